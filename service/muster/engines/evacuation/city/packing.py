"""Whole homes into sites, from a flow that splits some.

A flow fills its sites to the last place, so sending each split home one way overfills half of them.
Simulated annealing trades homes across the borders until the loads fit again. It works in reduced costs:
a home's cost plus its site's price, and a site's cost less its price for each person. In those terms the
flow costs nothing, and only homes that are nearly indifferent are worth moving.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from muster.base.arrays import Flags, Floats, Indices, Longs
from muster.base.kernels import kernel, wide
from muster.engines.evacuation.city.flow import TIER_METERS, Flow
from muster.network.graph import group_starts

_SITES_PER_HOME = 5
_BORDER_METERS = 120.0  # what two neighbours in different zones cost, for each person of a typical home
_STAGES = 8
_TRIALS_PER_OPTION = 12  # in each stage
_FIRST_HEAT_METERS = 70.0  # for each person of a typical home
_LAST_HEAT_METERS = 8.0
_FIRST_PENALTY_METERS = 200.0  # for a person in a higher tier than the flow's


class _Options(NamedTuple):
    """The sites that are worth trying for the homes that may move."""

    home: Longs
    site: Longs  # they are in order of site
    site_start: Indices


class _Terms(NamedTuple):
    reduced: Floats  # for one person, at [home, site]
    people: Longs
    tiers: Longs
    prices: Floats
    neighbour_start: Indices
    neighbour: Indices
    border_cost: float


def pack(
    flow: Flow,
    *,
    cost: Floats,
    people: Longs,
    tiers: Longs,
    neighbours: "csr_array[np.float64]",
    movable: Flags,
    reach_meters: float,
    penalty_meters: float,
    seed: int,
) -> Indices:
    """By home, its one site.

    Args:
        flow: The cheapest for `cost`, `people` and `tiers`, which are as in `cheapest_flow`.
        cost: For one person, at [home, site].
        people: By home.
        tiers: By site.
        neighbours: The homes that lie side by side. Zones with short borders are preferred.
        movable: By home, whether it may leave the flow's site.
        reach_meters: The greatest reduced cost at which a site is tried for a home.
        penalty_meters: The walk that it is worth to keep one person out of a higher tier.
        seed: For the annealing.
    """
    reduced = cost + flow.prices
    reduced -= reduced.min(axis=1, keepdims=True)
    homes = np.flatnonzero(movable)
    cheapest = np.argsort(reduced[homes], axis=1, kind="stable")[:, :_SITES_PER_HOME]
    in_reach = reduced[homes[:, None], cheapest] <= reach_meters
    row, rank = np.nonzero(in_reach & (in_reach.sum(axis=1, keepdims=True) > 1))
    if not len(row):
        return flow.site
    order = np.argsort(cheapest[row, rank], kind="stable")
    sites = cheapest[row, rank][order]
    options = _Options(homes[row[order]], sites, group_starts(sites, len(tiers)))
    typical = float(people[options.home].mean())
    terms = _Terms(
        reduced=reduced,
        people=people,
        tiers=tiers,
        prices=flow.prices,
        neighbour_start=neighbours.indptr.astype(np.int32),
        neighbour=neighbours.indices.astype(np.int32),
        border_cost=_BORDER_METERS * typical,
    )
    heats = typical * np.append(np.geomspace(_FIRST_HEAT_METERS, _LAST_HEAT_METERS, _STAGES - 1), 0)
    penalties = np.geomspace(_FIRST_PENALTY_METERS, penalty_meters, _STAGES)
    site = flow.site.copy()
    _anneal(terms, options, site, heats, penalties, seed)
    return site


@kernel
def _load_cost(terms: _Terms, site: int, before: int, after: int, penalty: float) -> float:
    """The reduced cost of a change in a site's load. No person counts for more than the penalty."""
    low = min(before, after)
    high = max(before, after)
    total = 0.0
    tier = 0
    while low < high:
        end = min(high, terms.tiers[site, tier]) if tier < terms.tiers.shape[1] else high
        if end > low:
            total += (end - low) * min(max(tier * TIER_METERS - terms.prices[site], -penalty), penalty)
            low = end
        tier += 1
    return total if after > before else -total


@kernel
def _move_cost(terms: _Terms, site: Indices, home: int, new: int) -> float:
    """What it costs to move a home, apart from the loads."""
    old = site[home]
    borders = 0
    for place in range(terms.neighbour_start[home], terms.neighbour_start[home + 1]):
        beside = site[terms.neighbour[place]]
        borders += int(beside == old) - int(beside == new)
    walk = terms.people[home] * (terms.reduced[home, new] - terms.reduced[home, old])
    return float(walk + terms.border_cost * borders)


@kernel
def _anneal(
    terms: _Terms, options: _Options, site: Indices, heats: Floats, penalties: Floats, seed: int
) -> None:
    """Try each option in turn, alone and in exchange for a home that would come the other way."""
    np.random.seed(seed)  # noqa: NPY002 - Numba's own generator, one for each thread
    load = np.zeros(len(terms.tiers), np.int64)
    for home in range(len(site)):
        load[site[home]] += terms.people[home]
    for stage in range(len(heats)):
        penalty = penalties[stage]
        for _ in range(_TRIALS_PER_OPTION):
            for option in range(len(options.home)):
                home = options.home[option]
                old = wide(site[home])
                new = options.site[option]
                if old == new:
                    continue
                allowance = -heats[stage] * np.log(1 - np.random.random())  # noqa: NPY002
                moving = terms.people[home]
                move_cost = _move_cost(terms, site, home, new)
                leaving = _load_cost(terms, old, load[old], load[old] - moving, penalty)
                entering = _load_cost(terms, new, load[new], load[new] + moving, penalty)
                site[home] = new
                accepted = move_cost + leaving + entering < allowance
                first = options.site_start[old]
                count = options.site_start[old + 1] - first
                offset = np.random.randint(count + 1)  # noqa: NPY002
                for step in range(0 if accepted else count):
                    other = options.home[first + (offset + step) % count]
                    if site[other] != new or other == home:
                        continue
                    moving = terms.people[home] - terms.people[other]
                    leaving = _load_cost(terms, old, load[old], load[old] - moving, penalty)
                    entering = _load_cost(terms, new, load[new], load[new] + moving, penalty)
                    accepted = (
                        move_cost + _move_cost(terms, site, other, old) + leaving + entering < allowance
                    )
                    if accepted:
                        site[other] = old
                    break
                if accepted:
                    load[old] -= moving
                    load[new] += moving
                else:
                    site[home] = old
