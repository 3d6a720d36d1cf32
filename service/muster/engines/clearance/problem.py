"""Groups of people, each with a route over one-way arcs of limited width."""

from dataclasses import dataclass
from typing import NamedTuple

from muster.base.arrays import Floats, Longs
from muster.engines.clearance.queues import Passages

# The usual design figure for a crowd's greatest flow, in people a second for each metre of width.
SPECIFIC_FLOW = 1.3
# People to the square metre in a crowd at a standstill.
JAM_DENSITY = 5.4
# No crowd denser than this keeps its full speed, so slow walkers have a lower flow.
FREE_DENSITY = 2.0


class Exposure(NamedTuple):
    """The pieces of arcs that a hazard reaches. Those of arc a are first[a] to first[a + 1] - 1, in order."""

    first: Longs
    start_meters: Floats
    end_meters: Floats
    seconds: Floats


@dataclass(frozen=True, eq=False)
class ClearanceProblem:
    """Everyone sets out at `leave_seconds`.

    Attributes:
        arc_meters: By arc, its length.
        arc_width_meters: By arc. Infinite where any number may pass, as it must be on a route's first arc.
        exposure: When the hazard reaches the arcs.
        people: By group.
        route_start: Group g walks route_arcs[route_start[g] : route_start[g + 1]], which is not empty.
        route_arcs: The routes, one after another.
        meters_per_second: The speed of a walker whom nobody hinders.
        leave_seconds: When they set out.
    """

    arc_meters: Floats
    arc_width_meters: Floats
    exposure: Exposure
    people: Floats
    route_start: Longs
    route_arcs: Longs
    meters_per_second: float
    leave_seconds: float

    @property
    def specific_flow(self) -> float:
        """The most people that pass in a second, for each metre of width."""
        return min(SPECIFIC_FLOW, FREE_DENSITY * self.meters_per_second)

    @property
    def wave_meters_per_second(self) -> float:
        """How fast a gap travels back through a queue."""
        return self.specific_flow / (JAM_DENSITY - self.specific_flow / self.meters_per_second)


class Clearance(NamedTuple):
    """Each group walks as one or more parties. The arrays are by party, unless they say otherwise."""

    group: Longs
    people: Floats
    finish_seconds: Floats  # when it ends its route, if the hazard stops nobody
    queue_seconds: Floats
    overtaken_seconds: Floats  # infinite if it keeps ahead
    overtaken_arc: Longs
    overtaken_meters: Floats  # along that arc
    lost_person_seconds: Floats  # by arc, the time lost in the queue that it causes
    passages: Passages
    passage_arc: Longs  # by passage
