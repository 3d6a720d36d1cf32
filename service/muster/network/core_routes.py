"""`efficient_routes`, by way of the graph's core.

Both ends of a trip climb from their part-links to the core, by every path that no other beats on both bounds.
Those paths serve as the part-links of a search on the core alone. Where two of them meet on the way up, they
make a DIRECT one. The routes that are found are then written out in the graph's own arcs.
"""

from typing import NamedTuple

import numpy as np

from muster.base.arrays import Flags, Floats, Indices
from muster.base.kernels import kernel, unsigned, wide
from muster.network.core import BYPASSED, Core, CoreCosts, Steps
from muster.network.efficient_routes import Frontier, Wanted, efficient_routes
from muster.network.graph import DIRECT, PartLinks

_BEATEN = -2
_NONE = -1
_NODE_BITS = 1023  # of a node's number, by which most are told at once to lie on no path to the destination


class _Path(NamedTuple):
    """From a place towards the core: a part-link, or an earlier path and one more arc."""

    node: int  # at which it ends; or DIRECT, or _BEATEN
    min_cost: float
    max_cost: float
    part: int
    before: int  # its position in the list of paths, or _NONE
    arc: int


class _Join(NamedTuple):
    """What one of the core's part-links stands for."""

    node: int  # of the core, or DIRECT
    path: int
    meets: int  # the destination's path on which it goes on, or _NONE


@kernel
def routes_by_core(
    core: Core, costs: CoreCosts, exits: PartLinks, entries: PartLinks, wanted: Wanted
) -> Frontier:
    """What `efficient_routes` gives on the whole graph, but for the choice among routes of equal cost."""
    is_useful = np.zeros(len(wanted.stock), np.bool_)
    for origin in range(len(is_useful)):
        for resource in range(len(wanted.quota)):
            is_useful[origin] |= wanted.stock[origin, resource] > 0
    one_place = np.zeros(len(entries.place), np.int32)
    inward = _climb(core.arriving, costs.every_arc, entries, one_place, np.ones(1, np.bool_))
    outward = _climb(core.leaving, costs.every_arc, exits, exits.place, is_useful)
    arrivals = _joins(core.number, inward, inward[:0])
    departures = _joins(core.number, outward, inward)
    found = efficient_routes(
        core.graph,
        costs.in_core,
        _part_links(exits, departures, outward, inward),
        _part_links(entries, arrivals, inward, inward),
        wanted,
    )

    arcs = [0][:0]  # empty, but of a type that Numba can tell
    pending = [0][:0]  # the last is the next to be driven
    first_shortcut = len(costs.every_arc) - len(core.halves)
    arc_start = np.zeros(len(found.arc_start), np.int32)
    for route in range(len(found.origin)):
        _, path_out, path_in = departures[found.exit_part[route]]
        if found.entry_part[route] >= 0:
            path_in = arrivals[found.entry_part[route]].path
        found.exit_part[route] = outward[path_out].part
        found.entry_part[route] = _NONE if path_in == _NONE else inward[path_in].part
        while path_in != _NONE and inward[path_in].before != _NONE:
            pending.append(inward[path_in].arc)
            path_in = inward[path_in].before
        pending.reverse()
        for step in range(found.arc_start[route + 1] - 1, found.arc_start[route] - 1, -1):
            pending.append(wide(core.arc[found.arcs[step]]))
        while outward[path_out].before != _NONE:
            pending.append(outward[path_out].arc)
            path_out = outward[path_out].before
        while len(pending) > 0:
            arc = pending.pop()
            while arc >= first_shortcut:
                pending.append(wide(core.halves[arc - first_shortcut, 1]))
                arc = wide(core.halves[arc - first_shortcut, 0])
            arcs.append(arc)
        arc_start[route + 1] = len(arcs)
    return Frontier(
        found.origin, found.cost, found.exit_part, found.entry_part, arc_start, np.array(arcs, np.int32)
    )


@kernel
def _climb(steps: Steps, cost: Floats, parts: PartLinks, place_of: Indices, is_useful: Flags) -> list[_Path]:
    """The paths of each useful place in turn. `place_of` is by part-link."""
    paths = [_Path(0, 0.0, 0.0, 0, 0, 0)][:0]
    first = 0  # of this place's paths
    for part in range(len(place_of)):
        if not is_useful[place_of[part]]:
            continue
        node = wide(parts.node[part])
        paths.append(_Path(node, parts.cost[part, 0], parts.cost[part, 1], part, _NONE, _NONE))
        if part + 1 < len(place_of) and place_of[part + 1] == place_of[part]:
            continue
        before = first
        while before < len(paths):
            path = paths[before]
            here = unsigned(max(path.node, 0))
            for step in range(steps.start[here], steps.start[here + 1] if path.node >= 0 else 0):
                arc = wide(steps.arc[step])
                node = wide(steps.node[step])
                min_cost = path.min_cost + cost[arc, 0]
                max_cost = path.max_cost + cost[arc, 1]
                is_worth_keeping = max_cost < np.inf
                for index in range(first, len(paths)):
                    rival = paths[index]
                    if rival.node != node:
                        continue
                    if rival.min_cost <= min_cost and rival.max_cost <= max_cost:
                        is_worth_keeping = False
                        break
                    if min_cost <= rival.min_cost and max_cost <= rival.max_cost:
                        paths[index] = _Path(_BEATEN, np.inf, np.inf, rival.part, rival.before, rival.arc)
                if is_worth_keeping:
                    paths.append(_Path(node, min_cost, max_cost, path.part, before, arc))
            before += 1
        first = len(paths)
    return paths


@kernel
def _joins(number: Indices, paths: list[_Path], inward: list[_Path]) -> list[_Join]:
    """Those of the paths that reach the core, or the destination, or one of its `inward` paths."""
    may_meet = np.zeros(_NODE_BITS + 1, np.bool_)
    for path in inward:
        may_meet[path.node & _NODE_BITS] = True
    joins = [_Join(0, 0, 0)][:0]
    for index in range(len(paths)):
        node = paths[index].node
        if node == _BEATEN:
            continue
        if node == DIRECT:
            joins.append(_Join(DIRECT, index, _NONE))
        elif number[node] != BYPASSED:
            joins.append(_Join(wide(number[node]), index, _NONE))
        elif may_meet[node & _NODE_BITS]:
            for meets in range(len(inward)):
                if inward[meets].node == node:
                    joins.append(_Join(DIRECT, index, meets))
    return joins


@kernel
def _part_links(parts: PartLinks, joins: list[_Join], paths: list[_Path], inward: list[_Path]) -> PartLinks:
    place = np.empty(len(joins), np.int32)
    node = np.empty(len(joins), np.int32)
    cost = np.empty((len(joins), 2))
    fraction = np.empty(len(joins))
    for index in range(len(joins)):
        join = joins[index]
        path = paths[join.path]
        place[index] = parts.place[path.part]
        node[index] = join.node
        cost[index, 0] = path.min_cost
        cost[index, 1] = path.max_cost
        fraction[index] = parts.fraction[path.part]
        if join.meets != _NONE:
            cost[index, 0] += inward[join.meets].min_cost
            cost[index, 1] += inward[join.meets].max_cost
    return PartLinks(place, node, cost, fraction)
