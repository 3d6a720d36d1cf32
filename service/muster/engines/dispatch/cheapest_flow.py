"""Minimum-cost flow, where a cost is several aims in strict order of precedence.

Library solvers take one 64-bit cost, into which the aims of dispatch cannot be packed. This is the method of
successive shortest paths, on costs that are rows of integers and compare as words do in a dictionary.
"""

from typing import NamedTuple

import numpy as np

from muster.base.arrays import Longs
from muster.base.kernels import brief_kernel, kernel, leaf_kernel, wide

_UNSEEN = -1
_SETTLED = -2
_UNLISTED = -2
_BRIEF_ARCS = 2_000


class FlowNetwork(NamedTuple):
    """Arcs, in any order. No arc leads to a node that has a supply."""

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
    if len(network.tail) <= _BRIEF_ARCS:
        return _solve_briefly(network, supplies, sink)
    # With each node's arcs side by side in memory, it takes a fraction of the time.
    order = network.tail.astype(np.min_scalar_type(sink)).argsort(kind="stable")
    flow = np.empty(len(order), np.int64)
    flow[order] = _solve_without_gil(
        FlowNetwork(*(column.take(order, axis=0) for column in network)), supplies, sink
    )
    return flow


class _Residual(NamedTuple):
    """The arcs by which a path may leave each node, as linked lists that end with -1."""

    flow: Longs
    first_out: Longs  # by node
    next_out: Longs  # by arc
    first_in: Longs  # of the arcs that have ever had flow, which a path may take back
    next_in: Longs  # `_UNLISTED` for any other arc


class _Search(NamedTuple):
    """Dijkstra's, with a binary heap."""

    distance: Longs  # by node and aim
    potential: Longs  # likewise. The heap is in order of distance less potential
    came_by: Longs  # by node, an arc, or -1 - an arc that is taken back
    slot: Longs  # by node, its place in the heap, or `_UNSEEN` or `_SETTLED`
    heap: Longs


@leaf_kernel
def _is_nearer(search: _Search, node: int, other: int) -> bool:
    for aim in range(search.distance.shape[1]):
        own = search.distance[node, aim] - search.potential[node, aim]
        others = search.distance[other, aim] - search.potential[other, aim]
        if own != others:
            return bool(own < others)
    return node > other  # on a tie the sink comes first, which ends the search


@leaf_kernel
def _move_up(search: _Search, node: int, slot: int) -> None:
    while slot > 0 and _is_nearer(search, node, search.heap[(slot - 1) // 2]):
        parent = search.heap[(slot - 1) // 2]
        search.heap[slot] = parent
        search.slot[parent] = slot
        slot = (slot - 1) // 2
    search.heap[slot] = node
    search.slot[node] = slot


@leaf_kernel
def _pop(search: _Search, size: int) -> int:
    """Settle the nearest node of a heap of `size` nodes."""
    nearest = search.heap[0]
    last = search.heap[size - 1]
    slot = wide(0)
    while 2 * slot + 1 < size - 1:
        child = 2 * slot + 1
        if child + 2 < size and _is_nearer(search, search.heap[child + 1], search.heap[child]):
            child += 1
        search.heap[slot] = search.heap[child]
        search.slot[search.heap[slot]] = slot
        slot = child
    _move_up(search, last, slot)
    search.slot[nearest] = _SETTLED
    return int(nearest)


@leaf_kernel
def _find_path(network: FlowNetwork, residual: _Residual, search: _Search, source: int, sink: int) -> None:
    """Search from the source until the sink is settled."""
    distance = search.distance
    aims = range(distance.shape[1])
    for node in range(sink + 1):
        search.slot[node] = _UNSEEN
    for aim in aims:
        distance[source, aim] = 0
    search.heap[0] = source
    size = wide(1)
    while True:
        node = _pop(search, size)
        if node == sink:
            return
        size -= 1
        for sign in (1, -1):
            ends = network.head if sign > 0 else network.tail
            next_arc = residual.next_out if sign > 0 else residual.next_in
            following = residual.first_out[node] if sign > 0 else residual.first_in[node]
            while following >= 0:
                arc = following
                following = next_arc[arc]
                end = ends[arc]
                slot = search.slot[end]
                if slot == _SETTLED:
                    continue
                saving = 1
                if slot != _UNSEEN:
                    for aim in aims:
                        saving = distance[end, aim] - distance[node, aim] - sign * network.cost[arc, aim]
                        if saving:
                            break
                if saving <= 0 or residual.flow[arc] == (network.capacity[arc] if sign > 0 else 0):
                    continue
                for aim in aims:
                    distance[end, aim] = distance[node, aim] + sign * network.cost[arc, aim]
                search.came_by[end] = arc if sign > 0 else -1 - arc
                _move_up(search, end, size if slot == _UNSEEN else slot)
                size += slot == _UNSEEN


@leaf_kernel
def _send(
    network: FlowNetwork, residual: _Residual, came_by: Longs, source: int, sink: int, most: int
) -> int:
    """Send as much as the path takes, up to `most`. Returns how much that is."""
    flow = residual.flow
    for is_sending in (False, True):
        node = sink
        while node != source:
            is_forward = came_by[node] >= 0
            arc = came_by[node] if is_forward else -1 - came_by[node]
            if not is_sending:
                most = min(most, network.capacity[arc] - flow[arc] if is_forward else flow[arc])
            else:
                flow[arc] += most if is_forward else -most
                if residual.next_in[arc] == _UNLISTED:
                    residual.next_in[arc] = residual.first_in[node]
                    residual.first_in[node] = arc
            node = network.tail[arc] if is_forward else network.head[arc]
    return most


@kernel
def _solve_without_gil(network: FlowNetwork, supplies: Longs, sink: int) -> Longs:
    arc_count, aim_count = network.cost.shape
    node_count = sink + 1
    residual = _Residual(
        np.zeros(arc_count, np.int64),
        np.full(node_count, -1),
        np.empty(arc_count, np.int64),
        np.full(node_count, -1),
        np.full(arc_count, _UNLISTED),
    )
    for arc in range(arc_count - 1, -1, -1):
        residual.next_out[arc] = residual.first_out[network.tail[arc]]
        residual.first_out[network.tail[arc]] = arc
    search = _Search(
        np.zeros((node_count, aim_count), np.int64),
        np.zeros((node_count, aim_count), np.int64),
        np.empty(node_count, np.int64),
        np.empty(node_count, np.int64),
        np.empty(node_count, np.int64),
    )
    for source in range(len(supplies)):
        left = supplies[source]
        while left:
            _find_path(network, residual, search, source, sink)
            left -= _send(network, residual, search.came_by, source, sink, left)
            for node in range(node_count):
                if search.slot[node] == _SETTLED:
                    for aim in range(aim_count):
                        search.potential[node, aim] = search.distance[node, aim] - search.distance[sink, aim]
    return residual.flow


@brief_kernel
def _solve_briefly(network: FlowNetwork, supplies: Longs, sink: int) -> Longs:
    return _solve_without_gil(network, supplies, sink)
