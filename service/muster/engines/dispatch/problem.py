"""A self-contained dispatch problem: the caller gives the travel times."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

from muster.base.errors import InputError
from muster.engines.dispatch.truth import check_seconds
from muster.network.interval import Interval

MAX_DEPOTS = 5_000
MAX_LINKS = 200_000
MAX_RESOURCES = 50
MAX_DEMAND = 1e8


class Policy(Enum):
    CLOSEST_FIRST = "closest first"  # the paper's first phase
    FEWEST_DEPOTS = "fewest depots"  # both phases


@dataclass(frozen=True)
class Depot:
    id: str
    stock: Mapping[str, float]
    travel: Interval | None = None
    node_id: str = ""


@dataclass(frozen=True)
class TravelLink:
    from_node: str
    to_node: str
    travel: Interval
    two_way: bool = False


@dataclass(frozen=True)
class DispatchProblem:
    demand: Mapping[str, float]
    depots: tuple[Depot, ...]
    deadline_seconds: float | None = None
    site_node_id: str = ""
    links: tuple[TravelLink, ...] = ()

    def __post_init__(self) -> None:
        sizes = (
            ("demand", self.demand, MAX_RESOURCES),
            ("depots", self.depots, MAX_DEPOTS),
            ("links", self.links, MAX_LINKS),
        )
        for field, items, limit in sizes:
            if len(items) > limit:
                raise InputError(f"{len(items):,} entries are over the limit of {limit:,}.", field)
        check_quantities(self.demand, "demand", MAX_DEMAND)
        if not any(self.demand.values()):
            raise InputError('nothing is asked for. Give a quantity, such as {"engine": 2}.', "demand")
        if self.deadline_seconds is not None:
            check_seconds(self.deadline_seconds, "deadline_seconds")
        for index, link in enumerate(self.links):
            if not (link.from_node and link.to_node):
                raise InputError("a link needs both from_node and to_node.", f"links[{index}]")
            _check_interval(link.travel, f"links[{index}].travel")
        self._check_depots()

    def _check_depots(self) -> None:
        nodes = {node for link in self.links for node in (link.from_node, link.to_node)}
        if self.links and self.site_node_id and self.site_node_id not in nodes:
            raise InputError(f'no link touches the node "{self.site_node_id}".', "site_node_id")
        seen = set()
        for index, depot in enumerate(self.depots):
            field = f"depots[{index}]"
            if not depot.id or depot.id in seen:
                raise InputError(f'each depot needs an id of its own, not "{depot.id}".', f"{field}.id")
            seen.add(depot.id)
            check_quantities(depot.stock, f"{field}.stock", math.inf)
            if (depot.travel is None) == (not depot.node_id):
                raise InputError(f'give depot "{depot.id}" either travel or node_id.', field)
            if depot.travel is not None:
                _check_interval(depot.travel, f"{field}.travel", f'for depot "{depot.id}", ')
            elif not self.site_node_id:
                raise InputError(f'it is needed, as depot "{depot.id}" has a node_id.', "site_node_id")
            elif depot.node_id not in nodes and depot.node_id != self.site_node_id:
                raise InputError(
                    f'no link touches "{depot.node_id}", the node of depot "{depot.id}".', f"{field}.node_id"
                )


def check_quantities(quantities: Mapping[str, float], field: str, limit: float) -> None:
    """Refuse an unnamed resource, or a quantity outside 0 to `limit`, naming the request's `field`."""
    for resource, quantity in quantities.items():
        if not resource:
            raise InputError("a resource has no name.", field)
        if not (math.isfinite(quantity) and quantity >= 0):
            raise InputError(f"{quantity:g} is not a quantity of 0 or more.", f'{field}["{resource}"]')
        if quantity > limit:
            raise InputError(f"{quantity:,g} is over the limit of {limit:,.0f}.", f'{field}["{resource}"]')


def _check_interval(interval: Interval, field: str, whose: str = "") -> None:
    check_seconds(interval.min_seconds, f"{field}.min_seconds")
    check_seconds(interval.max_seconds, f"{field}.max_seconds")
    if interval.min_seconds > interval.max_seconds:
        raise InputError(
            f"{whose}min_seconds {interval.min_seconds:g} is above max_seconds {interval.max_seconds:g}.",
            field,
        )
