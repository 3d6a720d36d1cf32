import numpy as np
import pytest

from muster.closure.clock import Clock
from muster.closure.districts import district_around
from muster.closure.programme import solve_escp
from muster.closure.relocation import relocate, relocate_exactly
from muster.closure.rounding import round_schedule, with_places_enough
from muster.closure.tables import loads, open_capacity, tabulate
from tests.closure.cases import along_a_road, shelter, town

PATIENT = Clock(np.inf)


@pytest.mark.parametrize("seed", range(12))
def test_moves_for_a_tight_schedule_cost_what_the_integer_programme_finds(seed):
    tables = tabulate(town(10, 5, seed))
    last = with_places_enough(tables, np.random.default_rng(seed).integers(0, 3, tables.size))
    optimum = solve_escp(tables, last, last, PATIENT)[0].cost
    quick = relocate(tables, last, PATIENT)
    assert quick.bound - 1e-6 <= optimum <= quick.solution.cost + 1e-6 <= optimum * 1.005
    assert relocate_exactly(tables, last, PATIENT).solution.cost == pytest.approx(optimum)


def test_a_districts_new_plan_fits_back_with_the_same_saving():
    tables = tabulate(town(70, 4, seed=1))
    last = with_places_enough(tables, np.random.default_rng(0).integers(0, 5, tables.size))
    whole = relocate(tables, last, PATIENT).solution
    district = district_around(tables, whole, centre=3)
    part = relocate(district.tables, district.tables.latest, PATIENT).solution
    merged = district.merge(tables, whole.last, part)
    assert district.tables.size < tables.size
    assert merged.cost - whole.cost == pytest.approx(part.cost - district.solution.cost)
    assert (loads(tables, merged.parcels) <= open_capacity(tables, merged.last)).all()
    assert (loads(tables, merged.parcels).sum(axis=1) == tables.demand).all()


def test_rounding_opens_one_shelter_in_each_village_however_thinly_it_is_spread():
    tables = tabulate(
        along_a_road(*(shelter(name, 9, 1, [1, 1]) for name in "ABCDEF"), km=[0, 1, 2, 50, 51, 52])
    )
    opened = np.array([[0] * 6, [0.3, 0.4, 0.3, 0.34, 0.33, 0.33]])
    assert round_schedule(tables, opened, np.random.default_rng(0), noise=0).tolist() == [0, 1, 0, 1, 0, 0]
