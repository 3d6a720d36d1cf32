from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
import shapely

from muster.network.hazard_times import HazardAreas
from muster.network.restrictions import Restriction, whole_links
from muster.network.safe_walks import MARGIN_SECONDS, SafeWalks
from tests.hazards import boxes, forecast, grid, in_degrees
from tests.maps import Town, lanes

LOOP = Town("""
    A---B
    |   |
    C---D
""")
BLOCKS = Town("""
    A-B--C
    | |  |
    D-E--F
    | |  |
    G-H--I
""")


def walks(town, hazard, homes, shelters, closures=()):
    network = town.network()
    homes = np.array(homes)
    shelters = np.array(shelters)
    return SafeWalks(
        town.roads,
        closures,
        hazard,
        origins=network.snap_walkers(homes),
        shelters=network.snap_walkers(shelters),
        origin_points=homes,
        shelter_points=shelters,
    )


@pytest.mark.parametrize(
    "creek",
    [boxes((203, -20, 204, 20, 100)), grid([[100]] * 40, west=203, north=20.5, meters=1)],
    ids=["polygon", "grid"],
)
def test_a_creek_a_metre_wide_in_the_middle_of_a_link_turns_the_route_away(creek):
    search = walks(LOOP, forecast(creek), [LOOP.at("A")], [LOOP.at("B")])
    assert search.shortest().latest_seconds == pytest.approx([100 - 204], abs=0.1)
    best = search.best()
    assert lanes(best.route(0)) == "AC CD BD"
    assert best.route(0).length_meters == pytest.approx(800, abs=0.1)
    assert best.latest_seconds == [np.inf]


def test_no_detour_is_made_for_a_hazard_that_is_far_behind():
    best = walks(LOOP, forecast(boxes((190, -20, 200, 20, 3_600))), [LOOP.at("A")], [LOOP.at("B")]).best()
    assert lanes(best.route(0)) == "AB"
    assert best.latest_seconds == pytest.approx([3_400], abs=0.1)
    assert best.last_chance_seconds == [np.inf]


def test_the_walks_to_and_from_the_road_are_counted_and_tested():
    home = LOOP.at("AB", north=80)
    shelter = LOOP.at("B", east=50)
    near_home = walks(LOOP, forecast(boxes((150, 30, 250, 40, 500))), [home], [shelter]).best()
    assert near_home.meters == pytest.approx([80 + 200 + 50], abs=0.1)
    assert near_home.latest_seconds == pytest.approx([500 - 50], abs=0.1)
    near_shelter = walks(LOOP, forecast(boxes((410, -9, 420, 9, 500)), speed=2), [home], [shelter]).best()
    assert near_shelter.latest_seconds == pytest.approx([500 - 300 / 2], abs=0.1)


def test_a_home_on_a_closed_stretch_leaves_by_its_nearer_end():
    link = LOOP.roads.find_link("AB")
    closure = Restriction(np.array([link], np.int32), np.array([0.25]), np.array([0.75]))
    far_off = forecast(boxes((900, 0, 910, 10, 0)))
    best = walks(LOOP, far_off, [LOOP.at("AB", 0.4), LOOP.at("AB", 0.6)], [LOOP.at("B")], [closure]).best()
    assert best.meters == pytest.approx([160 + 800, 160], abs=0.1)


def test_a_home_that_closures_cut_off_has_no_walk():
    closure = whole_links([LOOP.roads.find_link(name) for name in ("AB", "AC")])
    search = walks(LOOP, forecast(boxes((0, 0, 9, 9, 60))), [LOOP.at("A")], [LOOP.at("D")], [closure])
    assert search.best().shelter == [-1]
    assert not search.best().keeps_ahead[0]
    assert search.table()[0] == [[np.inf]]


def random_hazard(random):
    if random.random() < 0.5:
        seconds = np.where(random.random((9, 11)) < 0.4, random.uniform(0, 1_500, (9, 11)), np.inf)
        return grid(seconds, west=-random.uniform(1, 40), north=random.uniform(1, 40), meters=53)
    centres = random.uniform((0, -400), (500, 0), (6, 2))
    discs = [in_degrees(shapely.Point(centre).buffer(random.uniform(20, 150), 2)) for centre in centres]
    return HazardAreas(tuple(discs), random.uniform(0, 1_500, 6))


def every_walk(town, hazard, start, goal):
    """The length and latest start of each simple path, tested every quarter of a metre."""
    graph = nx.Graph(tuple(town.roads.link_id(link)) for link in range(town.roads.link_count))
    legs = {}
    for tail, head in graph.to_directed().edges:
        meters = np.linalg.norm(town.meters[tail] - town.meters[head])
        shares = np.linspace(0, 1, int(4 * meters))
        points = np.array(town.at(tail)) + shares[:, None] * np.subtract(town.at(head), town.at(tail))
        legs[tail, head] = meters, (hazard.at(points) - shares * meters / hazard.meters_per_second).min()
    for path in nx.all_simple_paths(graph, start, goal):
        meters, latest = np.array([legs[leg] for leg in pairwise(path)]).T
        yield meters.sum(), (latest - (meters.cumsum() - meters) / hazard.meters_per_second).min()


@pytest.mark.parametrize("seed", range(12))
def test_walks_match_the_best_of_every_path(seed):
    random = np.random.default_rng(seed)
    hazard = forecast(random_hazard(random), speed=random.uniform(0.6, 1.4), delay=random.uniform(0, 400))
    letters = random.permutation(list("ABCDEFGHI"))
    homes, shelters = letters[:2], letters[2:4]
    search = walks(BLOCKS, hazard, list(map(BLOCKS.at, homes)), list(map(BLOCKS.at, shelters)))

    def expected(paths):
        last_chance = max(latest for _, latest in paths)
        enough = min(hazard.leave_seconds + MARGIN_SECONDS, last_chance - 0.25)
        return min(meters for meters, latest in paths if latest >= enough), last_chance

    best = search.best()
    table_meters, _ = search.table()
    for row, home in enumerate(homes):
        paths = [list(every_walk(BLOCKS, hazard, home, shelter)) for shelter in shelters]
        anywhere = paths[0] + paths[1]
        assert (best.meters[row], best.last_chance_seconds[row]) == pytest.approx(expected(anywhere), abs=0.6)
        assert (best.meters[row], best.latest_seconds[row]) in [pytest.approx(p, abs=0.6) for p in anywhere]
        assert best.route(row).length_meters == pytest.approx(best.meters[row], abs=0.01)
        assert search.shortest().meters[row] == pytest.approx(min(anywhere)[0], abs=0.1)
        for column in (0, 1):
            meters, last_chance = expected(paths[column])
            own = search.best([column, column])
            assert (own.meters[row], table_meters[row, column]) == pytest.approx((meters, meters), abs=0.1)
            assert own.last_chance_seconds[row] == pytest.approx(last_chance, abs=0.6)
