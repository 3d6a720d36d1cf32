from dataclasses import replace

import pytest

from muster.base.errors import InputError
from muster.region.address_file import read_addresses
from muster.region.addresses.finder import PlaceFinder, meters_apart
from muster.region.coverage import network_of
from muster.region.store import load_region, save_region
from muster.region.tables.input_file import InputFile
from tests.maps import Town
from tests.region.files import write

TOWN = Town("A--B--C\n   |\n   D")


def finder(folder, text):
    """After the region has been stored and loaded."""
    listings, report = read_addresses(InputFile("addresses", write(folder, "a.csv", text)), TOWN.roads)
    save_region(replace(TOWN.region({"E1": "A engine"}), addresses=listings.book()), folder / "town")
    region = load_region(folder / "town")
    return PlaceFinder(region, network_of(region)), report


def meters_off(places, text, *where):
    (match,) = places.spelt_out(text)
    assert match.exact
    return meters_apart(match, *TOWN.at(*where))


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Number,Street", "12B,AB Street"),
        ("Full Address", '"12 AB St, Fernwick"'),
        ("Address", "AB Street 12"),
    ],
)
def test_points_are_read_in_parts_or_whole(tmp_path, heading, cells):
    places, _ = finder(tmp_path, "{},Lat,Lon\n{},{},{}\n".format(heading, cells, *TOWN.at("AB", 0.25)))
    assert meters_off(places, "12 ab street", "AB", 0.25) < 1


def test_an_address_with_no_street_is_found_however_its_numbers_are_written(tmp_path):
    places, _ = finder(tmp_path, "住所,緯度,経度\n本町五丁目1番45号,{},{}\n".format(*TOWN.at("D")))
    assert meters_off(places, "本町５－１－４５", "D") < 1


def test_ranges_join_the_roads_by_id_and_a_row_that_joins_none_is_reported(tmp_path):
    heading = "road_id,street,left_from,left_to,right_from,right_to\n"
    places, report = finder(
        tmp_path, heading + "AB,AB St,1,99,2,100\nBC,BC St,99,1,0,0\nZZ,Far St,1,9,2,10\n"
    )
    assert meters_off(places, "25 AB St", "AB", 0.25) < 5
    assert meters_off(places, "25 BC St", "BC", 0.75) < 5
    assert not places.spelt_out("26 BC St")[0].exact
    assert "Far St" in str(report.set_aside)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Colour,Lat,Lon\nred,40,-30\n", "no column gives an address"),
        ("Address,Lat,Lon\n1 AB St,10,10\n", "no row lies near the roads"),
        ("street,left_from,left_to\nAB St,1,9\n", "no column says which road"),
    ],
)
def test_a_file_that_gives_no_address_says_why(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        finder(tmp_path, text)
