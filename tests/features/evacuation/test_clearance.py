import csv
import json
from dataclasses import replace

import grpc
import numpy as np
import pytest

from muster.features.evacuation.clearance import simulate as simulating
from muster.features.evacuation.clearance.situation import ClearanceSituation
from muster.region.hazard_files.reading import read_hazard_times
from muster.region.importer import import_region
from muster.region.model import Shelter
from muster.region.profile import default_profile
from muster.region.recipe import Recipe
from muster.region.tables.input_file import InputFile
from muster.state import checkpoint, reducer
from muster.state.jurisdiction import Jurisdiction
from muster.state.snapshot import Snapshot
from muster_client import CallError
from muster_client.v1 import clearance_pb2 as pb
from muster_client.v1.events_pb2 import Event, HazardLifted, LinkIds, RoadRestricted
from muster_client.v1.state_pb2 import GetStateRequest, RecordEventsRequest
from tests.hazards import boxes, declared, grid
from tests.maps import Town
from tests.serving import muster, serving

TOWN = Town("""
    A===B
    |   |
    C---D
""")
SHELTERS = (Shelter("hill", "Hill School", *TOWN.at("B"), 5_000),)
REGION = TOWN.region({}, people={"A": 100, "D": 10}, shelters=SHELTERS)
# The river takes the bridge after 150 s, and A after 1,000 s.
FLOOD = boxes((180, -30, 220, 30, 150), (-50, -50, 50, 50, 1_000))


def clear(*happened, region=REGION, share=1.0, **settings):
    request = pb.SimulateClearanceRequest(**settings)
    snapshot = reducer.suppose(Snapshot.empty(Jurisdiction(region), ""), happened)
    return simulating.simulate(ClearanceSituation.of(snapshot, request, share), request)


def closed(*links):
    return Event(road_restricted=RoadRestricted(links=LinkIds(link_ids=links)))


def test_the_shortest_route_walks_into_the_river_and_the_best_goes_round():
    answer = clear(declared(FLOOD, delay_seconds=60), no_queues=True, include_places=True)
    assert (answer.overtaken_people, answer.shortest_routes.overtaken_people) == (0, 100)
    assert answer.clearance_seconds == pytest.approx(60 + 800, abs=0.1)
    (group,) = answer.shortest_routes.overtaken
    assert (group.link_id, group.first_seconds) == ("AB", pytest.approx(60 + 180, abs=0.1))
    assert (group.location.latitude, group.location.longitude) == pytest.approx(TOWN.at("AB", 0.45), abs=1e-6)
    curve = {count.seconds: count.sheltered_people for count in answer.best_routes.arrivals}
    assert (curve[240], curve[270], curve[840], curve[870]) == (0, 10, 10, 110)
    urgent, safe = answer.places
    assert (urgent.hazard_seconds, urgent.latest_leave_seconds, urgent.walk_meters) == (1_000, 950, 800)
    assert not safe.HasField("latest_leave_seconds")


def test_a_queue_lets_the_hazard_catch_people_who_would_have_got_away():
    crowd = TOWN.region({}, people={"A": 2_000}, shelters=SHELTERS)
    crowd = replace(crowd, roads=replace(crowd.roads, width_meters=np.full(4, 1.0)))
    flood = declared(FLOOD, delay_seconds=0)
    assert clear(flood, region=crowd, no_queues=True).overtaken_people == 0
    answer = clear(flood, region=crowd)
    assert answer.overtaken_people == pytest.approx(2_000 - 1.3 * 950, abs=2)
    assert [(jam.link_id, jam.width_assumed) for jam in answer.best_routes.jams] == [("AC", False)]
    assert clear(flood, region=crowd, max_width_meters=0.5).overtaken_people > answer.overtaken_people + 600


def test_those_whom_it_never_reaches_stay_at_home_rather_than_cross_it():
    answer = clear(declared(boxes((380, -120, 420, -80, 10), (180, -30, 220, 30, 10))))
    assert (answer.overtaken_people, answer.best_routes.staying_people) == (0, 110)


def test_the_cut_off_are_overtaken_only_if_it_reaches_their_homes():
    outcome = clear(declared(FLOOD), closed("AB", "BD")).best_routes
    assert (outcome.cut_off_people, outcome.overtaken_people, outcome.staying_people) == (110, 100, 10)


def test_a_shelter_that_it_reaches_is_used_only_if_it_is_spared():
    everywhere = boxes((-50, -250, 450, 50, 2_000))
    answer = clear(declared(everywhere))
    assert (answer.overtaken_people, "Hill School" in answer.notes[0]) == (110, True)
    assert clear(declared(everywhere, spares_shelters=True)).overtaken_people == 0


def test_everyone_in_its_path_walks_whatever_the_evacuating_share():
    assert clear(declared(FLOOD), share=0.1).people == 101


def test_hazards_that_began_at_different_times_share_one_clock():
    earlier = declared(boxes((-50, -50, 50, 50, 1_000)), hazard_id="river", zero_time={"seconds": 5_000})
    later = declared(boxes((900, 0, 910, 9, 900)), hazard_id="sea", zero_time={"seconds": 5_600})
    answer = clear(earlier, later, include_places=True)
    assert (answer.zero_time.seconds, answer.places[0].hazard_seconds) == (5_600, 400)
    assert "Everyone is taken to have set out" in " ".join(answer.notes)


def test_a_grid_that_is_too_small_or_in_minutes_is_warned_of():
    notes = " ".join(clear(declared(grid([[12]], west=-50, north=50, meters=100))).notes)
    assert "in minutes or hours?" in notes
    assert "10 people live beyond the edge" in notes


def test_places_come_in_pages(monkeypatch):
    monkeypatch.setattr(simulating, "PLACES_ON_A_PAGE", 1)
    first = clear(declared(FLOOD), include_places=True)
    second = clear(declared(FLOOD), include_places=True, page_token=first.next_page_token)
    assert ([place.people for place in (*first.places, *second.places)], second.next_page_token) == (
        [100, 10],
        "",
    )


@pytest.fixture(scope="module")
def server():
    with serving(REGION) as running:
        yield running


def test_a_recorded_hazard_counts_until_it_is_lifted_and_survives_a_checkpoint(server):
    flood = declared(grid([[400]], west=-50, north=50, meters=100), delay_seconds=390)
    server.client.state.RecordEvents(RecordEventsRequest(events=[flood]))
    request = pb.SimulateClearanceRequest(no_queues=True)
    assert server.client.clearance.SimulateClearance(request).overtaken_people == 100
    (shown,) = server.client.state.GetState(GetStateRequest()).hazards
    assert ("Polygon" in shown.area.geojson, shown.forecast.grid.zlib_seconds) == (True, b"")
    live = server.runtime.store.current
    restored = checkpoint.restore(checkpoint.capture(live), live.jurisdiction).roads.forecast
    assert (restored.digest, restored.at(np.array([TOWN.at("A")]))) == (live.roads.forecast.digest, [400])
    lifted = Event(hazard_lifted=HazardLifted(hazard_id="water"))
    server.client.state.RecordEvents(RecordEventsRequest(events=[lifted]))
    assert "No hazard has arrival times" in server.client.clearance.SimulateClearance(request).summary


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"grid": {"crs": "flat"}}, "forecast.grid.crs"),
        ({"grid": {"rows": 2}}, "forecast.grid.zlib_seconds"),
        ({"grid": {"rows": 10**8}}, "forecast.grid.rows"),
        ({"grid": {"transform": [1]}}, "forecast.grid.transform"),
        ({"areas": [{}]}, "forecast"),
        ({"walking_speed_meters_per_second": 0}, "forecast.walking_speed_meters_per_second"),
        ({"delay_seconds": float("nan")}, "forecast.delay_seconds"),
    ],
)
def test_a_bad_forecast_names_its_field(server, change, field):
    event = declared(grid([[400]], west=0, north=0, meters=100), **change)
    with pytest.raises(CallError, match=rf"hazard_declared\.{field}: ") as refusal:
        server.client.clearance.SimulateClearance(pb.SimulateClearanceRequest(what_if=[event]))
    assert refusal.value.code == grpc.StatusCode.INVALID_ARGUMENT


def test_the_command_reads_a_file_and_writes_each_homes_deadline(server, tmp_path):
    feature = {"type": "Feature", "properties": {"minutes": 10}, "geometry": FLOOD.areas[1].__geo_interface__}
    (tmp_path / "flood.geojson").write_text(json.dumps(feature))
    settings = (
        "--walking-speed",
        0.5,
        "--delay",
        550,
        "--no-queues",
        "--places",
        tmp_path / "places.csv",
        "--json",
    )
    done = muster(
        "evacuation", "clearance", "--arrival-times", tmp_path / "flood.geojson", *settings, server=server
    )
    assert json.loads(done.stdout)["overtaken_people"] == 100
    rows = csv.DictReader((tmp_path / "places.csv").read_text("utf-8-sig").splitlines())
    assert [row["latest_leave_seconds"] for row in rows] == ["500.0", ""]


def test_seaside_matches_a_separate_calculation_that_tests_links_every_ten_metres(real_data):
    files = real_data / "seaside"
    layers = {
        "roads": "road_network",
        "shelters": "shelter_locations",
        "population": "population_distribution",
    }
    sources = {kind: InputFile(kind, files / f"{name}.shp") for kind, name in layers.items()}
    region, _ = import_region(Recipe(sources, "Seaside", people_each=1), default_profile())
    times, _ = read_hazard_times(InputFile("hazard", files / "arrival_seconds.asc"), region.roads.bounds)
    for speed, delay, expected in (
        (1.0, 300, (250, 0)),
        (1.0, 900, (1_110, 373)),
        (0.62, 300, (2_052, 1_528)),
    ):
        tsunami = declared(times, walking_speed_meters_per_second=speed, delay_seconds=delay)
        answer = clear(tsunami, region=region, no_queues=True)
        found = answer.shortest_routes.overtaken_people, answer.overtaken_people
        assert found == pytest.approx(expected, abs=0.015 * 4_502)
