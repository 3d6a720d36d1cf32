"""Minimum-cost flow, where a cost is several aims in strict order of precedence.

Library solvers take one 64-bit cost, into which the aims of dispatch cannot be packed. So each aim is solved in
turn, by successive shortest paths. That gives every node a potential. A flow is as good on that aim exactly when it
differs only on the arcs whose cost equals the rise in potential, so only those are left open for the next aim.
"""

from typing import NamedTuple

import numpy as np

from muster.base.arrays import Indices, Longs
from muster.base.kernels import brief_kernel, inline_kernel, kernel, leaf_kernel, unsigned, wide

_FAR = 1 << 62
_NONE = -1
_UNLISTED = -2
_BRIEF_ARCS = 2_000
_FEW_ARCS = 4


class FlowNetwork(NamedTuple):
    """Arcs, in any order."""

    tail: Longs
    head: Longs
    capacity: Longs
    cost: Longs  # by arc and aim, from the first aim to the last. None is negative


def cheapest_flow(network: FlowNetwork, supplies: Longs, sink: int) -> Longs:
    """By arc, the flow that takes every supply to the sink at the least cost.

    Args:
        network: It must be able to carry them all.
        supplies: Those of the first nodes, by node.
        sink: The last node.
    """
    solve = _solve_briefly if len(network.tail) <= _BRIEF_ARCS else _solve_without_gil
    return solve(network, supplies, sink)


class _OpenArcs(NamedTuple):
    """The first `start[-1]` of each column are in use, in order of tail."""

    start: Longs  # node v's are those from start[v] to start[v + 1] - 1
    number: Indices  # in the `FlowNetwork`
    tail: Indices
    head: Indices
    capacity: Longs
    cost: Longs  # on the present aim
    flow: Longs
    # By node, a linked list of the arcs into it that have had flow, which a path may take back.
    first_in: Longs
    next_in: Longs  # `_UNLISTED` for any other arc


class _Search(NamedTuple):
    """Dijkstra's, by node. It has no heap, as a supplier's arcs change many labels, and most nodes tie."""

    excess: Longs  # what the node has yet to send; negative for what it has yet to receive
    potential: Longs
    label: Longs  # the cost from the source, less the rise in potential; `_FAR` between searches
    came_by: Longs  # an arc, or -1 - an arc that is taken back
    place: Longs  # its position in `seen`
    seen: Longs  # the nodes that have a label
    waiting_label: Longs  # for each of those; `_FAR` once it is settled
    settled: Longs  # nodes, with those that have been scanned first


@kernel
def _solve_without_gil(network: FlowNetwork, supplies: Longs, sink: int) -> Longs:
    arcs = _all_open(network, sink + 1)
    columns = np.zeros((9, sink + 1), np.int64)
    search = _Search(
        excess=columns[0],
        potential=columns[1],
        label=columns[2],
        came_by=columns[3],
        place=columns[4],
        seen=columns[5],
        waiting_label=columns[6],
        settled=columns[7],
    )
    left_to_open_arcs = columns[8]  # the excess, with only the other arcs' flow sent
    for node in range(len(supplies)):
        left_to_open_arcs[node] += supplies[node]
        left_to_open_arcs[sink] -= supplies[node]
    flow = np.zeros(len(network.tail), np.int64)
    for aim in range(network.cost.shape[1]):
        _begin_aim(arcs, search, network.cost, aim, left_to_open_arcs)
        for source in range(sink + 1):
            while search.excess[source] > 0:
                _send(arcs, search, source, _find_path(arcs, search, source))
        _keep_ties_open(arcs, search.potential, flow, left_to_open_arcs)
    return flow


@brief_kernel
def _solve_briefly(network: FlowNetwork, supplies: Longs, sink: int) -> Longs:
    return _solve_without_gil(network, supplies, sink)


@kernel
def _all_open(network: FlowNetwork, node_count: int) -> _OpenArcs:
    arc_count = len(network.tail)
    narrow = np.empty((3, arc_count), np.int32)
    broad = np.empty((4, arc_count), np.int64)
    by_node = np.zeros((3, node_count + 1), np.int64)
    arcs = _OpenArcs(
        start=by_node[0],
        number=narrow[0],
        tail=narrow[1],
        head=narrow[2],
        capacity=broad[0],
        cost=broad[1],
        flow=broad[2],
        first_in=by_node[1],
        next_in=broad[3],
    )
    next_place = by_node[2]
    for arc in range(arc_count):
        arcs.start[network.tail[arc] + 1] += 1
    for node in range(node_count):
        next_place[node] = arcs.start[node]
        arcs.start[node + 1] += arcs.start[node]
    for arc in range(arc_count):
        place = next_place[network.tail[arc]]
        next_place[network.tail[arc]] += 1
        arcs.number[place] = arc
        arcs.tail[place] = network.tail[arc]
        arcs.head[place] = network.head[arc]
        arcs.capacity[place] = network.capacity[arc]
    return arcs


@leaf_kernel
def _begin_aim(arcs: _OpenArcs, search: _Search, cost: Longs, aim: int, excess: Longs) -> None:
    for arc in range(arcs.start[-1]):
        arcs.cost[arc] = cost[unsigned(arcs.number[arc]), aim]
        arcs.flow[arc] = 0
        arcs.next_in[arc] = _UNLISTED
    for node in range(len(excess)):
        arcs.first_in[node] = _NONE
        search.excess[node] = excess[node]
        search.potential[node] = 0
        search.label[node] = _FAR


@leaf_kernel
def _keep_ties_open(arcs: _OpenArcs, potential: Longs, flow: Longs, left_to_open_arcs: Longs) -> None:
    """Note each open arc's flow in `flow`. For an arc that is not a tie, that is final."""
    count = 0
    for node in range(len(potential)):
        first = arcs.start[node]
        arcs.start[node] = count
        for arc in range(unsigned(first), unsigned(arcs.start[node + 1])):
            head = unsigned(arcs.head[arc])
            flow[unsigned(arcs.number[arc])] = arcs.flow[arc]
            if arcs.cost[arc] == potential[head] - potential[node]:
                arcs.number[count] = arcs.number[arc]
                arcs.tail[count] = node
                arcs.head[count] = head
                arcs.capacity[count] = arcs.capacity[arc]
                count += 1
            elif arcs.flow[arc]:
                left_to_open_arcs[node] -= arcs.flow[arc]
                left_to_open_arcs[head] += arcs.flow[arc]
    arcs.start[-1] = count


@leaf_kernel
def _find_path(arcs: _OpenArcs, search: _Search, source: int) -> int:
    """Find the nearest node that has yet to receive, and make the path to it tie with the potentials."""
    excess, potential, label, _, _, seen, waiting_label, settled = search
    radius = wide(0)
    seen_count, settled_count = _label(search, source, radius, radius, radius, (wide(0), wide(0)))
    scanned_count = 0
    while True:
        first_new = settled_count
        if scanned_count == settled_count:
            radius = wide(_FAR)
            for place in range(seen_count):
                radius = min(radius, waiting_label[place])
            if radius == _FAR:
                raise ValueError("The network cannot carry the supplies.")
            for place in range(seen_count):
                if waiting_label[place] == radius:
                    waiting_label[place] = _FAR
                    settled[settled_count] = seen[place]
                    settled_count += 1
        else:
            newest = settled[settled_count - 1]
            if (
                arcs.start[newest + 1] - arcs.start[newest] <= _FEW_ARCS
            ):  # it is quick, and may be next to the end
                settled[settled_count - 1] = settled[scanned_count]
                settled[scanned_count] = newest
            counts = _scan(arcs, search, settled[scanned_count], radius, (seen_count, settled_count))
            seen_count, settled_count = counts
            scanned_count += 1
        for position in range(first_new, settled_count):
            if excess[settled[position]] < 0:
                for place in range(seen_count):
                    node = unsigned(seen[place])
                    potential[node] += min(label[node] - radius, 0)
                    label[node] = _FAR
                return int(settled[position])


@inline_kernel
def _scan(
    arcs: _OpenArcs, search: _Search, node: int, radius: int, counts: tuple[int, int]
) -> tuple[int, int]:
    """Go on from a settled node. The other arguments, and the result, are as for `_label`."""
    so_far = radius + search.potential[node]
    for out in range(unsigned(arcs.start[node]), unsigned(arcs.start[node + 1])):
        head = unsigned(arcs.head[out])
        reached = so_far + arcs.cost[out] - search.potential[head]
        if reached < search.label[head] and arcs.flow[out] < arcs.capacity[out]:
            counts = _label(search, wide(head), reached, wide(out), radius, counts)
    arc = arcs.first_in[node]
    while arc != _NONE:
        tail = wide(arcs.tail[arc])
        reached = so_far - arcs.cost[arc] - search.potential[tail]
        if reached < search.label[tail] and arcs.flow[arc] > 0:
            counts = _label(search, tail, reached, -1 - arc, radius, counts)
        arc = arcs.next_in[arc]
    return counts


@inline_kernel
def _label(
    search: _Search, node: int, label: int, came_by: int, radius: int, counts: tuple[int, int]
) -> tuple[int, int]:
    """A label at the radius is final. It takes and returns how many nodes are seen, and how many settled."""
    seen_count, settled_count = counts
    index = unsigned(node)
    if search.label[index] == _FAR:
        search.place[index] = seen_count
        search.seen[unsigned(seen_count)] = node
        seen_count += 1
    search.label[index] = label
    search.came_by[index] = came_by
    search.waiting_label[unsigned(search.place[index])] = label if label > radius else _FAR
    if label == radius:
        search.settled[unsigned(settled_count)] = node
        settled_count += 1
    return seen_count, settled_count


@leaf_kernel
def _send(arcs: _OpenArcs, search: _Search, source: int, end: int) -> None:
    """As much as the path that was found takes."""
    flow = arcs.flow
    most = min(search.excess[source], -search.excess[end])
    for is_sending in (False, True):
        node = end
        while node != source:
            is_forward = search.came_by[node] >= 0
            arc = search.came_by[node] if is_forward else -1 - search.came_by[node]
            if not is_sending:
                most = min(most, arcs.capacity[arc] - flow[arc] if is_forward else flow[arc])
            else:
                flow[arc] += most if is_forward else -most
                if arcs.next_in[arc] == _UNLISTED:
                    arcs.next_in[arc] = arcs.first_in[node]
                    arcs.first_in[node] = arc
            node = arcs.tail[arc] if is_forward else arcs.head[arc]
    search.excess[source] -= most
    search.excess[end] += most
