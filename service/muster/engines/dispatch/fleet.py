"""What dispatch on a road network is given: the calls, and what there is to send."""

from collections import Counter
from collections.abc import Mapping, Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from muster.arrays import Flags, Floats
from muster.network.interval import Interval
from muster.network.snapping import Places

LOWEST_PRIORITY = 9


class Clock(Enum):
    ARRIVAL = "turnout and travel"
    TRAVEL = "travel alone"


class Need(NamedTuple):
    resource: str
    quantity: int
    deadline_seconds: float | None = None


class Call(NamedTuple):
    """An incident, with what it still needs."""

    id: str
    place: Places
    needs: tuple[Need, ...]
    clock: Clock = Clock.ARRIVAL
    priority: int = 1  # 1 is the most urgent
    attended: bool = False  # some unit is already assigned


class Source(NamedTuple):
    """A unit, or a depot's store of one supply."""

    id: str
    depot_id: str  # sources that set off together; a unit on the road is a depot by itself
    crew_id: str  # units that share it cannot both go. Empty for a store
    resources: tuple[str, ...]  # a unit goes as one of them
    quantity: int = 1


class Roster:
    """The sources, indexed. Ties go to the one listed first."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self.sources = tuple(sources)
        crews: dict[str | int, int] = {}
        self.supplier = [crews.setdefault(source.crew_id or row, row) for row, source in enumerate(sources)]
        sharing = Counter(self.supplier)
        # A flexible source may be kept from one need by going to another.
        self.flexible: Flags = np.array(
            [
                len(s.resources) > 1 or sharing[crew] > 1
                for s, crew in zip(sources, self.supplier, strict=True)
            ],
            np.bool_,
        )
        holdings: dict[str, Floats] = {}
        for row, source in enumerate(sources):
            for resource in source.resources:
                if resource not in holdings:
                    holdings[resource] = np.zeros(len(sources))
                holdings[resource][row] = source.quantity
        self.holdings: Mapping[str, Floats] = holdings
        self.flexible_count = {r: int(np.count_nonzero(held[self.flexible])) for r, held in holdings.items()}


class Fleet(NamedTuple):
    """Where each source of the roster is just now."""

    roster: Roster
    places: Places
    available: Flags
    turnout: Floats  # by source, (min, max)
    doubt_seconds: Floats  # by source, what an old position adds to the max of its travel
    usual_turnout: Interval  # that of a crew in quarters
    start: Interval  # added once to each trip
