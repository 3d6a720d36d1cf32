"""What each arc of a layer costs, from end to end, on the roads as they are."""

import numpy as np

from muster.base.arrays import Floats, Indices
from muster.base.kernels import leaf_kernel, unsigned, wide
from muster.network.layer import Layer, LinkArcs
from muster.network.part_links import Surface


def arc_costs(layer: Layer, surface: Surface, *, more_rows: int = 0) -> Floats:
    """A (min, max) row for each arc, infinite where it is closed or barred. Then `more_rows` that are not filled."""
    cost = np.empty((len(layer.arc_link) + more_rows, 2))
    _fill(layer.arc_link, layer.links, surface, cost)
    return cost


@leaf_kernel
def _fill(arc_link: Indices, links: LinkArcs, surface: Surface, cost: Floats) -> None:
    for arc in range(len(arc_link)):
        for bound in range(2):
            cost[arc, bound] = surface.cost[unsigned(arc_link[arc]), bound]
    for stretch in range(len(surface.closed_link)):
        link = surface.closed_link[stretch]
        meters = (surface.closed_to[stretch] - surface.closed_from[stretch]) * surface.length_meters[link]
        added = (0.0, meters * surface.on_foot) if surface.passable[stretch] else (np.inf, np.inf)
        _add(links, wide(link), surface.closed_sides[stretch], added, cost)
    for index in range(len(surface.barred)):
        if surface.barred[index]:
            _add(links, index, surface.barred[index], (np.inf, np.inf), cost)


@leaf_kernel
def _add(links: LinkArcs, link: int, sides: int, added: tuple[float, float], cost: Floats) -> None:
    """To the arcs on each side of the link whose bit is set in `sides`."""
    for side in range(2):
        if sides >> side & 1:
            for slot in range(links.start[2 * link + side], links.start[2 * link + side + 1]):
                cost[links.arcs[slot], 0] += added[0]
                cost[links.arcs[slot], 1] += added[1]
