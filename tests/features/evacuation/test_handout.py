import base64
import io
import json
import re
from dataclasses import replace

import pytest
from pypdf import PdfReader

from muster_client import CallError
from muster_client.v1 import evacuation_pb2 as pb
from muster_client.v1.clearance_pb2 import SimulateClearanceRequest
from muster_client.v1.common_pb2 import LatLng
from muster_client.v1.evacuation_directive_pb2 import AnnouncedPlan, EvacuationDirective
from muster_client.v1.events_pb2 import Event
from tests.features.evacuation.towns import blocked, region_of, shelter
from tests.hazards import boxes, declared
from tests.maps import Town
from tests.serving import muster, serving

TOWN = Town("A--B--C---D--E--F")
REGION = region_of(TOWN, dict.fromkeys("ABCDEF", 10), A=100, F=100)
REGION = replace(REGION, shelters=(replace(REGION.shelters[0], name="高知小学校"), REGION.shelters[1]))


@pytest.fixture(scope="module")
def server():
    with serving(REGION) as running:
        yield running


def pages_of(pdf):
    return [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(pdf)).pages]


def export(server, *what_if, **settings):
    request = pb.ExportEvacuationPlanRequest(format=pb.EVACUATION_FORMAT_PDF, what_if=what_if, **settings)
    response = server.client.evacuation.ExportEvacuationPlan(request)
    return pages_of(response.pdf), list(response.warnings)


def test_the_command_writes_a_dated_map_a_list_and_a_page_for_each_shelter(server, tmp_path):
    done = muster("evacuation", "export", tmp_path / "plan.pdf", "--time-zone", "Asia/Tokyo", server=server)
    overview, listing, west, east = pages_of((tmp_path / "plan.pdf").read_bytes())
    assert re.search(r"Made \d{4}-\d\d-\d\d \d\d:\d\d JST", overview)
    assert re.search(r"\b200 m.*One shelter's zone", overview)
    assert ("1 高知小学校 30 100" in listing, done.stderr) == (True, "")
    assert "Shelter 1: 高知小学校" in west
    assert "map. AB Street BC Street CD Street (part) Drawn town" in west
    assert "map. CD Street (part) DE Street EF Street Drawn town" in east


def test_supposed_closures_and_hazards_are_shown_and_marked_as_supposed(server):
    latitude, longitude = TOWN.at("EF")
    wave = declared(boxes((1_100, -50, 1_400, 50, 400)), delay_seconds=150, zero_time={"seconds": 86_400})
    pages, _ = export(server, blocked(LatLng(latitude=latitude, longitude=longitude)), wave, time_zone="UTC")
    assert all("WHAT IF" in page for page in pages)
    assert ("No way through" in pages[0], "Hazard area" in pages[0]) == (True, True)
    assert "the last moment is 1970-01-02 00:03 UTC" in pages[2]


def test_a_name_that_cannot_be_printed_is_warned_of_and_shown_by_its_id(server):
    pages, warnings = export(server, shelter("F", display_name="مدرسة <b>(x)\\"), shelter_ids=["F"])
    assert len(pages) == 3
    assert "Shelter 2: ????? <b>(x)\\ [F]" in pages[2]
    assert "cannot be printed" in warnings[0]


def test_with_no_shelter_left_the_map_says_that_nobody_has_one(server):
    (page,), _ = export(server, declared(boxes((-50, -50, 1_700, 50, 400))))
    assert "60 people have no open or safe way" in page


def test_http_serves_it_too_and_bad_settings_name_their_field(server):
    _, text = server.fetch("/v1/EvacuationService/ExportEvacuationPlan", {"format": "EVACUATION_FORMAT_PDF"})
    assert len(pages_of(base64.b64decode(json.loads(text)["pdf"]))) == 4
    with pytest.raises(CallError, match="time_zone"):
        export(server, time_zone="Mars/Olympus")
    with pytest.raises(CallError, match=r"shelter_ids\[0\]"):
        export(server, shelter_ids=["Z"])


def test_a_clearance_says_what_the_announced_plan_gives(server):
    plan = server.client.evacuation.GetEvacuationPlan(pb.GetEvacuationPlanRequest(wait_for_fresh=True)).plan
    all_west = AnnouncedPlan(
        shelter_by_cell=dict.fromkeys(plan.assignment.shelter_by_cell, "A"),
        cell_size_meters=plan.settings.cell_size_meters,
    )
    announcing = Event(evacuation_directive=EvacuationDirective(announced_plan=all_west))
    wave = declared(boxes((500, -50, 1_400, 50, 700)), delay_seconds=0)
    answer = server.client.clearance.SimulateClearance(SimulateClearanceRequest(what_if=[announcing, wave]))
    # E is caught on the way west. F is out of its path, and so stays.
    assert (answer.overtaken_people, answer.announced_plan.overtaken_people) == (0, 10)
    assert answer.announced_plan.staying_people == 10
