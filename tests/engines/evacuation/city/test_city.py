import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from muster.base.errors import VerificationError
from muster.engines.evacuation.city.bounds import find_shortages, least_walk, least_worst_ratio
from muster.engines.evacuation.city.division import Division, load_limits
from muster.engines.evacuation.city.narrowing import build_around
from muster.engines.evacuation.city.outside import solve_outside
from muster.engines.evacuation.city.pieces import piece_at, read_zones
from muster.engines.evacuation.city.solve import Baseline, solve
from muster.engines.evacuation.city.spanning import build_spanning
from muster.engines.evacuation.city.verify import verify_in_city
from muster.engines.evacuation.family import PlanFamily
from muster.engines.evacuation.layers import unfold
from muster.engines.evacuation.optima import by_cost
from muster.engines.evacuation.problem import NONE, PlanRestrictions
from muster.region.demo import demo_region
from muster.region.model import Population
from tests.engines.evacuation.districts import ample_budget, family_of
from tests.features.evacuation import flows
from tests.features.evacuation.towns import RIVER, blocked, city_of, closed, point, region_of, river_region
from tests.maps import Town

LINKS = [RIVER.roads.link_id(link) for link in range(RIVER.roads.link_count)]


def planned(city, baseline=None):
    """The cells, and a verified plan of them."""
    site = solve(city, baseline)
    division = Division.along(city, [site])
    plan = division.partition(site)
    verify_in_city(division, division.problem, plan)
    return division, plan


def loads(city, site=None):
    return dict(zip(city.site_ids, city.loads(solve(city) if site is None else site).tolist(), strict=True))


def baseline_of(city, site):
    return Baseline(
        site=site,
        accepted=city.loads(site),
        is_new=np.zeros(len(city.capacity), bool),
        detoured=np.zeros(len(site), bool),
        change_meters=500,
    )


@pytest.fixture(scope="module")
def demo():
    city = city_of(demo_region())
    return city, *planned(city)


def test_distance_is_walked_and_not_flown():
    """I is 300 m from J across the water and 900 m by the bridge, but only 600 m from G."""
    city = city_of(region_of(RIVER, {"I": 10}, G=99, J=99))
    assert loads(city) == {"G": 10, "J": 0}
    assert planned(city)[1].person_meters == pytest.approx(6000, rel=1e-3)


def test_a_cell_never_spans_a_river_however_large_its_square():
    city = city_of(region_of(Town("A-B  C-D"), dict.fromkeys("ABCD", 5), A=9, D=9), cell_size_meters=5000)
    assert planned(city)[0].problem.people.tolist() == [10, 10]


def test_capacity_is_kept_where_it_is_enough_at_the_least_walk():
    division, plan = planned(city_of(river_region()))
    problem = division.problem.with_ratio(1)
    assert plan.max_load_ratio <= 1
    assert plan.person_meters == pytest.approx(
        next(by_cost(family_of(problem), problem.person_meters)).person_meters, rel=1e-3
    )


def test_a_cell_is_cut_so_that_its_people_fit():
    street = Town("A-B-C-D-E")
    city = city_of(region_of(street, dict.fromkeys("ABCDE", 10), A=10, E=40), cell_size_meters=5000)
    division, plan = planned(city)
    assert len(city.cells.ids) == 1
    assert plan.load.tolist() == [10, 40]
    assert [cell_id.count("/") for cell_id in division.pieces.ids] == [0, 1]


def test_people_walk_past_a_full_shelter_on_a_single_road_and_those_next_to_it_do_not():
    city = city_of(region_of(Town("A--B--C--D--E"), dict.fromkeys("CDE", 10), A=10, B=10, C=10))
    site = solve(city)
    assert loads(city, site) == {"A": 10, "B": 10, "C": 10}
    assert city.walks(site)[city.homes].min() == pytest.approx(0, abs=1)


def test_only_the_evacuating_share_is_placed():
    assert city_of(river_region(), evacuating_share=0.25).people.sum() == 30


def test_a_street_beyond_the_walking_limit_still_goes_to_its_nearest_shelter():
    city = city_of(region_of(Town("A--B--C--D--E--F"), {"C": 50}, A=1, F=99), max_walk_meters=100)
    assert loads(city) == {"A": 50, "F": 0}


def test_people_cut_off_or_far_from_any_road_are_listed():
    region = region_of(RIVER, {"A": 3, "K": 7}, A=99)
    far = np.array([RIVER.at("A", north=5000)])
    people = Population(np.vstack((region.population.points, far)), np.array([3.0, 7, 2]))
    city = city_of(replace(region, population=people), closed("CD"))
    assert city.people.sum() == 3
    assert [(bool(group.cell_id), group.people) for group in city.stranded] == [(True, 7), (False, 2)]
    assert (city.stranded[0].latitude, city.stranded[0].longitude) == pytest.approx(RIVER.at("K"))


def test_a_closure_for_vehicles_stops_no_walker():
    assert not city_of(region_of(RIVER, {"K": 7}, A=9), closed("CD", vehicles_only=True)).stranded


def test_a_blockage_inside_a_cell_sends_each_side_its_own_way():
    street = Town("A-B")
    region = region_of(street, {"A": 6, "B": 4}, A=1, B=99)
    city = city_of(region, blocked(point(street, "AB")), cell_size_meters=5000)
    assert planned(city)[1].load.tolist() == [6, 4]


@settings(max_examples=40)
@given(st.sets(st.sampled_from(LINKS), max_size=5), st.sets(st.sampled_from(LINKS), max_size=2), st.data())
def test_whatever_is_closed_everyone_is_placed_or_listed_and_the_ids_give_back_the_plan(links, spots, data):
    people = {where: 3 + place for place, where in enumerate([*"ABCDEFGHIJKL", *LINKS])}
    homes = data.draw(st.sets(st.sampled_from("ABCDEFGHIJKL"), min_size=1, max_size=4))
    region = region_of(RIVER, people, **{home: data.draw(st.integers(1, 300)) for home in sorted(homes)})
    before = city_of(region, cell_size_meters=700)
    spots = [
        blocked(point(RIVER, link, share=data.draw(st.sampled_from([0, 0.2, 0.5])))) for link in sorted(spots)
    ]
    city = city_of(region, *map(closed, sorted(links)), *spots, cell_size_meters=700)
    assert city.people.sum() + sum(group.people for group in city.stranded) == sum(people.values())
    if city.placed.any():
        division, plan = planned(city, baseline_of(before, solve(before)))
        zone_by_piece = dict(zip(division.pieces.ids, plan.shelter.tolist(), strict=True))
        site = division.pieces.by_stop(plan.shelter)
        assert (read_zones(city.cells, zone_by_piece) == site)[city.placed].all()
        for stop in np.flatnonzero(city.placed):
            assert zone_by_piece[piece_at(city.cells, zone_by_piece, stop)] == site[stop]


@pytest.mark.parametrize("seed", range(25))
def test_the_bounds_are_those_of_trying_every_way_to_place_each_person(seed):
    generator = np.random.default_rng(seed)
    junctions = [*"ABCDEFGHIJKL"]
    people = dict.fromkeys(generator.choice(junctions, 6, replace=False).tolist(), 1)
    capacities = {
        at: int(generator.integers(1, 4)) for at in generator.choice(junctions, 3, replace=False).tolist()
    }
    city = city_of(region_of(RIVER, people, **capacities), max_walk_meters=generator.choice([400, 700, 3000]))
    site = solve(city)
    plans = np.array([*itertools.product(*map(np.flatnonzero, city.usable[city.homes]))])
    load = (plans[:, :, None] == np.arange(3)).sum(axis=1)
    room = np.maximum(city.capacity, city.loads(site))
    walk = city.meters[city.homes, plans].sum(axis=1)
    least_over = (load - city.capacity).clip(0).sum(axis=1).min()
    assert sum(shortage.missing_places for shortage in find_shortages(city, city.nearest)) == least_over
    assert (city.loads(site) - city.capacity).clip(0).sum() == least_over
    assert least_walk(city, room).person_meters == pytest.approx(
        walk[(load <= room).all(axis=1)].min(), abs=1
    )
    worst = (load / city.capacity).max(axis=1).min()
    assert worst - 1 < least_worst_ratio(city, site) <= worst


def test_a_shortage_names_the_shelters_that_its_people_depend_on():
    city = city_of(river_region(), closed("CD"))
    (shortage,) = find_shortages(city, solve(city))
    assert (shortage.missing_places, shortage.people) == (10, 60)
    assert [city.site_ids[site] for site in shortage.sites] == ["A", "G"]
    assert shortage.longitude == pytest.approx(RIVER.at("B")[1])


def test_a_baseline_that_still_fits_is_kept_however_poor(demo):
    city = demo[0]
    farthest = np.where(city.placed, np.where(city.usable, city.meters, -1).argmax(axis=1), NONE).astype(
        np.int32
    )
    assert np.array_equal(solve(city, baseline_of(city, farthest)), farthest)


def test_a_little_less_room_moves_few_people(demo):
    city = demo[0]
    before = solve(city)
    load = city.loads(before)
    capacity = city.capacity.copy()
    capacity[load.argmax()] = load.max() - 50
    smaller = replace(city, capacity=capacity)
    after = solve(smaller, replace(baseline_of(city, before), accepted=np.zeros_like(load)))
    assert (smaller.loads(after) <= capacity).all()
    assert 50 <= city.people[after != before].sum() <= 150


def test_the_same_city_gives_the_same_plan_in_whatever_order_it_is_listed(demo):
    region = demo_region()
    people = Population(region.population.points[::-1], region.population.people[::-1])
    backwards = city_of(replace(region, shelters=region.shelters[::-1], population=people))
    assert np.array_equal(solve(backwards), solve(demo[0]))


def test_a_narrowed_family_holds_its_plan_and_keeps_to_its_size(demo):
    _, division, plan = demo
    problem = division.problem.with_ratio(load_limits(plan))
    family = PlanFamily.under(unfold(build_around(division, plan, 2**12, ample_budget())), problem)
    closest = next(by_cost(family, 1.0 * (problem.choices.shelter != plan.shelter[problem.choices.cell])))
    assert np.array_equal(closest.shelter, plan.shelter)
    assert family.count > 100
    assert len(family.layers.arc_target) <= 2**12


def test_the_spanning_family_comes_near_an_independent_flow_at_every_limit_on_load(demo):
    city, division, plan = demo
    cell_ids, diagram = build_spanning(division, division.pieces.by_stop(plan.shelter), ample_budget())
    problem = Division.along(city, [], cell_ids).problem
    family = PlanFamily.under(unfold(diagram), problem)
    nearest = (city.loads(city.nearest) / city.capacity).max()
    assert nearest > 1.2 * plan.max_load_ratio
    for ratio in np.linspace(1.02 * least_worst_ratio(city, city.nearest), nearest, 6):
        best = next(by_cost(family.restricted(PlanRestrictions(max_load_ratio=ratio)), problem.person_meters))
        least = flows.optimum(city.meters, city.people, city.room(ratio))
        assert 0.999 <= best.mean_meters / least.mean_walk_meters <= 1.05


def test_a_direct_solve_outside_the_family_finds_what_the_whole_family_holds():
    division, plan = planned(city_of(river_region()))
    problem = division.problem.with_ratio(1)
    whole = family_of(problem)
    for cell, shelter in itertools.product(problem.cell_ids[::3], problem.shelter_ids):
        left = whole.restricted(PlanRestrictions(pins=((cell, shelter),)))
        direct = solve_outside(
            division,
            left.problem,
            max_distance_meters=np.inf,
            cost=problem.person_meters,
            current=plan,
            seconds=120,
        )
        assert direct.proven
        best = next(by_cost(left, problem.person_meters))
        assert division.partition(direct.site).person_meters == pytest.approx(best.person_meters)


def test_a_city_with_no_room_to_spare_still_gets_a_plan_for_a_ban(demo):
    city, division, plan = demo
    cell = int(division.problem.people.argmax())
    ban = PlanRestrictions(forbids=((division.pieces.ids[cell], city.site_ids[plan.shelter[cell]]),))
    problem = division.problem.with_ratio(plan.load_ratio + 0.005).restricted(ban)
    site, _ = solve_outside(
        division, problem, max_distance_meters=np.inf, cost=problem.person_meters, current=plan, seconds=0
    )
    assert (site[division.pieces.stop_piece == cell] != plan.shelter[cell]).all()
    assert (city.loads(site) <= problem.limit).all()


def test_the_check_withholds_a_plan_that_a_street_may_not_follow_even_if_the_problem_allows_it():
    division, plan = planned(city_of(region_of(Town("A--B--C--D--E"), dict.fromkeys("ABCDE", 1), A=9, E=9)))
    usable = division.city.usable.copy()
    usable[division.pieces.stop[0], plan.shelter[0]] = False
    with pytest.raises(VerificationError, match="cut off"):
        verify_in_city(replace(division, city=replace(division.city, usable=usable)), division.problem, plan)


def test_the_way_from_its_street_to_a_shelter_counts():
    street = Town("A--B")
    region = region_of(street, {"A": 1}, B=9)
    set_back = replace(region.shelters[0], latitude=street.at("B", north=400)[0])
    _, plan = planned(city_of(replace(region, shelters=(set_back,))))
    assert plan.person_meters == pytest.approx(700, rel=1e-3)
