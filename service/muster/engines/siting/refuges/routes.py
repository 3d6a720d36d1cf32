"""Routes of highest passage rate, found backwards from a site.

A route's risk is minus the logarithm of its passage rate, so risks add. They are kept as whole numbers of
a tiny unit, so that routes of equal rate tie exactly and the shorter wins.
"""

import heapq
from typing import NamedTuple

import numpy as np

from muster.arrays import Flags, Floats, Indices, Longs
from muster.compiled import kernel
from muster.network.graph import group_starts
from muster.siting.refuges.problem import SAME_METERS, RefugeProblem

_RISK_UNIT = 2.0**-40


class _Arcs(NamedTuple):
    start: Indices  # the arcs into node v are start[v] to start[v + 1] - 1
    tail: Indices
    link: Indices
    risk: Floats
    meters: Floats


class Found(NamedTuple):
    """The best route from each node. A route is a chain of labels that ends at the site."""

    risk: Floats  # by node, like the next two; infinite where there is no route
    meters: Floats
    label: Longs
    steps: Longs  # by label: the next label's number times 2**32, plus the link to it; -1 at the site

    def routes(self, nodes: Longs) -> tuple[Longs, Longs]:
        """The number of links in each node's route, and all their links end to end."""
        return _trace(self.steps, self.label[nodes])


class Routes:
    def __init__(self, problem: RefugeProblem) -> None:
        self._problem = problem
        along = np.flatnonzero(problem.blockade < 1)
        against = along[problem.two_way[along]]
        head = np.append(problem.head[along], problem.tail[against])
        order, count = np.argsort(head, kind="stable"), len(problem.population)
        link = np.append(along, against)[order].astype(np.int32)
        tail = np.append(problem.tail[along], problem.head[against])[order]
        risk = np.round(-np.log1p(-problem.blockade[link]) / _RISK_UNIT)
        self._shortest = _Arcs(group_starts(head, count), tail, link, risk * 0, problem.length_meters[link])
        self._best = self._shortest if problem.minimize_distance else self._shortest._replace(risk=risk)
        self.no_ceiling = np.full((2, count), np.inf)
        self._to_high = None
        if len(problem.high_ground):
            everyone = np.ones(count, np.bool_)
            self._to_high = self._search(
                self._shortest, problem.high_ground, everyone, self.no_ceiling
            ).meters

    def allowed(self, site: int) -> Flags:
        """The inhabited nodes from which the site lies on the way to high ground."""
        problem = self._problem
        if self._to_high is None:
            return problem.population > 0
        node = problem.site_node[site : site + 1]
        most = np.full(len(problem.population), np.inf)
        known = np.isfinite(self._to_high)
        most[known] = self._to_high[known] + problem.detour_meters + SAME_METERS - self._to_high[node]
        # Every node on an allowed node's shortest way to the site is itself allowed, so the search may
        # stop wherever the rule fails. Only nodes with no way to high ground need to see beyond.
        bounded = known[problem.inhabited].all() or not known[node].all()
        ceiling = np.stack((np.zeros(len(most)), np.nextafter(most, np.inf))) if bounded else self.no_ceiling
        meters = self._search(
            self._shortest, node, problem.population > 0, ceiling, problem.max_route_meters
        ).meters
        return (problem.population > 0) & np.isfinite(meters) & (meters <= most)

    def to_site(self, site: int, wanted: Flags, ceiling: Floats) -> Found:
        """Routes from the wanted nodes. None passes a node at or above its ceiling of (risk, metres)."""
        node = self._problem.site_node[site : site + 1]
        return self._search(self._best, node, wanted, ceiling, self._problem.max_route_meters)

    def _search(
        self, arcs: _Arcs, ends: Indices, wanted: Flags, ceiling: Floats, limit: float = np.inf
    ) -> Found:
        return Found(*_search(arcs, ends, wanted, ceiling, limit + SAME_METERS))


def passage_rate(risk: Floats) -> Floats:
    return np.exp(-risk * _RISK_UNIT)


@kernel
def _search(
    arcs: _Arcs, ends: Indices, wanted: Flags, ceiling: Floats, limit: float
) -> tuple[Floats, Floats, Longs, Longs]:
    """Dijkstra's method on (risk, metres).

    Under a limit on length, a node also passes on each riskier route that is shorter than all its earlier
    ones, since only that one may still fit further out.
    """
    count, limited, waiting = len(wanted), limit < np.inf, wanted.sum()
    risks, lengths, label = np.full(count, np.inf), np.full(count, np.inf), np.full(count, -1, np.int64)
    shortest = np.full(count, np.inf)
    steps = [0 for _ in range(0)]
    queue = [(0.0, 0.0, int(np.int64(node)), -1) for node in ends]
    heapq.heapify(queue)
    while queue and waiting:
        risk, meters, node, step = heapq.heappop(queue)
        if label[node] < 0:
            risks[node], lengths[node], label[node] = risk, meters, len(steps)
            waiting -= wanted[node]
        elif not limited or meters >= shortest[node] - SAME_METERS:
            continue
        shortest[node], here = meters, len(steps) << 32
        steps.append(step)
        for arc in range(arcs.start[node], arcs.start[node + 1]):
            tail, further = int(np.int64(arcs.tail[arc])), (risk + arcs.risk[arc], meters + arcs.meters[arc])
            if further[1] > limit:
                continue
            if further < (risks[tail], lengths[tail]):
                if further >= (ceiling[0, tail], ceiling[1, tail]):
                    continue
                risks[tail], lengths[tail] = further
            elif not limited or further[1] >= min(lengths[tail], shortest[tail]):
                continue
            heapq.heappush(queue, (further[0], further[1], tail, here + arcs.link[arc]))
    for node in range(count):
        if label[node] < 0:
            risks[node] = lengths[node] = np.inf
    return risks, lengths, label, np.array(steps)


@kernel
def _trace(steps: Longs, labels: Longs) -> tuple[Longs, Longs]:
    counts, links = np.zeros(len(labels), np.int64), [0 for _ in range(0)]
    for route in range(len(labels)):
        step = steps[labels[route]]
        while step >= 0:
            links.append(step & 0xFFFFFFFF)
            counts[route] += 1
            step = steps[step >> 32]
    return counts, np.array(links)
