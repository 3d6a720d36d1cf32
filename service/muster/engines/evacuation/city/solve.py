"""A plan for a whole city: a flow prices the sites, and whole homes are packed in by those prices."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from muster.base.arrays import Flags, Floats, Indices, Longs
from muster.engines.evacuation.city.flow import Flow, cheapest_flow
from muster.engines.evacuation.city.packing import pack
from muster.engines.evacuation.city.problem import CityProblem
from muster.engines.evacuation.problem import NONE

TIER_RATIO = 1.1  # sites that must overflow do so alike, to within this factor
OVERFLOW_METERS = 10_000.0  # the walk that it is worth, in packing, to keep one person within capacity
_MOST_TIERS = 80
_REACH_METERS = 600.0  # a home may go so much farther than its price says, to make the loads fit
# Where the ways to several sites join, all the homes behind the junction are tied. The square of the
# straight line, over this length, parts them along a line and not at random. At 1 km it adds 10 m.
_TIE_BREAK_METERS = 100_000.0
# Nobody who lives this near a shelter will walk past it, so others make way for them if that costs little.
_DOORSTEP_METERS = 250.0


@dataclass(frozen=True, eq=False)
class Baseline:
    """A plan to stay close to, in the terms of one problem."""

    site: Indices  # by stop; NONE where it names none that is in use
    accepted: Longs  # by site, the load that nobody is reassigned to relieve
    is_new: Flags  # by site: it has opened since, and to go there is no reassignment
    detoured: Flags  # by stop: its walk has grown so much that it may be better off elsewhere
    change_meters: float  # the walk that it is worth, for one person, not to be reassigned


def solve(
    city: CityProblem,
    baseline: Baseline | None = None,
    *,
    penalty_meters: float = OVERFLOW_METERS,
    seed: int = 0,
) -> Indices:
    """By stop, its site or NONE: few people over capacity first, and then short walks and little change.

    Args:
        city: The problem.
        baseline: If it still fits, and nobody in it is detoured, it is returned as it is.
        penalty_meters: The walk that it is worth, in packing, to keep one person within capacity.
        seed: For the packing.
    """
    if not city.placed.any():
        return city.nearest
    if baseline is None:
        return solve_at_level(city, 1.0, penalty_meters=penalty_meters, seed=seed)[0]
    homes = city.homes
    cost = _tie_broken(city)
    kept = np.where(city.may_use(baseline.site), baseline.site, NONE).astype(np.int32)
    before = kept[homes]
    staying = np.flatnonzero(before != NONE)
    stay_cost = cost[staying, before[staying]]
    cost[staying] += baseline.change_meters * ~baseline.is_new
    # A home whose walk is as it was leaves only to make room, however near another site may be.
    reluctant = np.minimum(stay_cost, cost[staying].min(axis=1, where=~baseline.is_new, initial=np.inf) - 1)
    cost[staying, before[staying]] = np.where(baseline.detoured[homes[staying]], stay_cost, reluctant)
    after = place_homes(
        cost,
        people=city.people[homes],
        tiers=np.maximum(load_tiers(city, 1.0), baseline.accepted[:, None]),
        neighbours=_home_neighbours(city),
        before=before,
        change_meters=baseline.change_meters,
        penalty_meters=penalty_meters,
        seed=seed,
    )
    site = _with_streets(city, after)
    follows_change = np.isin(city.leader, homes[after != before]) | baseline.is_new[site]
    follows_change |= baseline.detoured & (city.walks(kept) > city.walks(site) + baseline.change_meters)
    return np.where((kept == NONE) | follows_change, site, kept).astype(np.int32)


def solve_at_level(
    city: CityProblem,
    ratio: float,
    *,
    prices: Floats | None = None,
    penalty_meters: float = OVERFLOW_METERS,
    seed: int = 0,
) -> tuple[Indices, Floats]:
    """A plan made afresh that fills sites only up to a load ratio, wherever it can; and the sites' prices.

    Args:
        city: With at least one site.
        ratio: Above 0.
        prices: By site, a guess.
        penalty_meters: The walk that it is worth to keep one person within the ratio.
        seed: For the packing.
    """
    cost = _tie_broken(city)
    people = city.people[city.homes]
    tiers = load_tiers(city, ratio)
    flow = cheapest_flow(cost, people, tiers, prices)
    site = pack(
        flow,
        cost=cost,
        people=people,
        tiers=tiers,
        neighbours=_home_neighbours(city),
        movable=flow.prices[flow.site] > 0,
        reach_meters=_REACH_METERS,
        penalty_meters=penalty_meters,
        seed=seed,
    )
    return _with_streets(city, site), flow.prices


def place_homes(
    cost: Floats,
    *,
    people: Longs,
    tiers: Longs,
    neighbours: "csr_array[np.float64]",
    before: Indices,
    change_meters: float,
    penalty_meters: float = OVERFLOW_METERS,
    seed: int = 0,
) -> Indices:
    """By home, its site. The zones that the flow leaves alone lose nobody.

    Args:
        cost: For one person, at [home, site], with the charges for reassignment.
        people: By home.
        tiers: As in `cheapest_flow`.
        neighbours: The homes that lie side by side.
        before: By home, its site in the plan to stay close to, or NONE.
        change_meters: The charge for reassignment.
        penalty_meters: The walk that it is worth to keep one person out of a higher tier.
        seed: For the packing.
    """
    flow = cheapest_flow(cost, people, tiers)
    return pack(
        flow,
        cost=cost,
        people=people,
        tiers=tiers,
        neighbours=neighbours,
        movable=_changed_sites(flow, people, before)[flow.site],
        reach_meters=_REACH_METERS + change_meters,
        penalty_meters=penalty_meters + 4 * change_meters,
        seed=seed,
    )


def load_tiers(city: CityProblem, ratio: float) -> Longs:
    """By site, its room up to a load ratio, and up to each of a ladder of higher ones."""
    highest = (city.people.sum() + city.counted.max()) / city.capacity.min()
    count = math.ceil(math.log(max(highest / ratio, TIER_RATIO), TIER_RATIO))
    return np.column_stack([city.room(ratio * TIER_RATIO**tier) for tier in range(min(count, _MOST_TIERS))])


def _changed_sites(flow: Flow, people: Longs, before: Indices) -> Flags:
    known = before != NONE
    changed: Flags = np.bincount(before[known], people[known], len(flow.load)) != flow.load
    changed[flow.site[flow.site != before]] = True
    changed[before[known & (flow.site != before)]] = True
    return changed


def _tie_broken(city: CityProblem) -> Floats:
    plane = city.cells.plane
    home_east, home_north = plane.to_meters(city.cells.stop_points[city.homes]).T
    site_east, site_north = plane.to_meters(city.site_points).T
    squares = (home_east[:, None] - site_east) ** 2 + (home_north[:, None] - site_north) ** 2
    doorstep = (_DOORSTEP_METERS - city.home_meters).clip(0)
    cost: Floats = city.home_meters + squares / _TIE_BREAK_METERS - doorstep
    return cost


def _home_neighbours(city: CityProblem) -> "csr_array[np.float64]":
    home = np.full(len(city.people), NONE, np.int64)
    home[city.homes] = np.arange(len(city.homes))
    return city.neighbours(home[city.leader])


def _with_streets(city: CityProblem, home_site: Indices) -> Indices:
    """By stop: the site of the home that it lies beside if it may use that, and else its own nearest."""
    site = city.nearest_usable.copy()
    site[city.homes] = home_site
    following = site[city.leader]
    return np.where(city.may_use(following), following, site).astype(np.int32)
