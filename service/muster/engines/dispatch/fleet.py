"""What dispatch on a road network is given: the incidents, and what there is to send."""

from collections import Counter
from collections.abc import Mapping, Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Flags, Floats
from muster.network.interval import Interval
from muster.network.link_rules import VehicleSize
from muster.network.snapping import Places
from muster.network.vehicle_routes import Vehicles
from muster.network.ways_in import WaysIn

LOWEST_PRIORITY = 9
_REMEMBERED_NEEDS = 64


class DeadlineClock(Enum):
    ARRIVAL = "turnout and travel"
    TRAVEL = "travel alone"


class Need(NamedTuple):
    resource: str
    quantity: int
    deadline_seconds: float | None = None


class RunTimes(NamedTuple):
    """How the sources' runs to one incident are timed.

    A run's travel is its start and its route, and its arrival is its lead and its travel. Each of the first three
    arrays has a row of (min, typical, max) seconds for each source, and a last row for a usual crew in quarters.
    """

    turnout: Floats  # only to be shown
    start: Floats
    lead: Floats  # what turnout adds to each end of the arrival, which may be less than the turnout itself
    typical_share: float  # how far a route's typical seconds lie from its min towards its max
    link_seconds: Floats | None = None  # in place of the router's own

    @classmethod
    def alike(cls, source_count: int, *, turnout: Interval, start: Interval) -> "RunTimes":
        """The same for every source, with each typical time in the middle of its interval."""
        turnouts = np.tile(np.linspace(*turnout, 3), (source_count + 1, 1))
        starts = np.tile(np.linspace(*start, 3), (source_count + 1, 1))
        return cls(turnout=turnouts, start=starts, lead=turnouts, typical_share=0.5)

    def take(self, sources: Sequence[int]) -> "RunTimes":
        """For a roster of only these sources."""
        rows = [*sources, -1]
        return self._replace(turnout=self.turnout[rows], start=self.start[rows], lead=self.lead[rows])


class WaitingIncident(NamedTuple):
    """An incident, with what it still needs."""

    id: str
    ways_in: WaysIn
    needs: tuple[Need, ...]
    times: RunTimes
    clock: DeadlineClock = DeadlineClock.ARRIVAL
    priority: int = 1  # 1 is the most urgent
    attended: bool = False  # some unit is already assigned


class Source(NamedTuple):
    """A unit, or a depot's store of one supply."""

    id: str
    depot_id: str  # sources that set off together; a unit on the road is a depot by itself
    crew_id: str  # units that share it cannot both go. Empty for a store
    resources: tuple[str, ...]  # a unit goes as one of them
    size: VehicleSize  # for a store, that of the vehicle that carries it
    quantity: int = 1


class Roster:
    """The sources, indexed. Ties go to the one listed first.

    Attributes:
        supplier: By source, the crew or store that sending it uses up, numbered by its first source.
        holdings: By resource, how much of it each source has.
        flexible_count: By resource, how many of its sources may be kept from it by going to another need.
        supplier_array, quantities, is_unit: By source, as arrays.
    """

    def __init__(self, sources: Sequence[Source]) -> None:
        self.sources = tuple(sources)
        self.sizes = [source.size for source in sources]
        self.largest_size = VehicleSize(*np.max([(0.0, 0.0, 0.0), *self.sizes], axis=0).tolist())
        first_of_crew: dict[str, int] = {}
        self.supplier = [
            first_of_crew.setdefault(source.crew_id, index) if source.crew_id else index
            for index, source in enumerate(sources)
        ]
        self.supplier_array = np.array(self.supplier, np.int64)
        self.quantities = np.array([source.quantity for source in sources], np.int64)
        self.is_unit = np.array([bool(source.crew_id) for source in sources], np.bool_)
        self._suiting: dict[tuple[Need, ...], tuple[Floats, Flags]] = {}
        self._holdings_tables: dict[tuple[str, ...], Floats] = {}
        sources_per_supplier = Counter(self.supplier)
        flexible: Flags = np.array(
            [
                len(source.resources) > 1 or sources_per_supplier[supplier] > 1
                for source, supplier in zip(sources, self.supplier, strict=True)
            ],
            np.bool_,
        )
        holdings: dict[str, Floats] = {}
        for index, source in enumerate(sources):
            for resource in source.resources:
                if resource not in holdings:
                    holdings[resource] = np.zeros(len(sources))
                holdings[resource][index] = source.quantity
        self.holdings: Mapping[str, Floats] = holdings
        self.flexible_count = {
            resource: int(np.count_nonzero(held[flexible])) for resource, held in holdings.items()
        }

    def holdings_table(self, resources: tuple[str, ...]) -> Floats:
        """By source and each of these resources, which must be among the `holdings`."""
        if (table := self._holdings_tables.get(resources)) is None:
            if len(self._holdings_tables) >= _REMEMBERED_NEEDS:
                self._holdings_tables = {}
            table = np.column_stack([self.holdings[resource] for resource in resources])
            self._holdings_tables[resources] = table
        return table

    def suiting(self, needs: tuple[Need, ...]) -> tuple[Floats, Flags]:
        """By need, its deadline or infinity; and by need and source, whether the source has that resource."""
        if (found := self._suiting.get(needs)) is None:
            deadlines = [np.inf if need.deadline_seconds is None else need.deadline_seconds for need in needs]
            suits = np.zeros((len(needs), len(self.sources)), np.bool_)
            for row, need in enumerate(needs):
                suits[row] = self.holdings.get(need.resource, 0.0)
            if len(self._suiting) >= _REMEMBERED_NEEDS:
                self._suiting = {}
            found = self._suiting[needs] = np.array(deadlines, np.float64), suits
        return found


class Fleet(NamedTuple):
    """Where each source of the roster is just now."""

    roster: Roster
    places: Places
    available: Flags
    stale_position_seconds: Floats  # by source, what an old position adds to the max of its travel
    closing_conditions: frozenset[str] = frozenset()  # those of the map's timed closures that hold

    @property
    def vehicles(self) -> Vehicles:
        return Vehicles(self.places, self.roster.sizes, self.roster.largest_size, self.closing_conditions)
