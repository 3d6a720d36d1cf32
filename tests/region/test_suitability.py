import pytest

from muster.region.shelters import read_shelters
from muster.region.suitability import NEEDING_CARE, UNNAMED_GROUP
from muster.region.tables.input_file import InputFile
from tests.region.commands import muster
from tests.region.files import lat_lon, write


def listing(tmp_path, headings, *cells):
    rows = [f"Site {row},{lat_lon(1000 * row, 0)},100,{cell}" for row, cell in enumerate(cells)]
    return write(tmp_path, "shelters.csv", "\n".join([f"name,lat,lon,capacity,{headings}", *rows]))


def read(tmp_path, headings, *cells, **flags):
    listed, _ = read_shelters(InputFile("shelters", listing(tmp_path, headings, *cells), **flags))
    return [row.shelter for row in listed]


@pytest.mark.parametrize(
    ("heading", "cells", "groups"),
    [
        ("受入対象者", ["高齢者、障害者", "", "一般、要配慮者"], ["高齢者、障害者", "", ""]),
        ("Reserved for", ["Elderly", "General public.", "n/a"], ["Elderly", "", ""]),
        ("Reserved", ["yes", "no"], [UNNAMED_GROUP, ""]),
        ("福祉避難所", ["○", ""], [NEEDING_CARE, ""]),
        ("避難所種別", ["福祉避難所", "一般", "福祉センター"], [NEEDING_CARE, "", ""]),
        ("Shelter type", ["Special Needs", "General"], [NEEDING_CARE, ""]),
        ("Special needs", ["yes"], [""]),
    ],
)
def test_a_shelter_may_be_reserved_for_a_group(tmp_path, heading, cells, groups):
    assert [shelter.reserved_for for shelter in read(tmp_path, heading, *cells)] == groups


@pytest.mark.parametrize(
    ("headings", "cells", "unfit"),
    [
        ("Unfit for", ["Flooding; Tsunami", "none", "storm surge"], ["flood tsunami", "", "storm surge"]),
        ("Suitable for", ["flood tsunami", "flood", ""], ["", "tsunami", ""]),
        ("洪水,津波,高潮", ["1,,", ",1,", ",,"], ["tsunami", "flood", ""]),
        ("災害種別_崖崩れ、土石流及び地滑り,災害種別_地震", ["1,1", ",1"], ["", "landslide"]),
        ("flood_L1,flood_L2", ["○,○", "○,×", "○,△", "○,-"], ["", "flood", "", ""]),
        ("Flood,Fire", ["x,x", ",x"], ["", "flood"]),
        ("Tsunami safe", ["Yes.", "No."], ["", "tsunami"]),
        ("Unfit for flood", ["Yes", "No", ""], ["flood", "", ""]),
        ("Flood zone,Tsunami", ["yes,0", "no,1", "no,2.5"], ["", "", ""]),
    ],
)
def test_a_shelter_may_be_unfit_for_a_hazard(tmp_path, headings, cells, unfit):
    assert [" ".join(shelter.unfit_for) for shelter in read(tmp_path, headings, *cells)] == unfit


def test_the_columns_can_be_named_or_turned_off_and_a_condition_ruled_out(tmp_path):
    columns = {"reserved_for": "who", "unfit_for": "avoid", "fit_for_tsunami": "high", "fit_for_flood": ""}
    flags = {"columns": columns, "meanings": {"fit_for_tsunami.△": "no"}}
    first, second = read(tmp_path, "who,avoid,high,flood", "Pupils,fire,△,no", ",,1,yes", **flags)
    assert (first.reserved_for, first.unfit_for) == ("Pupils", ("fire", "tsunami"))
    assert (second.reserved_for, second.unfit_for) == ("", ())


def test_the_report_says_who_and_what_is_ruled_out(tmp_path):
    path = listing(tmp_path, "reserved for,unfit for", "Pupils,", ",flood")
    said = " ".join(muster(f"inspect shelters {path}").split())
    assert "Reserved for a group: 1 site with 100 places. Unfit for flood: 1." in said


def test_japans_national_lists_give_groups_and_hazards(real_data):
    shelters, _ = read_shelters(InputFile("shelters", real_data / "kochi/kochi_evacuation_392014.geojson"))
    sites, _ = read_shelters(InputFile("candidates", real_data / "kochi/kochi_emergency_392014.geojson"))
    assert sum(bool(row.shelter.reserved_for) for row in shelters) == 55
    assert sum("tsunami" in row.shelter.unfit_for for row in sites) == 113
