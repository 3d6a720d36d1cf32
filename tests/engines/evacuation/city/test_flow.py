import itertools

import numpy as np
import pytest

from muster.engines.evacuation.city.flow import TIER_METERS, cheapest_flow


def tier_cost(load, tiers):
    return TIER_METERS * (load[:, None] - tiers).clip(0).sum()


@pytest.mark.parametrize("seed", range(60))
def test_the_flow_is_the_cheapest_of_all_from_any_first_prices(seed):
    generator = np.random.default_rng(seed)
    people = generator.integers(1, 3, 3)
    cost = generator.integers(0, 9, (3, 3)).astype(float)
    cost[generator.random((3, 3)) < 0.3] = np.inf
    cost[np.arange(3), generator.integers(3, size=3)] = 5
    tiers = generator.integers(0, 3, (3, 2)).cumsum(axis=1)
    home = np.repeat(np.arange(3), people)
    least = min(
        cost[home, sites].sum() + tier_cost(np.bincount(sites, minlength=3), tiers)
        for sites in itertools.product(range(3), repeat=len(home))
    )
    for prices in (None, generator.choice([0, 3, TIER_METERS, TIER_METERS + 2, 9 * TIER_METERS], 3)):
        flow = cheapest_flow(cost, people, tiers, prices)
        assert flow.cost + tier_cost(flow.load, tiers) == least
        priced = cost + flow.prices
        assert priced[np.arange(3), flow.site] == pytest.approx(priced.min(axis=1))
