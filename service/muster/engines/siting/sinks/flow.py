"""Maximum flows and the cuts that stop them, on a residual network that can be carried between calls."""

from typing import NamedTuple

import numpy as np

from muster.arrays import Flags, Indices, Longs
from muster.compiled import kernel
from muster.network.graph import group_starts
from muster.siting.sinks.problem import SinkProblem


class Slots(NamedTuple):
    """Each link has a slot at both of its ends. Node v has the slots start[v] to start[v + 1] - 1."""

    start: Indices
    head: Indices
    mate: Indices
    link: Indices
    capacity: Longs
    capacity_back: Longs  # the mate's


class Residual:
    """One flow, held as what each slot can still carry."""

    def __init__(self, problem: SinkProblem) -> None:
        forward = np.minimum(problem.link_capacity, problem.total_supply)
        self.slots, self._forward = _lay_out(
            group_starts(np.concatenate((problem.tail, problem.head)), len(problem.supply)),
            problem.tail,
            problem.head,
            forward,
            forward * problem.two_way,
        )
        self._problem = problem
        self._spare = self.slots.capacity.copy()
        self._used = np.zeros(len(forward), np.bool_)

    def push(self, excess: Longs, room: Longs) -> int:
        """Move as much excess as possible into room, lowering both in place. Returns the excess left."""
        return _push(self.slots, self._spare, self._used, excess, room)

    def reach(self, seeds: Longs) -> Flags:
        """The nodes to which the seeds could send more."""
        return _reach(self.slots, self._spare, seeds)

    def unload(self) -> tuple[Longs, Longs]:
        """Take the flow off the network, and return its links and signed amounts."""
        links = np.flatnonzero(self._used)
        slots = self._forward[links]
        amounts = self.slots.capacity[slots] - self._spare[slots]
        self._used[links] = False
        self._shift(slots, -amounts)
        return links[amounts != 0], amounts[amounts != 0]

    def load(self, links: Longs, amounts: Longs) -> None:
        self._used[links] = True
        self._shift(self._forward[links], amounts)

    def cut(self, inside: Flags, supply: Longs, *, lift: bool = False) -> tuple[Longs, int]:
        """What each candidate can add to the intake of a set of nodes, and the intake that it needs.

        The need is the set's supply less the capacity of its links out. Leaving a node out of the set
        would lower the need by its supply and its links from the set, less its links out. So a sink there
        is worth no more than that, and by submodularity the same holds for several sinks at once.

        With `lift`, an outside node that would raise the need counts too, for just that much. Such nodes
        are sinks that their links keep from filling, and the cut then knows what closing them costs.
        """
        worth, need = _cut(self.slots, inside, supply, self._problem.total_supply, lift)
        return worth[self._problem.sink_node], need

    def trapped(self, inside: Flags, cluster: Longs, excess: Longs) -> Longs:
        """For each cluster's part of a set that nothing can leave, the excess that cannot leave the part."""
        return _trapped(self.slots, self._spare, inside, cluster, excess)

    def links_out(self, inside: Flags) -> Flags:
        tail, head = inside[self._problem.tail], inside[self._problem.head]
        return (tail & ~head) | (head & ~tail & self._problem.two_way)

    def _shift(self, slots: Indices, amounts: Longs) -> None:
        self._spare[slots] -= amounts
        self._spare[self.slots.mate[slots]] += amounts


@kernel
def _lay_out(
    start: Indices, tail: Indices, head: Indices, forward: Longs, back: Longs
) -> tuple[Slots, Indices]:
    count, free = 2 * len(tail), start.copy()
    to, mate, link = np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count, np.int32)
    capacity, capacity_back = np.empty(count, np.int64), np.empty(count, np.int64)
    forward_slot = np.empty(len(tail), np.int32)
    for index in range(len(tail)):
        there = free[tail[index]]
        free[tail[index]] += 1
        home = free[head[index]]
        free[head[index]] += 1
        to[there], mate[there], link[there] = head[index], home, index
        to[home], mate[home], link[home] = tail[index], there, index
        capacity[there] = capacity_back[home] = forward[index]
        capacity[home] = capacity_back[there] = back[index]
        forward_slot[index] = there
    return Slots(start, to, mate, link, capacity, capacity_back), forward_slot


@kernel
def _push(slots: Slots, spare: Longs, used: Flags, excess: Longs, room: Longs) -> int:
    """Dinic's method. A phase labels only until it has seen enough room, and a path ends at any room."""
    start, head, count = slots.start, slots.head, len(excess)
    level, current = np.empty(count, np.int32), np.empty(count, np.int32)
    queue, path = np.empty(count, np.int32), np.empty(count, np.int32)
    while True:
        wanted, found, first, last = 0, 0, 0, 0
        for node in range(count):
            kept = min(excess[node], room[node])
            excess[node] -= kept
            room[node] -= kept
            level[node], current[node] = -1, start[node]
            if excess[node] > 0:
                level[node], queue[last] = 0, node
                last += 1
                wanted += excess[node]
        source_count = last
        while first < last and found < wanted:
            node = queue[first]
            first += 1
            for slot in range(start[node], start[node + 1]):
                if level[head[slot]] < 0 and spare[slot] > 0:
                    level[head[slot]], queue[last] = level[node] + 1, head[slot]
                    last += 1
                    found += room[head[slot]]
        if found == 0:
            return wanted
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
                        spare[slots.mate[path[step]]] += amount
                        used[slots.link[path[step]]] = True
                    excess[source] -= amount
                    room[node] -= amount
                    node, depth = source, 0
                    continue
                slot, end, onward = current[node], start[node + 1], level[node] + 1
                while slot < end and not (
                    (level[head[slot]] == onward or room[head[slot]] > 0) and spare[slot] > 0
                ):
                    slot += 1
                current[node] = slot
                if slot < end:
                    path[depth], node = slot, head[slot]
                    depth += 1
                elif depth == 0:
                    break
                else:
                    level[node] = -1
                    depth -= 1
                    node = head[slots.mate[path[depth]]]


@kernel
def _reach(slots: Slots, spare: Longs, seeds: Longs) -> Flags:
    count = len(slots.start) - 1
    seen, queue = np.zeros(count, np.bool_), np.empty(count, np.int32)
    first, last = 0, 0
    for node in seeds:
        seen[node], queue[last] = True, node
        last += 1
    while first < last < count:
        for slot in range(slots.start[queue[first]], slots.start[queue[first] + 1]):
            if not seen[slots.head[slot]] and spare[slot] > 0:
                seen[slots.head[slot]], queue[last] = True, slots.head[slot]
                last += 1
        first += 1
    return seen


@kernel
def _trapped(slots: Slots, spare: Longs, inside: Flags, cluster: Longs, excess: Longs) -> Longs:
    trapped = np.zeros(len(inside), np.int64)
    for node in range(len(inside)):
        if inside[node]:
            trapped[cluster[node]] += excess[node]
    for node in range(len(inside)):
        if inside[node] and trapped[cluster[node]] > 0:
            part, left = cluster[node], trapped[cluster[node]]
            for slot in range(slots.start[node], slots.start[node + 1]):
                left = max(left - spare[slot] * (cluster[slots.head[slot]] != part), 0)
            trapped[part] = left
    return trapped


@kernel
def _margin(slots: Slots, inside: Flags, node: int, most: int) -> tuple[int, int]:
    """The node's capacity from the set, and to the rest. Both stop growing before they can overflow."""
    inward, outward = 0, 0
    for slot in range(slots.start[node], slots.start[node + 1]):
        within = inside[slots.head[slot]]
        inward = min(inward + slots.capacity_back[slot] * within, 3 * most)
        outward = min(outward + slots.capacity[slot] * (not within), 2 * most)
    return inward, outward


@kernel
def _cut(slots: Slots, inside: Flags, supply: Longs, most: int, lift: bool) -> tuple[Longs, int]:
    worth, need, wider = np.zeros(len(inside), np.int64), 0, inside.copy()
    for node in range(len(inside)):
        if inside[node] or lift:
            inward, outward = _margin(slots, inside, node, most)
            if inside[node]:
                need += supply[node] - outward
                worth[node] = max(supply[node] + inward - outward, 0)
            elif supply[node] + inward > outward:
                worth[node], wider[node] = supply[node] + inward - outward, True
                need += worth[node]
    for node in range(len(inside) if lift else 0):
        if inside[node]:
            inward, outward = _margin(slots, wider, node, most)
            worth[node] = max(supply[node] + inward - outward, 0)
    return worth, need
