import itertools

import pytest

from muster.region.shelters import read_shelters
from muster.region.tables.input_file import InputFile
from tests.region.files import lat_lon, write


def read(tmp_path, rows, heading="note", **flags):
    """A row is (name, metres east, capacity) and perhaps a cell under `heading`."""
    lines = [f"{name},{lat_lon(east, 0)},{capacity},{''.join(more)}" for name, east, capacity, *more in rows]
    path = write(tmp_path, "shelters.csv", "\n".join([f"name,lat,lon,capacity,{heading}", *lines]))
    listed, report = read_shelters(InputFile("shelters", path, **flags))
    return sorted((row.shelter for row in listed), key=lambda shelter: shelter.id), report


@pytest.mark.parametrize(
    ("first", "second", "room"),
    [
        (("Mill Hall", 0, 200), ("MILL HALL", 3, 200), 200),
        (("Mill Hall", 0, 200), ("Mill Hall", 120, 200), 200),
        (("Mill Hall", 0, ""), ("The Mill Hall", 10, 250), 250),
        (("Mill Hall", 0, 220), ("Mill Hall", 10, 200), 200),
        (("Mt. Ash Middle School", 0, 600), ("Mount Ash MS", 0, 600), 600),
        (("Elm Rec Ctr", 0, 90), ("Elm Recreation Center", 20, 90), 90),
        (("Elm Sports Centre", 0, 90), ("Elm Sports Center", 20, 90), 90),
        (("桜市立東小学校", 0, 400), ("東小学校", 5, 400), 400),
        (("Mill Hall", 0, 200, "County list"), ("Mill Hall", 0, 200, "Charity list"), 200),
    ],
)
def test_a_shelter_that_is_listed_twice_counts_once(tmp_path, first, second, room):
    (shelter,), report = read(tmp_path, [first, second])
    assert (shelter.capacity, shelter.capacity_assumed) == (room, False)
    (said,) = report.set_aside["the same shelter as another row"]
    assert first[0] in said
    assert second[0] in said


@pytest.mark.parametrize(
    ("first", "second", "heading", "warns"),
    [
        (("東小学校", 0, 500, "本館"), ("東小学校", 0, 500, "新館"), "棟名", False),
        (("東小学校", 0, 500, "体育館"), ("東小学校", 0, 500, "校舎"), "区分", False),
        (("Elm School", 0, 500, "A"), ("Elm School", 0, 500, "B"), "Building", False),
        (("Elm School", 0, 500, "East gym"), ("Elm School", 0, 500, "Cafeteria"), "Space", False),
        (("Elm School", 0, 500, "Elderly"), ("Elm School", 0, 40, ""), "Reserved for", False),
        (("Elm School", 0, 500), ("Elm School Gym", 0, 200), "note", False),
        (("Town Hall", 0, 500), ("Town Hall", 400, 500), "note", False),
        (("Elm School", 0, 500), ("Elm School", 0, 450), "note", True),
        (("Elm School", 0, 500), ("Elm School", 20, 100), "note", True),
        (("Elm Hall I", 0, 500), ("Elm Hall II", 5, 500), "note", True),
        (("Elm North Hall", 0, 500), ("Elm South Hall", 5, 500), "note", True),
        (("第一体育館", 0, 500), ("第二体育館", 5, 500), "note", True),
    ],
)
def test_separate_buildings_both_count_and_a_doubt_is_named(tmp_path, first, second, heading, warns):
    shelters, report = read(tmp_path, [first, second], heading)
    assert sorted(shelter.capacity for shelter in shelters) == sorted((first[2], second[2]))
    assert len({shelter.id for shelter in shelters}) == 2
    assert [first[0] in warning and second[0] in warning for warning in report.warnings] == [True] * warns


def test_the_column_that_tells_buildings_apart_can_be_named(tmp_path):
    rows = [("Elm School", 0, 500, "Red"), ("Elm School", 0, 500, "Blue")]
    shelters, _ = read(tmp_path, rows, "colour", columns={"building": "colour"})
    assert [shelter.name for shelter in shelters] == ["Elm School Blue", "Elm School Red"]


def test_a_merged_shelter_is_unfit_for_what_either_row_says_in_any_order(tmp_path):
    rows = [("Mill Hall", 0, 200, "flood"), ("Mill Hall", 9, 190, "fire"), ("The Mill Hall", 4, "", "")]
    (result,) = {tuple(read(tmp_path, order, "unfit for")[0]) for order in itertools.permutations(rows)}
    assert [(shelter.capacity, shelter.unfit_for) for shelter in result] == [(190, ("fire", "flood"))]
