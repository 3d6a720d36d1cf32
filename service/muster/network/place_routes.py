"""From places on the links to a destination's ways in, in one kernel."""

from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats, Indices
from muster.base.bundles import Bundle
from muster.base.kernels import kernel
from muster.network.core import Core, CoreCosts
from muster.network.core_routes import routes_by_core
from muster.network.efficient_routes import Frontier, Wanted
from muster.network.graph import Graph
from muster.network.layer import LinkArcs
from muster.network.part_links import Goals, Surface, entry_part_links, exit_part_links
from muster.network.route import FIRST_FROM, FIRST_LINK, FIRST_TO, LAST_FROM, LAST_LINK, LAST_TO, WAY_IN


class SearchedRoads(NamedTuple):
    """All that a search reads of a router."""

    graph: Graph
    links: LinkArcs
    surface: Surface
    core: Core
    costs: CoreCosts
    arc_link: Indices
    rule_index: Indices  # by link


@kernel
def routes_from_places(
    roads: Bundle[SearchedRoads],
    link: Indices,
    fraction: Floats,
    facing: Indices,
    goals: Goals,
    wanted: Wanted,
) -> tuple[Frontier, Floats, bool]:
    """The routes worth knowing from some places, given as in `Places`, to the best of some goals.

    Returns:
        The routes; their ends, as in `route.py`; and whether any is on a link that has a `LinkRule`.
    """
    graph, links, surface, core, costs, arc_link, rule_index = roads.value
    exits = exit_part_links(links, surface, link, fraction, facing, goals)
    entries = entry_part_links(graph, links, surface, goals)
    frontier = routes_by_core(core, costs, exits, entries, wanted)

    meets_rule = False
    for arc in frontier.arcs:
        meets_rule |= rule_index[arc_link[arc]] > 0
    ends = np.empty((len(frontier.origin), WAY_IN + 1))
    for route in range(len(ends)):
        origin = frontier.origin[route]
        leaves_at = exits.fraction[frontier.exit_part[route]]
        entry = frontier.entry_part[route]
        goal = 0
        if entry >= 0:
            goal = entries.place[entry]
        else:
            while goals.link[goal] != link[origin] or goals.fraction[goal] != leaves_at:
                goal += 1
        ends[route, FIRST_LINK] = link[origin]
        ends[route, FIRST_FROM] = fraction[origin]
        ends[route, FIRST_TO] = leaves_at
        ends[route, LAST_LINK] = goals.link[goal]
        ends[route, LAST_FROM] = entries.fraction[entry] if entry >= 0 else leaves_at
        ends[route, LAST_TO] = goals.fraction[goal]
        ends[route, WAY_IN] = goal
        meets_rule |= rule_index[link[origin]] > 0 or rule_index[goals.link[goal]] > 0
    return frontier, ends, meets_rule
