import pytest

from muster.base.errors import InputError
from muster.region.model import Station, Unit
from muster.region.stations import read_stations, read_stock, read_units
from muster.region.tables.input_file import InputFile
from tests.region.files import write

STATIONS = [Station("691", "Fire Station #1", 40, -30), Station("702", "Fire Station #2", 40.1, -30)]


def units(tmp_path, text, stations=STATIONS, id_heading="", **flags):
    return read_units(InputFile("units", write(tmp_path, "units.csv", text), **flags), stations, id_heading)


def test_a_unit_names_its_station_by_id_name_or_number(tmp_path):
    found, report = units(tmp_path, "unit,station\nE1,691\nLadder 1,fire station 1\nQ2,02\nE9,9\n")
    assert found == [
        Unit("E1", "691", ("engine",)),
        Unit("Ladder 1", "691", ("ladder",)),
        Unit("Q2", "702", ("engine", "ladder")),
    ]
    assert report.set_aside == {"its station is not among the stations": ["row 5 (E9)"]}


def test_a_column_that_both_files_have_is_the_key(tmp_path):
    (unit,), _ = units(tmp_path, "Station ID,Unit,facility_id\n1,E1,702\n", id_heading="facility_id")
    assert unit.station_id == "702"


def test_a_number_that_is_one_stations_id_and_anothers_name_is_refused(tmp_path):
    stations = [Station("1", "Station 2", 40, -30), Station("2", "Station 7", 40.1, -30)]
    with pytest.raises(InputError, match='row 2, "station": "2" could be any of the stations 1, 2'):
        units(tmp_path, "unit,station\nE2,2\n", stations)


def test_a_type_code_is_translated_openly_and_can_be_overridden(tmp_path):
    text = "unit,station,type\nT1,1,T\nX1,1,Engine; HazMat\n"
    found, report = units(tmp_path, text)
    assert [unit.capabilities for unit in found] == [("ladder",), ("engine", "hazmat")]
    assert '"T" as ladder' in report.assumptions[0]
    assert units(tmp_path, text, meanings={"type.T": "tanker"})[0][0].capabilities == ("tanker",)


def test_the_advice_on_changing_a_type_works_for_call_signs_in_either_file(tmp_path):
    found, _ = units(tmp_path, "unit,station\nT1,1\n", meanings={"type.T": "tanker"})
    assert found[0].capabilities == ("tanker",)
    path = write(tmp_path, "stations.csv", 'name,lat,lon,units\nNorth,40,-30,"E1, T1"\n')
    assert (
        "--means stations.units.VALUE=KIND" in read_stations(InputFile("stations", path))[1].assumptions[-1]
    )
    listed, _ = read_stations(InputFile("stations", path, meanings={"units.T": "tanker"}))
    assert [unit.capabilities for unit in listed.units] == [("engine",), ("tanker",)]


def test_a_shared_crew_need_be_stated_only_once(tmp_path):
    found, _ = units(tmp_path, "unit,station,cross staffed with\nE1,1,L1\nL1,1,\n")
    assert [unit.cross_staffed_with for unit in found] == ["L1", "E1"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("E1,1,\nE1,2,", "row 3.*two different units"),
        ("41,1,", "row 2.*what kind of unit"),
        ("E1,1,L2\nL2,2,", "row 2.*not another unit at the same station"),
        ("E1,1,L1\nL1,1,\nR1,1,L1", "row 4.*already shares its crew with E1"),
        ("E1,Harbour,", "nothing in .station. names a station"),
    ],
)
def test_a_contradictory_list_of_units_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        units(tmp_path, f"unit,station,cross_staffed_with\n{rows}\n")


@pytest.mark.parametrize(
    ("columns", "cells", "ids"),
    [
        ("apparatus", '"Engine 4, L4"', ["Engine 4", "L4"]),
        ("engines,ladders", "2,1", ["north-engine", "north-engine-2", "north-ladder"]),
    ],
)
def test_a_stations_own_row_may_give_its_units_and_stock(tmp_path, columns, cells, ids):
    text = f'name,lat,lon,Foam,stock_sandbags,{columns}\nNorth,40.5,-30.5,"1,200",0,{cells}\n'
    (stations, found), _ = read_stations(InputFile("stations", write(tmp_path, "stations.csv", text)))
    assert stations[0].stock == {"foam": 1200}
    assert [unit.id for unit in found] == ids


def test_stock_adds_up_by_station_and_item(tmp_path):
    path = write(tmp_path, "stock.csv", "Station,Item,Qty\n1,Foam,20\n1,foam,5\n2,Sand bags,300\n")
    assert read_stock(InputFile("stock", path), STATIONS)[0] == {
        "691": {"foam": 25},
        "702": {"sand-bags": 300},
    }


def test_a_bad_quantity_in_the_first_row_is_an_error_and_not_a_second_header(tmp_path):
    path = write(tmp_path, "stock.csv", "Station,Item,Qty\n1,foam,plenty\n2,foam,5\n")
    with pytest.raises(InputError, match='row 2, "Qty": "plenty" is not a number'):
        read_stock(InputFile("stock", path), STATIONS)
