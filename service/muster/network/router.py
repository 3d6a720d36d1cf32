"""Searches on one layer of the roads as they are just now."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Bytes, Flags, Floats, Indices
from muster.base.bundles import Bundle, bundled
from muster.network.arc_costs import arc_costs
from muster.network.core import CoreCosts, core_costs
from muster.network.core_routes import routes_by_core
from muster.network.efficient_routes import Frontier, Wanted
from muster.network.graph import PartLinks
from muster.network.layer import Layer
from muster.network.link_rules import VehicleSize, barred_sides
from muster.network.part_links import Goals, Surface, entry_part_links, exit_part_links, goals_of
from muster.network.place_routes import SearchedRoads, routes_from_places
from muster.network.restrictions import Restriction, approach, closed_stretches
from muster.network.roads import Roads
from muster.network.route import ArcShapes, Route, closed_meters, lay_out
from muster.network.snapping import Places, Shapes
from muster.network.tables import add_direct_costs, graph_costs
from muster.network.ways_in import WayIn, WaysIn

MIN, MAX = 0, 1
_MAX_VARIANTS = 32


_NO_GOALS = goals_of([])


class Destinations(NamedTuple):
    """Many destinations, made ready for `Router.routes_from`."""

    goals: Goals
    owner: Indices  # by goal, its destination
    is_plain: Flags  # by destination: no closure lies on its likeliest way in


class Router:
    """Immutable, and so safe to share between threads."""

    def __init__(
        self,
        roads: Roads,
        shapes: Shapes,
        layer: Layer,
        *,
        link_cost: Floats,
        on_foot: float,
        restrictions: Sequence[Restriction] = (),
        passable: Sequence[Flags | None] | None = None,
        barred: Bytes | None = None,
    ) -> None:
        """Apply the restrictions to the costs.

        Args:
            roads: The region's roads.
            shapes: The same, as kernels read them.
            layer: The graph for vehicles, or that for walkers.
            link_cost: A (min, max) row for each link.
            on_foot: What a closed metre adds to the max where it has to be entered, as the crew may have to walk.
                Where it is above 0, costs are seconds, and a vehicle may also back up.
            restrictions: The closures and slowdowns.
            passable: For each closure among those, which of its stretches may be entered, or None for none.
            barred: As in `Surface`. None bars nothing.
        """
        self.roads = roads
        self.shapes = shapes
        self.layer = layer
        self.link_cost = link_cost
        self.restrictions = restrictions
        slowdowns = [restriction for restriction in restrictions if not restriction.closes]
        cost = np.require(link_cost.copy() if slowdowns else link_cost, np.float64, ["C", "W"])
        for slowdown in sorted(slowdowns, key=lambda slowdown: slowdown.time_factor):
            cost[slowdown.links] = link_cost[slowdown.links] * slowdown.time_factor  # the worst one stands
        self._closures = [restriction for restriction in restrictions if restriction.closes]
        self.surface = Surface(
            cost,
            roads.length_meters,
            on_foot,
            *closed_stretches(self._closures, passable or [None] * len(self._closures)),
            may_back_up=~roads.is_expressway & (on_foot > 0),
            barred=np.zeros(roads.link_count, np.uint8) if barred is None else barred,
        )
        self._variants: dict[Hashable, Router] = {}
        self._sides_by_rule: dict[tuple[VehicleSize, frozenset[str]], Bytes] = {}
        self.has_closure: Flags = np.zeros(roads.link_count, np.bool_)
        self.has_closure[self.surface.closed_link] = True

    def prepare(self) -> None:
        """Do now what the first search for routes would otherwise wait for."""
        _ = self._searched, self.arc_shapes

    def barred_sides(self, size: VehicleSize, conditions: frozenset[str]) -> Bytes:
        """As `link_rules.barred_sides`, for the rules of these roads."""
        if (sides := self._sides_by_rule.get((size, conditions))) is None:
            sides = self._sides_by_rule[size, conditions] = barred_sides(self.roads.rules, size, conditions)
        return sides

    def barring(self, key: Hashable, barred: Callable[[], Bytes]) -> "Router":
        """The same roads for a vehicle that may not enter some. `barred` is called only for a new `key`."""
        if (variant := self._variants.get(key)) is None:
            if len(self._variants) >= _MAX_VARIANTS:
                self._variants = {}
            variant = self._variants[key] = Router(
                self.roads,
                self.shapes,
                self.layer,
                link_cost=self.link_cost,
                on_foot=self.surface.on_foot,
                restrictions=self.restrictions,
                barred=barred(),
            )
        return variant

    def retimed(self, link_seconds: Floats) -> "Router":
        """The same roads and restrictions under other link times. It is kept for as long as those are the same."""
        variant = self._variants.get("retimed")
        if variant is None or variant.link_cost is not link_seconds:
            variant = self._variants["retimed"] = Router(
                self.roads,
                self.shapes,
                self.layer,
                link_cost=link_seconds,
                on_foot=self.surface.on_foot,
                restrictions=self.restrictions,
            )
        return variant

    def routes_to(
        self, destination: WaysIn, origins: Places, wanted: Wanted, more_ways: Sequence[WayIn] = ()
    ) -> "Routes":
        """The routes worth knowing to one destination. A closure that it lies in may be entered.

        Args:
            destination: Its ways in. A route's cost includes the walk from the one at which it ends.
            origins: Where routes may start.
            wanted: Which of those matter.
            more_ways: Other places at which a route may end.
        """
        router = self
        ways = self._open_ways(destination)
        if ways and self.has_closure[ways[0].link]:
            router = self._approaching(ways[0].link, ways[0].fraction)
        ways = [*ways, *more_ways]
        found = routes_from_places(
            router._searched, origins.link, origins.fraction, origins.facing, goals_of(ways), wanted
        )
        return Routes(router, ways, *found)

    def destinations(self, places: Sequence[WaysIn]) -> Destinations:
        """For `routes_from`, on this router or any that it gives by `barring`."""
        ways = [self._open_ways(place) for place in places]
        return Destinations(
            goals=goals_of([way for own in ways for way in own]),
            owner=np.repeat(np.arange(len(ways), dtype=np.int32), [len(own) for own in ways]),
            is_plain=np.array([not (own and self.has_closure[own[0].link]) for own in ways], np.bool_),
        )

    def routes_from(
        self, origin: Places, destinations: Destinations, wanted: Wanted
    ) -> tuple[Frontier, Flags]:
        """The same routes as `routes_to` would give each destination, by one search from their one origin.

        Returns:
            The routes, in which `origin` numbers the destinations, as it does in `wanted`. And, by destination,
            whether the search could tell. It cannot for one inside a closure, or on the origin's own link.
        """
        can_tell = destinations.is_plain.copy()
        can_tell[destinations.owner[destinations.goals.link == origin.link[0]]] = False
        entries = self._entries(destinations.goals)
        frontier = routes_by_core(
            self.layer.reversed_core,
            self._reversed_core_costs,
            entries._replace(place=destinations.owner[entries.place]),
            self._exits(origin),
            wanted._replace(stock=wanted.stock * can_tell[:, None]),
        )
        return frontier, can_tell

    def route(self, origin: Places, destination: Places) -> tuple[Route, float] | None:
        """The route of least max cost between two places, with that cost; None if there is none."""
        surest_only = Wanted(
            lead=np.zeros((1, 2)),
            stock=np.ones((1, 1)),
            quota=np.ones(1),
            horizon_seconds=0.0,
            in_time_seconds=np.inf,
        )
        routes = self.routes_to(WaysIn.at(destination), origin, surest_only)
        if not len(routes.frontier.cost):
            return None
        best = int(routes.frontier.cost[:, MAX].argmin())
        return routes.trace(best), float(routes.frontier.cost[best, MAX])

    def table(
        self, origins: Places, destinations: Places, *, bound: int = MAX, limit: float = np.inf
    ) -> Floats:
        """Least costs, origins by destinations; infinite where there is no route within `limit`.

        Args:
            origins: The table's rows.
            destinations: Its columns.
            bound: MIN or MAX: which end of each link's interval to add up.
            limit: The greatest cost of interest. A lower one makes the searches shorter.
        """
        exits = self._exits(origins)
        no_walks = np.zeros((len(destinations.link), 2))
        entries = self._entries(Goals(destinations.link, destinations.fraction, no_walks))
        shape = len(origins.link), len(destinations.link)
        table = graph_costs(
            self.layer.graph,
            self._arc_cost,
            bound=bound,
            exits=exits,
            entries=entries,
            shape=shape,
            limit=float(limit),
        )
        add_direct_costs(
            table,
            links=self.layer.links,
            surface=self.surface,
            origins=origins,
            destinations=destinations,
            bound=bound,
        )
        table[table > limit] = np.inf
        return table

    def least_by_way_of(self, links: Indices, origins: Places, destinations: Sequence[WaysIn]) -> Floats:
        """By bound, destination and origin: no route that uses one of `links` costs less, whatever is restricted.

        It leaves out a route that begins or ends part of the way along one of them.
        """
        free = Router(
            self.roads, self.shapes, self.layer, link_cost=self.link_cost, on_foot=self.surface.on_foot
        )
        graph = self.layer.graph
        arcs = np.flatnonzero(np.isin(self.layer.arc_link, links))

        def as_one_place(nodes: Indices) -> PartLinks:
            return PartLinks(
                np.zeros(len(nodes), np.int32), nodes, np.zeros((len(nodes), 2)), np.zeros(len(nodes))
            )

        ends = free.destinations(destinations)
        entries = free._entries(ends.goals)
        legs = (
            (free._exits(origins), as_one_place(graph.tail[arcs]), (len(origins.link), 1)),
            (
                as_one_place(graph.head[arcs]),
                entries._replace(place=ends.owner[entries.place]),
                (1, len(destinations)),
            ),
        )
        least = np.zeros((2, len(destinations), len(origins.link)))
        for bound in (MIN, MAX):
            for leaving, arriving, shape in legs:
                costs = graph_costs(
                    graph,
                    free._arc_cost,
                    bound=bound,
                    exits=leaving,
                    entries=arriving,
                    shape=shape,
                    limit=np.inf,
                )
                least[bound] += costs.T
        return least

    @cached_property
    def arc_shapes(self) -> Bundle[ArcShapes]:
        layer = self.layer
        return bundled(ArcShapes(self.shapes, layer.arc_link, layer.arc_forward, self._rule_index))

    @cached_property
    def _searched(self) -> Bundle[SearchedRoads]:
        layer = self.layer
        roads = SearchedRoads(
            graph=layer.graph,
            links=layer.links,
            surface=self.surface,
            core=layer.core,
            costs=self._core_costs,
            arc_link=layer.arc_link,
            rule_index=self._rule_index,
        )
        return bundled(roads)

    @property
    def _rule_index(self) -> Indices:
        return np.require(self.roads.rule_index, np.int32, ["C", "W"])

    @cached_property
    def _core_costs(self) -> CoreCosts:
        core = self.layer.core
        return core_costs(core, arc_costs(self.layer, self.surface, more_rows=len(core.halves)))

    @cached_property
    def _arc_cost(self) -> Floats:
        """By bound and arc."""
        return arc_costs(self.layer, self.surface).T.copy()

    @cached_property
    def _reversed_core_costs(self) -> CoreCosts:
        costs = self._core_costs
        return costs._replace(in_core=costs.in_core.take(self.layer.core.graph.out_arc, axis=1))

    def _open_ways(self, destination: WaysIn) -> Sequence[WayIn]:
        return destination.short_of(self.has_closure) if self._closures else destination.ways

    def _exits(self, places: Places) -> PartLinks:
        links = self.layer.links
        return exit_part_links(links, self.surface, places.link, places.fraction, places.facing, _NO_GOALS)

    def _entries(self, goals: Goals) -> PartLinks:
        return entry_part_links(self.layer.graph, self.layer.links, self.surface, goals)

    def _approaching(self, link: int, fraction: float) -> "Router":
        """A router that may enter the closures in which this place lies."""
        if fraction in (0, 1):  # a junction is inside a closure only if no arm of it is open
            links = self.layer.links
            node = (links.to_node if fraction else links.from_node)[link]
            arms = np.flatnonzero((links.from_node == node) | (links.to_node == node))
            has_arcs = links.start[2 * arms + 2] > links.start[2 * arms]
            if not self.has_closure[arms[has_arcs]].all():
                return self
        passable = [approach(self.roads, closure, link, fraction) for closure in self._closures]
        if all(stretches is None for stretches in passable):
            return self
        return Router(
            self.roads,
            self.shapes,
            self.layer,
            link_cost=self.link_cost,
            on_foot=self.surface.on_foot,
            restrictions=self.restrictions,
            passable=passable,
            barred=self.surface.barred,
        )


class Routes(NamedTuple):
    """The result of one search. Routes are laid out on request, as few of them are ever shown."""

    router: Router
    ways: Sequence[WayIn]
    frontier: Frontier
    ends: Floats  # by route, as in `route.py`
    may_meet_rule: bool  # if not, none of them is on a link that has a `LinkRule`

    def keeping(self, rows: Flags) -> "Routes":
        """Only the routes that are flagged."""
        return self._replace(frontier=self.frontier.keeping(rows), ends=self.ends[rows])

    def trace(self, index: int) -> Route:
        """Lay out the route at this position in the frontier."""
        return self.trace_each([index])[0]

    def trace_each(self, indices: Sequence[int]) -> list[Route]:
        router = self.router
        names = router.roads.names
        surface = router.surface
        has_closures = len(surface.closed_link) > 0
        points, links, spans, numbers, summaries = lay_out(
            router.arc_shapes,
            self.frontier.arc_start,
            self.frontier.arcs,
            self.ends,
            np.array(indices, np.int64),
        )
        routes = []
        first_point = first_link = first_street = 0
        for points_end, links_end, streets_end, steps_end, length_meters, way in summaries:
            own_links = links[first_link:links_end]
            own_spans = spans[first_link:links_end]
            route = Route(
                points[first_point:points_end],
                own_links,
                own_spans,
                [names[street] for street in numbers[first_street:streets_end]],
                length_meters,
                closed_meters(surface, router.has_closure, own_links, own_spans) if has_closures else None,
                self.ways[way],
                numbers[streets_end:steps_end],
            )
            routes.append(route)
            first_point = points_end
            first_link = links_end
            first_street = steps_end
        return routes
