"""Routes of highest passage rate, found backwards from a site.

A route's risk is minus the logarithm of its passage rate, so risks add. They are kept as whole numbers of
a tiny unit, so that routes of equal rate tie exactly and the shorter wins.
"""

import heapq
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Flags, Floats, Indices, Longs
from muster.base.kernels import kernel
from muster.engines.siting.refuges.problem import SAME_METERS, RefugeProblem
from muster.network.graph import group_starts

_RISK_UNIT = 2.0**-40
# A step of a route is one number: the next label in the high bits, and the link to it in the low bits.
_LINK_BITS = 32
_LINK_MASK = 2**_LINK_BITS - 1


class _IncomingArcs(NamedTuple):
    start: Indices  # the arcs into node v are start[v] to start[v + 1] - 1
    tail: Indices
    link: Indices
    risk: Floats
    meters: Floats


class RouteCeiling(NamedTuple):
    """By node, a route that is already known. One that is no better, by risk and then length, goes no further."""

    risk: Floats
    meters: Floats


class RoutesToSite(NamedTuple):
    """The best route from each node. A route is a chain of labels that ends at the site."""

    risk: Floats  # by node, like the next two; infinite where there is no route
    meters: Floats
    label: Longs
    steps: Longs  # by label: the next label and the link to it, packed; -1 at the site

    def routes(self, nodes: Longs) -> tuple[Longs, Longs]:
        """The number of links in each node's route, and all their links end to end."""
        return _trace(self.steps, self.label[nodes])


class PassageRoutes:
    def __init__(self, problem: RefugeProblem) -> None:
        self._problem = problem
        along = np.flatnonzero(problem.blockade < 1)
        against = along[problem.two_way[along]]
        head = np.append(problem.head[along], problem.tail[against])
        order = np.argsort(head, kind="stable")
        count = len(problem.population)
        link = np.append(along, against)[order].astype(np.int32)
        tail = np.append(problem.tail[along], problem.head[against])[order]
        risk = np.round(-np.log1p(-problem.blockade[link]) / _RISK_UNIT)
        self._shortest = _IncomingArcs(
            start=group_starts(head, count),
            tail=tail,
            link=link,
            risk=np.zeros_like(risk),
            meters=problem.length_meters[link],
        )
        self._best = self._shortest if problem.minimize_distance else self._shortest._replace(risk=risk)
        self.no_ceiling = RouteCeiling(risk=np.full(count, np.inf), meters=np.full(count, np.inf))
        self._meters_to_high_ground = None
        if len(problem.high_ground):
            everyone = np.ones(count, np.bool_)
            self._meters_to_high_ground = self._search(
                self._shortest, problem.high_ground, everyone, self.no_ceiling
            ).meters

    def allowed(self, site: int) -> Flags:
        """The inhabited nodes from which the site lies on the way to high ground."""
        problem = self._problem
        if self._meters_to_high_ground is None:
            return problem.population > 0
        node = problem.site_node[site : site + 1]
        most_meters = np.full(len(problem.population), np.inf)
        known = np.isfinite(self._meters_to_high_ground)
        to_high_ground = self._meters_to_high_ground
        most_meters[known] = (
            to_high_ground[known] + problem.detour_meters + SAME_METERS - to_high_ground[node]
        )
        # Every node on an allowed node's shortest way to the site is itself allowed, so the search may
        # stop wherever the rule fails. Only nodes with no way to high ground need to see beyond.
        bounded = known[problem.inhabited].all() or not known[node].all()
        ceiling = self.no_ceiling
        if bounded:
            ceiling = RouteCeiling(risk=np.zeros(len(most_meters)), meters=np.nextafter(most_meters, np.inf))
        inhabited = problem.population > 0
        meters = self._search(self._shortest, node, inhabited, ceiling, problem.max_route_meters).meters
        return inhabited & np.isfinite(meters) & (meters <= most_meters)

    def to_site(self, site: int, wanted: Flags, ceiling: RouteCeiling) -> RoutesToSite:
        """The best routes to a site from the `wanted` nodes. None passes a node at or above its `ceiling`."""
        node = self._problem.site_node[site : site + 1]
        return self._search(self._best, node, wanted, ceiling, self._problem.max_route_meters)

    def _search(
        self,
        arcs: _IncomingArcs,
        ends: Indices,
        wanted: Flags,
        ceiling: RouteCeiling,
        max_meters: float = np.inf,
    ) -> RoutesToSite:
        return RoutesToSite(*_search(arcs, ends, wanted, ceiling, max_meters + SAME_METERS))


def passage_rate(risk: Floats) -> Floats:
    """The chance of getting through a route that has this risk."""
    return np.exp(-risk * _RISK_UNIT)


@kernel
def _search(
    arcs: _IncomingArcs, ends: Indices, wanted: Flags, ceiling: RouteCeiling, max_meters: float
) -> tuple[Floats, Floats, Longs, Longs]:
    """Dijkstra's method on (risk, metres).

    Under a limit on length, a node also passes on each riskier route that is shorter than all its earlier
    ones, since only that one may still fit further out.
    """
    count = len(wanted)
    limited = max_meters < np.inf
    waiting = wanted.sum()
    risks = np.full(count, np.inf)
    lengths = np.full(count, np.inf)
    label = np.full(count, -1, np.int64)
    shortest = np.full(count, np.inf)
    steps = [0 for _ in range(0)]
    # Each entry is (risk, metres, node, step).
    queue = [(0.0, 0.0, int(np.int64(node)), -1) for node in ends]
    heapq.heapify(queue)
    while queue and waiting:
        risk, meters, node, step = heapq.heappop(queue)
        if label[node] < 0:
            risks[node] = risk
            lengths[node] = meters
            label[node] = len(steps)
            waiting -= wanted[node]
        elif not limited or meters >= shortest[node] - SAME_METERS:
            continue
        shortest[node] = meters
        shifted_label = len(steps) << _LINK_BITS
        steps.append(step)
        for arc in range(arcs.start[node], arcs.start[node + 1]):
            tail = int(np.int64(arcs.tail[arc]))
            tail_risk = risk + arcs.risk[arc]
            tail_meters = meters + arcs.meters[arc]
            if tail_meters > max_meters:
                continue
            if (tail_risk, tail_meters) < (risks[tail], lengths[tail]):
                if (tail_risk, tail_meters) >= (ceiling.risk[tail], ceiling.meters[tail]):
                    continue
                risks[tail] = tail_risk
                lengths[tail] = tail_meters
            elif not limited or tail_meters >= min(lengths[tail], shortest[tail]):
                continue
            heapq.heappush(queue, (tail_risk, tail_meters, tail, shifted_label + arcs.link[arc]))
    for node in range(count):
        if label[node] < 0:
            risks[node] = lengths[node] = np.inf
    return risks, lengths, label, np.array(steps)


@kernel
def _trace(steps: Longs, labels: Longs) -> tuple[Longs, Longs]:
    counts = np.zeros(len(labels), np.int64)
    links = [0 for _ in range(0)]
    for route in range(len(labels)):
        step = steps[labels[route]]
        while step >= 0:
            links.append(step & _LINK_MASK)
            counts[route] += 1
            step = steps[step >> _LINK_BITS]
    return counts, np.array(links)
