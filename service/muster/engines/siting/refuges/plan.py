"""The answer to a refuge siting problem."""

from dataclasses import dataclass
from typing import NamedTuple

from muster.base.arrays import Floats, Longs
from muster.engines.siting.search_status import ProofStatus


class RefugeTrips(NamedTuple):
    """Who goes where, and by which route."""

    node: Longs
    site: Longs
    people: Floats
    passage_rate: Floats
    length_meters: Floats
    route_start: Longs  # trip i takes the links route_links[route_start[i] : route_start[i + 1]], in order
    route_links: Longs


class RefugeChoice(NamedTuple):
    """Some sites, and how good they are. The objective is people through, or person-metres."""

    sites: Longs
    objective: float
    bound: float
    status: ProofStatus
    unassigned_people: float


@dataclass(frozen=True, eq=False)
class RefugePlan:
    choice: RefugeChoice
    trips: RefugeTrips
    link_people: Floats
    unassigned: Floats  # by node
    curve: tuple[RefugeChoice, ...]  # for 0, 1, 2... new sites as far as time allowed, and then `choice`
