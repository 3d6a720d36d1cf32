"""Maximum flows and the cuts that stop them, on a residual network that can be carried between calls."""

from typing import NamedTuple

import numpy as np

from muster.base.arrays import Flags, Indices, Longs
from muster.base.kernels import kernel
from muster.engines.siting.sinks.problem import SinkProblem
from muster.network.graph import group_starts


class ResidualArcs(NamedTuple):
    """Each link has an arc out of both of its ends. Node v has the arcs start[v] to start[v + 1] - 1."""

    start: Indices
    head: Indices
    reverse: Indices  # the same link's other arc
    link: Indices
    capacity: Longs
    capacity_back: Longs  # of the reverse arc


class ResidualNetwork:
    """One flow, held as what each arc can still carry."""

    def __init__(self, problem: SinkProblem) -> None:
        forward = np.minimum(problem.link_capacity, problem.total_supply)
        self.arcs, self._forward_arc = _lay_out(
            start=group_starts(np.concatenate((problem.tail, problem.head)), len(problem.supply)),
            tail=problem.tail,
            head=problem.head,
            forward=forward,
            back=forward * problem.two_way,
        )
        self._problem = problem
        self._spare = self.arcs.capacity.copy()
        self._used = np.zeros(len(forward), np.bool_)

    def push(self, excess: Longs, room: Longs) -> int:
        """Move as much excess as possible into room, lowering both in place. Returns the excess left."""
        return _push(self.arcs, self._spare, self._used, excess, room)

    def reach(self, seeds: Longs) -> Flags:
        """The nodes to which the seeds could send more."""
        return _reach(self.arcs, self._spare, seeds)

    def unload(self) -> tuple[Longs, Longs]:
        """Take the flow off the network, and return its links and signed amounts."""
        links = np.flatnonzero(self._used)
        arcs = self._forward_arc[links]
        amounts = self.arcs.capacity[arcs] - self._spare[arcs]
        self._used[links] = False
        self._shift(arcs, -amounts)
        return links[amounts != 0], amounts[amounts != 0]

    def load(self, links: Longs, amounts: Longs) -> None:
        """Put back a flow that `unload` returned."""
        self._used[links] = True
        self._shift(self._forward_arc[links], amounts)

    def cut(self, inside: Flags, supply: Longs, *, lift: bool = False) -> tuple[Longs, int]:
        """What each candidate can add to the intake of a set of nodes, and the intake that it needs.

        The need is the set's supply less the capacity of its links out. Leaving a node out of the set
        would lower the need by its supply and its links from the set, less its links out. So a sink there
        is worth no more than that, and by submodularity the same holds for several sinks at once.

        With `lift`, an outside node that would raise the need counts too, for just that much. Such nodes
        are sinks that their links keep from filling, and the cut then knows what closing them costs.
        """
        worth, need = _cut(self.arcs, inside, supply, self._problem.total_supply, lift)
        return worth[self._problem.sink_node], need

    def trapped(self, inside: Flags, cluster: Longs, excess: Longs) -> Longs:
        """For each cluster's part of a set that nothing can leave, the excess that cannot leave the part."""
        return _trapped(self.arcs, self._spare, inside, cluster, excess)

    def links_out(self, inside: Flags) -> Flags:
        """The links that lead out of a set of nodes."""
        tail_inside = inside[self._problem.tail]
        head_inside = inside[self._problem.head]
        return (tail_inside & ~head_inside) | (head_inside & ~tail_inside & self._problem.two_way)

    def _shift(self, arcs: Indices, amounts: Longs) -> None:
        self._spare[arcs] -= amounts
        self._spare[self.arcs.reverse[arcs]] += amounts


@kernel
def _lay_out(
    start: Indices, tail: Indices, head: Indices, forward: Longs, back: Longs
) -> tuple[ResidualArcs, Indices]:
    count = 2 * len(tail)
    next_arc = start.copy()
    arc_head = np.empty(count, np.int32)
    reverse = np.empty(count, np.int32)
    link = np.empty(count, np.int32)
    capacity = np.empty(count, np.int64)
    capacity_back = np.empty(count, np.int64)
    forward_arc = np.empty(len(tail), np.int32)
    for index in range(len(tail)):
        along = next_arc[tail[index]]
        next_arc[tail[index]] += 1
        against = next_arc[head[index]]
        next_arc[head[index]] += 1
        arc_head[along] = head[index]
        reverse[along] = against
        link[along] = index
        arc_head[against] = tail[index]
        reverse[against] = along
        link[against] = index
        capacity[along] = capacity_back[against] = forward[index]
        capacity[against] = capacity_back[along] = back[index]
        forward_arc[index] = along
    return ResidualArcs(start, arc_head, reverse, link, capacity, capacity_back), forward_arc


@kernel
def _push(arcs: ResidualArcs, spare: Longs, used: Flags, excess: Longs, room: Longs) -> int:
    """Dinic's method. A phase labels only until it has seen enough room, and a path ends at any room."""
    start = arcs.start
    head = arcs.head
    node_count = len(excess)
    level = np.empty(node_count, np.int32)
    current_arc = np.empty(node_count, np.int32)
    queue = np.empty(node_count, np.int32)
    path = np.empty(node_count, np.int32)
    while True:
        # Label the nodes by their distance from any excess.
        total_excess = 0
        room_found = 0
        queue_front = 0
        queue_end = 0
        for node in range(node_count):
            kept = min(excess[node], room[node])
            excess[node] -= kept
            room[node] -= kept
            level[node] = -1
            current_arc[node] = start[node]
            if excess[node] > 0:
                level[node] = 0
                queue[queue_end] = node
                queue_end += 1
                total_excess += excess[node]
        source_count = queue_end
        while queue_front < queue_end and room_found < total_excess:
            node = queue[queue_front]
            queue_front += 1
            for arc in range(start[node], start[node + 1]):
                if level[head[arc]] < 0 and spare[arc] > 0:
                    level[head[arc]] = level[node] + 1
                    queue[queue_end] = head[arc]
                    queue_end += 1
                    room_found += room[head[arc]]
        if room_found == 0:
            return total_excess

        # Send each source's excess along paths of rising level, depth first.
        for place in range(source_count):
            source = node = queue[place]
            depth = 0
            while excess[source] > 0:
                if room[node] > 0:
                    amount = min(excess[source], room[node])
                    for step in range(depth):
                        amount = min(amount, spare[path[step]])
                    for step in range(depth):
                        spare[path[step]] -= amount
                        spare[arcs.reverse[path[step]]] += amount
                        used[arcs.link[path[step]]] = True
                    excess[source] -= amount
                    room[node] -= amount
                    node = source
                    depth = 0
                    continue
                arc = current_arc[node]
                end = start[node + 1]
                next_level = level[node] + 1
                while arc < end and not (
                    (level[head[arc]] == next_level or room[head[arc]] > 0) and spare[arc] > 0
                ):
                    arc += 1
                current_arc[node] = arc
                if arc < end:
                    path[depth] = arc
                    node = head[arc]
                    depth += 1
                elif depth == 0:
                    break
                else:  # a dead end
                    level[node] = -1
                    depth -= 1
                    node = head[arcs.reverse[path[depth]]]


@kernel
def _reach(arcs: ResidualArcs, spare: Longs, seeds: Longs) -> Flags:
    node_count = len(arcs.start) - 1
    seen = np.zeros(node_count, np.bool_)
    queue = np.empty(node_count, np.int32)
    queue_front = 0
    queue_end = 0
    for node in seeds:
        seen[node] = True
        queue[queue_end] = node
        queue_end += 1
    while queue_front < queue_end < node_count:
        for arc in range(arcs.start[queue[queue_front]], arcs.start[queue[queue_front] + 1]):
            if not seen[arcs.head[arc]] and spare[arc] > 0:
                seen[arcs.head[arc]] = True
                queue[queue_end] = arcs.head[arc]
                queue_end += 1
        queue_front += 1
    return seen


@kernel
def _trapped(arcs: ResidualArcs, spare: Longs, inside: Flags, cluster: Longs, excess: Longs) -> Longs:
    trapped = np.zeros(len(inside), np.int64)
    for node in range(len(inside)):
        if inside[node]:
            trapped[cluster[node]] += excess[node]
    for node in range(len(inside)):
        if inside[node] and trapped[cluster[node]] > 0:
            part = cluster[node]
            left = trapped[cluster[node]]
            for arc in range(arcs.start[node], arcs.start[node + 1]):
                left = max(left - spare[arc] * (cluster[arcs.head[arc]] != part), 0)
            trapped[part] = left
    return trapped


@kernel
def _capacity_across(arcs: ResidualArcs, inside: Flags, node: int, total_supply: int) -> tuple[int, int]:
    """The node's capacity from the set, and to the rest. Both stop growing before they can overflow."""
    inward = 0
    outward = 0
    for arc in range(arcs.start[node], arcs.start[node + 1]):
        within = inside[arcs.head[arc]]
        inward = min(inward + arcs.capacity_back[arc] * within, 3 * total_supply)
        outward = min(outward + arcs.capacity[arc] * (not within), 2 * total_supply)
    return inward, outward


@kernel
def _cut(
    arcs: ResidualArcs, inside: Flags, supply: Longs, total_supply: int, lift: bool
) -> tuple[Longs, int]:
    worth = np.zeros(len(inside), np.int64)
    need = 0
    wider = inside.copy()
    for node in range(len(inside)):
        if inside[node] or lift:
            inward, outward = _capacity_across(arcs, inside, node, total_supply)
            if inside[node]:
                need += supply[node] - outward
                worth[node] = max(supply[node] + inward - outward, 0)
            elif supply[node] + inward > outward:
                worth[node] = supply[node] + inward - outward
                wider[node] = True
                need += worth[node]
    if not lift:
        return worth, need
    for node in range(len(inside)):
        if inside[node]:
            inward, outward = _capacity_across(arcs, wider, node, total_supply)
            worth[node] = max(supply[node] + inward - outward, 0)
    return worth, need
