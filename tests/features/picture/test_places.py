"""A made-up town, imported and served. Places are (east, north) in metres."""

import numpy as np
import pytest

from muster.network.geometry import segment_meters
from muster_client.v1.dispatch_pb2 import RecommendRequest
from muster_client.v1.region_pb2 import FindPlaceRequest
from muster_client.v1.state_pb2 import GetStateRequest
from tests.app.town import event
from tests.region import commands
from tests.region.files import degrees, osm, write
from tests.serving import muster, serving
from tests.shift import needs, refusal

STREETS = {
    "Main Street": [(0, 0), (200, 0), (400, 0), (600, 0), (1000, 0)],
    "Fulton Street": [(0, 200), (200, 200), (400, 200), (600, 200)],
    "5th Avenue": [(0, 0), (0, 200)],
    "Hyde Street": [(200, 0), (200, 200)],
    "34th Avenue": [(400, 0), (400, 200)],
    "34th Street": [(600, 0), (600, 200)],
    "Mill Loop": [(600, 0), (600, -200), (1000, -200), (1000, 0)],
    "電車通り": [(0, 200), (0, 400)],
    "Back Lane": [(200, 0), (200, -60), (380, -60)],
}
POINTS = {
    (20, 10): {"amenity": "fire_station", "name": "Station 7"},
    (300, -38): {"addr:street": "Main Street", "addr:housenumber": "250"},
    (420, 180): {"amenity": "school", "name": "Lincoln School"},
    (20, 380): {"amenity": "townhall", "name": "高知市役所", "name:en": "Kochi City Hall"},
}


def line(*places):
    return '"LINESTRING ({})"'.format(", ".join("{1} {0}".format(*degrees(*place)) for place in places))


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("places")
    places = dict.fromkeys([*(place for places in STREETS.values() for place in places), *POINTS])
    numbers = {place: number for number, place in enumerate(places, 1)}
    ways = [
        ([numbers[place] for place in places], {"highway": "residential", "name": name})
        for name, places in STREETS.items()
    ]
    tags = {numbers[place]: tags for place, tags in POINTS.items()}
    roads = write(
        folder, "map.osm", osm({number: place for place, number in numbers.items()}, ways, (), tags)
    )
    ranges = write(
        folder,
        "ranges.csv",
        "Street,L_From,L_To,R_From,R_To,WKT\n"
        f"FULTON ST,1101,1199,1100,1198,{line((0, 200), (200, 200))}\n"
        f"FULTON ST,1299,1201,1298,1200,{line((400, 200), (200, 200))}\n",
    )
    commands.muster(f"import --roads {roads} --addresses {ranges} --name Fernwick --out {folder}/town")
    with serving(folder / "town") as server:
        yield server


def find(server, query, **fields):
    return server.client.region.FindPlace(FindPlaceRequest(query=query, **fields)).matches


def meters(location, place):
    return segment_meters(np.array([(location.latitude, location.longitude), degrees(*place)]))[0]


@pytest.mark.parametrize(
    ("query", "place"),
    [
        ("HYDE ST/FULTON ST", (200, 200)),
        ("fulton and hyde", (200, 200)),
        ("5th & Main", (0, 0)),
        ("Fifth Ave @ Main St, Fernwick", (0, 0)),
        ("34TH AV/MAIN ST", (400, 0)),
        ("34th st \\ main", (600, 0)),
        ("1100 Block of FULTON ST", (100, 200)),
        ("1150 fulton", (100, 200)),
        ("1202 Fulton St Apt 4", (205, 200)),
        ("250 Main St.", (300, -38)),
        ("lincoln school", (420, 180)),
        ("Fire Station 7", (20, 10)),
        ("高知市役所", (20, 380)),
        ("kochi city hall", (20, 380)),
        ("電車通", (0, 300)),
    ],
)
def test_text_as_dispatchers_type_it_has_one_exact_match(server, query, place):
    first, *others = find(server, query)
    assert first.exact
    assert meters(first.location, place) < 15
    assert not any(other.exact for other in others)


@pytest.mark.parametrize(
    ("query", "names"),
    [
        ("34th & Main", {"34th Avenue & Main Street", "34th Street & Main Street"}),
        ("Hyde & Fultno", {"Hyde Street & Fulton Street"}),
        ("linc", {"Lincoln School"}),
        ("市役", {"高知市役所"}),
        ("Main Street", {"Main Street"}),
        ("1320 Fulton St", {"1320 Fulton Street"}),
        ("Nowhere Close", set()),
        ("", set()),
    ],
)
def test_what_is_ambiguous_mistyped_begun_long_or_estimated_is_only_a_candidate(server, query, names):
    matches = find(server, query)
    assert {match.display_name for match in matches} == names
    assert not any(match.exact for match in matches)


def test_streets_that_meet_twice_give_both_corners_and_no_dispatch(server):
    notes = {match.note for match in find(server, "Main & Mill")}
    assert notes == {"The one to the west.", "The one to the east."}
    request = RecommendRequest(address="Main & Mill", needs=needs(engine=1))
    said = refusal(server.client.dispatch.Recommend, request)
    assert "address: " in said
    assert said.count("Main Street & Mill Loop") == 2
    assert "over the limit of 200" in refusal(find, server, "a" * 201)


def test_a_house_is_reached_from_its_own_street_though_a_lane_is_nearer(server):
    def last_street(**place):
        request = RecommendRequest(needs=needs(engine=1), **place)
        return server.client.dispatch.Recommend(request).recommendation.picks[0].route.street_names[-1]

    assert last_street(address="250 Main St") == "Main Street"
    (house,) = find(server, "250 Main St")
    assert last_street(location=house.location) == "Back Lane"
    assert (house.street_name, round(meters(house.street_location, (300, 0)))) == ("Main Street", 0)


def test_incidents_and_closures_show_a_street_and_a_location_that_disagrees_is_warned_of(server):
    corner = dict(zip(("latitude", "longitude"), degrees(600, 200), strict=True))
    wanted = [{"resource": "engine", "quantity": 1}]
    results = server.client.record(
        event(incident_reported={"address": "250 main", "needs": wanted}),
        event(incident_reported={"location": corner, "needs": wanted}),
        event(incident_reported={"location": corner, "address": "5th & Main", "needs": wanted}),
    ).results
    assert results[0].place_name == "250 Main Street"
    assert set(results[1].place_name.split(" & ")) == {"Fulton Street", "34th Street"}
    assert "632 m from 5th Avenue & Main Street" in results[2].warnings[0]

    muster("road", "close", "--at", "1150 Fulton St", server=server)
    (closure,) = server.client.state.GetState(GetStateRequest()).restrictions
    assert closure.place_name.endswith("Fulton Street")
    said = muster("dispatch", "--at", "hyde/fulton", "--need", "engine=1", server=server).stdout
    assert "Place: Hyde Street & Fulton Street" in said
