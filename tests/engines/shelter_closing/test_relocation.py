import numpy as np
import pytest

from muster.base.time_limit import TimeLimit
from muster.engines.shelter_closing import relocation
from muster.engines.shelter_closing.arrays import loads, open_capacity, to_arrays
from muster.engines.shelter_closing.districts import district_around
from muster.engines.shelter_closing.formulation import solve_escp
from muster.engines.shelter_closing.relocation import relocate, relocate_exactly
from muster.engines.shelter_closing.rough_search import anneal_roughly
from muster.engines.shelter_closing.rounding import round_schedule, with_enough_capacity
from muster.engines.shelter_closing.solve import solve
from tests.engines.shelter_closing.cases import along_a_road, shelter, town

PATIENT = TimeLimit(np.inf)


@pytest.mark.parametrize("seed", range(12))
def test_moves_for_a_tight_schedule_cost_what_the_integer_programme_finds(seed):
    arrays = to_arrays(town(10, 5, seed))
    last_open = with_enough_capacity(arrays, np.random.default_rng(seed).integers(0, 3, arrays.place_count))
    exact, _ = solve_escp(arrays, PATIENT, last_open=last_open)
    optimum = exact.cost
    quick = relocate(arrays, last_open, PATIENT)
    assert quick.bound - 1e-6 <= optimum <= quick.solution.cost + 1e-6 <= optimum * 1.005
    assert relocate_exactly(arrays, last_open, PATIENT).solution.cost == pytest.approx(optimum)


def test_a_districts_new_plan_fits_back_with_the_same_saving():
    arrays = to_arrays(town(70, 4, seed=1))
    last_open = with_enough_capacity(arrays, np.random.default_rng(0).integers(0, 5, arrays.place_count))
    whole = relocate(arrays, last_open, PATIENT).solution
    district = district_around(arrays, whole, centre=3)
    part = relocate(district.arrays, district.arrays.latest, PATIENT).solution
    merged = district.merge(arrays, whole.last_open, part)
    assert district.arrays.place_count < arrays.place_count
    assert merged.cost - whole.cost == pytest.approx(part.cost - district.solution.cost)
    assert (loads(arrays, merged.flows) <= open_capacity(arrays, merged.last_open)).all()
    assert (loads(arrays, merged.flows).sum(axis=1) == arrays.demand).all()


def test_rounding_opens_one_shelter_in_each_village_however_thinly_it_is_spread():
    arrays = to_arrays(
        along_a_road(*(shelter(name, 9, 1, [1, 1]) for name in "ABCDEF"), km=[0, 1, 2, 50, 51, 52])
    )
    opened = np.array([[0] * 6, [0.3, 0.4, 0.3, 0.34, 0.33, 0.33]])
    assert round_schedule(arrays, opened, np.random.default_rng(0), noise=0).tolist() == [0, 1, 0, 1, 0, 0]


@pytest.mark.parametrize("seed", range(8))
def test_balancing_comes_near_the_integer_programme_and_its_bound_holds(monkeypatch, seed):
    monkeypatch.setattr(relocation, "_MOST_GROUPS_FOR_PROGRAMME", 0)
    arrays = to_arrays(town(10, 5, seed))
    last_open = with_enough_capacity(arrays, np.random.default_rng(seed).integers(0, 3, arrays.place_count))
    optimum = solve_escp(arrays, PATIENT, last_open=last_open)[0].cost
    found = relocate(arrays, last_open, PATIENT)
    assert found.bound - 1e-6 <= optimum <= found.solution.cost + 1e-6 <= optimum * 1.03
    assert (loads(arrays, found.solution.flows) <= open_capacity(arrays, last_open)).all()
    assert (loads(arrays, found.solution.flows).sum(axis=1) == arrays.demand).all()


@pytest.mark.parametrize("seed", range(4))
def test_the_rough_search_alone_comes_near_the_optimum(seed):
    problem = town(8, 4, seed)
    arrays = to_arrays(problem)
    found = anneal_roughly(
        arrays, arrays.latest, heat=0.6, random=np.random.default_rng(0), time_limit=PATIENT
    )
    assert (
        relocate(arrays, found, PATIENT).solution.cost <= 1.05 * solve(problem, time_limit=PATIENT).total_cost
    )
