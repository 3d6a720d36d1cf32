"""The cheapest way to send people to sites when a home's people may split: a minimum-cost flow.

There are many homes and few sites, so the search runs over sites alone. The arc from one site to another
stands for the home that is cheapest to move between them. Successive shortest paths then remove each
site's excess, and their potentials are the sites' prices: every home is at a site where its cost plus the
price is least.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats, Indices, Longs
from muster.base.kernels import kernel, wide

# What a person costs in each tier above the one before. No chain of longer walks comes near it.
TIER_METERS = 1e6
_UNLIMITED = 2**60
_PRICE_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Flow:
    site: Indices  # by home, where most of its people go
    load: Longs  # by site
    prices: Floats  # by site, in metres
    cost: float  # without that of the tiers


def cheapest_flow(cost: Floats, people: Longs, tiers: Longs, prices: Floats | None = None) -> Flow:
    """Fill the lowest tiers as far as they can be filled, and then make the cost least.

    Args:
        cost: For one person, at [home, site]. Infinite where barred, though never for a whole row.
        people: By home, above 0.
        tiers: By site, the rising loads at which its tiers end. One more, without end, lies above them.
        prices: By site, a guess. A good one saves time.
    """
    site_count, tier_count = tiers.shape
    ends = np.column_stack((np.zeros(site_count, np.int64), tiers, np.full(site_count, _UNLIMITED)))
    price = np.zeros(site_count + 1)  # the last is the sink's
    if prices is not None:
        price[:-1] = prices.clip(0, tier_count * TIER_METERS)
    placement = _Placement(
        size=np.zeros(site_count, np.int64),
        home=np.empty((site_count, len(people)), np.int32),
        people=np.empty((site_count, len(people)), np.int32),
        gap=np.full((site_count, site_count), np.inf),
        mover=np.full((site_count, site_count), -1, np.int32),
    )
    _balance(placement, np.ascontiguousarray(cost), people, ends, price)
    site, load, total = _read_off(placement, cost)
    return Flow(site=site, load=load, prices=(price[:-1] - price[-1]).clip(0), cost=total)


class _Placement(NamedTuple):
    """Who is where."""

    size: Longs  # by site, the homes that have people there
    home: Indices  # at [site, slot]
    people: Indices  # at [site, slot]
    gap: Floats  # at [site, other], the least extra cost of moving a person from the one to the other
    mover: Indices  # at [site, other], that person's home


@kernel
def _slot_of(placement: _Placement, site: int, home: int) -> int:
    """Where a home is among a site's, or the first free slot."""
    slot = 0
    while slot < placement.size[site] and placement.home[site, slot] != home:
        slot += 1
    return slot


@kernel
def _add(placement: _Placement, cost: Floats, site: int, slot: int, home: int, people: int) -> None:
    if slot < placement.size[site]:
        placement.people[site, slot] += people
        return
    placement.size[site] += 1
    placement.home[site, slot] = home
    placement.people[site, slot] = people
    for other in range(cost.shape[1]):
        gap = cost[home, other] - cost[home, site]
        if gap < placement.gap[site, other]:
            placement.gap[site, other] = gap
            placement.mover[site, other] = home


@kernel
def _remove(placement: _Placement, cost: Floats, site: int, home: int, people: int) -> None:
    slot = _slot_of(placement, site, home)
    placement.people[site, slot] -= people
    if placement.people[site, slot]:
        return
    last = placement.size[site] - 1
    placement.size[site] = last
    placement.home[site, slot] = placement.home[site, last]
    placement.people[site, slot] = placement.people[site, last]
    for other in range(cost.shape[1]):
        if placement.mover[site, other] != home:
            continue
        least = np.inf
        mover = -1
        for place in range(last):
            rival = placement.home[site, place]
            if cost[rival, other] - cost[rival, site] < least:
                least = cost[rival, other] - cost[rival, site]
                mover = rival
        placement.gap[site, other] = least
        placement.mover[site, other] = mover


@kernel
def _tier_of(ends: Longs, site: int, person: int) -> int:
    """The tier of a site's n-th person, counting from 1."""
    tier = 0
    while ends[site, tier + 1] < person:
        tier += 1
    return tier


@kernel
def _balance(placement: _Placement, cost: Floats, people: Longs, ends: Longs, price: Floats) -> None:
    """Place everyone, and raise prices until each site's load is one that its price calls for."""
    sink = len(ends)
    excess = np.zeros(sink + 1, np.int64)
    for home in range(len(people)):
        site = 0
        for other in range(sink):
            if cost[home, other] + price[other] < cost[home, site] + price[site]:
                site = other
        _add(placement, cost, site, placement.size[site], home, people[home])
        excess[site] += people[home]
    housed = np.zeros(sink, np.int64)  # the flow from each site to the sink
    for site in range(sink):
        full_tiers = int(np.ceil((price[site] - _PRICE_TOLERANCE) / TIER_METERS))
        open_tiers = int((price[site] + _PRICE_TOLERANCE) / TIER_METERS) + 1
        housed[site] = min(max(excess[site], ends[site, full_tiers]), ends[site, open_tiers])
        excess[site] -= housed[site]
        excess[sink] -= excess[site]
    before = np.empty(sink + 1, np.int64)
    source = wide(excess.argmax())
    while excess[source] > 0:
        target = _search(placement.gap, ends, housed, excess, price, source, before)
        moved = min(excess[source], -excess[target])
        node = target
        while node != source:
            tail = before[node]
            if node == sink:
                room = ends[tail, _tier_of(ends, tail, housed[tail] + 1) + 1] - housed[tail]
            elif tail == sink:
                room = housed[node] - ends[node, _tier_of(ends, node, housed[node])]
            else:
                room = placement.people[tail, _slot_of(placement, tail, placement.mover[tail, node])]
            moved = min(moved, room)
            node = tail
        node = target
        while node != source:  # backwards, so that no arc's mover changes before it is used
            tail = before[node]
            if node == sink:
                housed[tail] += moved
            elif tail == sink:
                housed[node] -= moved
            else:
                home = wide(placement.mover[tail, node])
                _remove(placement, cost, tail, home, moved)
                _add(placement, cost, node, _slot_of(placement, node, home), home, moved)
            node = tail
        excess[source] -= moved
        excess[target] += moved
        source = wide(excess.argmax())


@kernel
def _search(
    gap: Floats, ends: Longs, housed: Longs, excess: Longs, price: Floats, source: int, before: Longs
) -> int:
    """Dijkstra's search for the nearest node that lacks people. It fills in `before`, and raises prices."""
    sink = len(housed)
    label = np.full(sink + 1, np.inf)
    settled = np.zeros(sink + 1, np.bool_)
    label[source] = 0.0
    node = source
    while excess[node] >= 0:
        settled[node] = True
        so_far = label[node] - price[node]
        nearest = sink
        least = np.inf
        if not settled[sink]:
            reached = so_far + TIER_METERS * _tier_of(ends, node, housed[node] + 1) + price[sink]
            if reached < label[sink]:
                label[sink] = reached
                before[sink] = node
            least = label[sink]
        for site in range(sink):
            if settled[site]:
                continue
            if node != sink:
                reached = so_far + gap[node, site] + price[site]
            elif housed[site]:
                reached = so_far - TIER_METERS * _tier_of(ends, site, housed[site]) + price[site]
            else:
                reached = np.inf
            if reached < label[site]:
                label[site] = reached
                before[site] = node
            if label[site] < least:
                least = label[site]
                nearest = site
        node = nearest
    for other in range(sink + 1):
        if settled[other]:
            price[other] += label[node] - label[other]
    return node


@kernel
def _read_off(placement: _Placement, cost: Floats) -> tuple[Indices, Longs, float]:
    """Each home's main site, each site's load, and the total cost."""
    main_site = np.zeros(len(cost), np.int32)
    most = np.zeros(len(cost), np.int64)
    load = np.zeros(len(placement.size), np.int64)
    total = 0.0
    for site in range(len(load)):
        for slot in range(placement.size[site]):
            home = placement.home[site, slot]
            people = placement.people[site, slot]
            load[site] += people
            total += people * cost[home, site]
            if people > most[home]:
                most[home] = people
                main_site[home] = site
    return main_site, load, total
