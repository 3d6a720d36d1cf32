"""Dispatch on one snapshot at one moment."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from muster.engines.dispatch.fleet import DeadlineClock, Fleet, Need, Roster, WaitingIncident
from muster.engines.dispatch.problem import Policy
from muster.engines.dispatch.recommend import recommend
from muster.engines.dispatch.recommendation import Pick, Recommendation
from muster.features.dispatch import messages, warnings
from muster.features.dispatch.arrivals import Arrivals
from muster.network.interval import Interval
from muster.network.route_notes import route_notes
from muster.server.route_messages import fill_route
from muster.state import incident_places, needs
from muster.state.snapshot import Snapshot
from muster_client.v1 import recommendation_pb2 as pb
from muster_client.v1.events_pb2 import UNIT_STATUS_EN_ROUTE, Assignment
from muster_client.v1.picture_pb2 import Incident


def clock_of(value: pb.DeadlineClock.ValueType) -> DeadlineClock:
    """The engine's clock for the API's. Unspecified means arrival."""
    return DeadlineClock.TRAVEL if value == pb.DEADLINE_CLOCK_TRAVEL else DeadlineClock.ARRIVAL


class LiveDispatch:
    """Puts a snapshot's incidents and units to the engine, and turns its answers into messages."""

    def __init__(self, snapshot: Snapshot, now: float, *, dispatch_time: float | None = None) -> None:
        """Times are in seconds since the epoch. Units are where they are `now`, whatever the `dispatch_time`."""
        self.snapshot = snapshot
        self.now = now
        self.router = snapshot.roads.driving
        self.fleet, self._uncertainly_located = snapshot.apparatus.locate(snapshot.tracks, now)
        if dispatch_time is not None:
            conditions = snapshot.jurisdiction.timetable.in_force(dispatch_time)
            self.fleet = self.fleet._replace(closing_conditions=conditions)
        self.arrivals = Arrivals(snapshot, now if dispatch_time is None else dispatch_time)

    def waiting(self, incident: Incident, *, without_units: Iterable[str] = ()) -> WaitingIncident:
        """The incident with what it still needs, were these of its units not coming."""
        not_coming = set(without_units)
        assigned = [part for part in incident.assignments if part.unit_id not in not_coming]
        return self._waiting(incident, assigned, needs.outstanding(incident.needs, assigned))

    def _waiting(
        self, incident: Incident, assigned: Iterable[Assignment], outstanding: tuple[Need, ...]
    ) -> WaitingIncident:
        return WaitingIncident(
            id=incident.incident_id,
            ways_in=incident_places.ways_in(self.snapshot.jurisdiction, incident),
            needs=outstanding,
            times=self.arrivals.run_times(incident),
            clock=clock_of(incident.clock),
            priority=incident.priority,
            attended=any(part.unit_id for part in assigned),
        )

    def other_waiting(self, *incident_ids: str) -> list[WaitingIncident]:
        """The open incidents, other than these, that still need something."""
        return [
            self._waiting(incident, incident.assignments, outstanding)
            for incident_id, incident in sorted(self.snapshot.incidents.items())
            if incident_id not in incident_ids
            and (outstanding := needs.outstanding(incident.needs, incident.assignments))
        ]

    def recommend(
        self,
        incident: WaitingIncident,
        competing: Sequence[WaitingIncident] = (),
        *,
        policy: Policy = Policy.CLOSEST_FIRST,
        alternates: int = 2,
    ) -> Recommendation:
        """Whom to send to one incident.

        Args:
            incident: The one to answer for.
            competing: The others that are solved together with it.
            policy: How to choose.
            alternates: How many free sources to list for each resource, beyond those sent.
        """
        (answer,) = self.recommend_each([incident], competing, policy=policy, alternates=alternates)
        return answer

    def recommend_each(
        self,
        incidents: Sequence[WaitingIncident],
        competing: Sequence[WaitingIncident] = (),
        *,
        policy: Policy = Policy.CLOSEST_FIRST,
        alternates: int = 2,
        fleet: Fleet | None = None,
    ) -> list[Recommendation]:
        """As `recommend`, for each of several incidents. `fleet` takes the place of the snapshot's."""
        # In one order whichever is asked about, so that ties give no unit to two incidents.
        together = sorted([*incidents, *competing], key=lambda each: each.id)
        position = {id(each): index for index, each in enumerate(together)}
        return recommend(
            self.router,
            fleet or self.fleet,
            together,
            answer_for=[position[id(each)] for each in incidents],
            policy=policy,
            alternates=alternates,
            tables=self.snapshot.jurisdiction.route_tables,
        )

    def score(self, incident: WaitingIncident, parts: Iterable[Assignment]) -> Recommendation:
        """How these units and stock, and no others, would do against the incident's needs."""
        sent = self._by_roster_index(parts)
        indices = sorted(sent)
        sources = []
        for index in indices:
            source = self.fleet.roster.sources[index]
            resource, quantity = sent[index]
            # Each unit is given a crew of its own: whether it could go was settled when it was committed.
            crew_id = source.id if source.crew_id else ""
            sources.append(source._replace(crew_id=crew_id, resources=(resource,), quantity=quantity))
        fleet = self.fleet._replace(
            roster=Roster(sources),
            places=self.fleet.places.take(indices),
            available=np.ones(len(indices), np.bool_),
            stale_position_seconds=self.fleet.stale_position_seconds[indices],
        )
        widened = incident._replace(
            needs=_widened(incident.needs, sent.values()), times=incident.times.take(indices)
        )
        (answer,) = recommend(self.router, fleet, [widened], alternates=0)
        picks = [
            pick._replace(roster_index=indices[pick.roster_index], reason="Committed.")
            for pick in answer.picks
        ]
        return answer._replace(incident=widened._replace(times=incident.times), picks=picks)

    def _by_roster_index(self, parts: Iterable[Assignment]) -> dict[int, tuple[str, int]]:
        """The resource and quantity that each source sends. One that is not in the roster is left out."""
        stores = {
            (source.id, source.resources[0]): index
            for index, source in enumerate(self.fleet.roster.sources)
            if not source.crew_id
        }
        sent: dict[int, tuple[str, int]] = {}
        for part in parts:
            if part.unit_id:
                index = self.snapshot.apparatus.roster_index_of.get(part.unit_id)
            else:
                index = stores.get((part.station_id, part.resource))
            if index is not None:
                _, so_far = sent.get(index, ("", 0))
                sent[index] = part.resource, so_far + part.quantity
        return sent

    def en_route(self, incident: Incident) -> tuple[Mapping[str, Pick], list[str]]:
        """Its units that are on their way, and those of them that no open road leads from."""
        units = self.snapshot.apparatus
        moving = [
            part
            for part in incident.assignments
            if (unit := units.unit(part.unit_id)) and unit.status == UNIT_STATUS_EN_ROUTE
        ]
        if not moving:
            return {}, []
        there = [part for part in incident.assignments if part not in moving]
        waiting = self.waiting(incident)._replace(needs=needs.filled_by(incident.needs, there, moving))
        picks = {pick.source.id: pick for pick in self.score(waiting, moving).picks}
        coming = [part for part in moving if part.unit_id in picks]
        if coming and len(coming) < len(moving):  # the deadlines of those cut off go to their replacements
            waiting = waiting._replace(needs=needs.filled_by(incident.needs, there, coming))
            picks = {pick.source.id: pick for pick in self.score(waiting, coming).picks}
        return picks, [part.unit_id for part in moving if part.unit_id not in picks]

    def freeing(self, unit_ids: Iterable[str]) -> Fleet:
        """The fleet, were these units available."""
        available = self.fleet.available.copy()
        available[[self.snapshot.apparatus.roster_index_of[unit_id] for unit_id in unit_ids]] = True
        return self.fleet._replace(available=available)

    def describe(self, answer: Recommendation, message: pb.Recommendation) -> None:
        """Fill `message` with the answer and its warnings."""
        incident = answer.incident
        message.incident_id = incident.id
        message.proven_optimal = answer.proven_optimal
        message.clock = (
            pb.DEADLINE_CLOCK_TRAVEL if incident.clock is DeadlineClock.TRAVEL else pb.DEADLINE_CLOCK_ARRIVAL
        )
        for resource, quantity, deadline_seconds in incident.needs:
            message.needs.add(resource=resource, quantity=quantity, deadline_seconds=deadline_seconds)
        for pick in answer.picks:
            self.describe_pick(pick, incident.clock, message.picks.add())
        for pick in answer.alternates:
            self.describe_pick(pick, incident.clock, message.alternates.add())
        if answer.shortfalls:
            message.shortfalls.extend(messages.shortfalls(answer.shortfalls))
        if (truth := answer.truth_value) is not None:
            message.truth_value = truth
        if answer.picks:
            earliest, latest = zip(*[pick.arrival for pick in answer.picks], strict=True)
            messages.fill_interval(message.arrival, Interval(max(earliest), max(latest)))
        self.arrivals.describe_basis(answer.picks, message)
        ways_in = incident.ways_in
        if ways_in.ways:
            way = answer.picks[0].route.way_in if answer.picks else ways_in.ways[0]
            at = message.road_location
            at.latitude, at.longitude = self.snapshot.jurisdiction.network.point(way.link, way.fraction)
            message.snap_distance_meters = way.meters
            message.setting = (
                pb.INCIDENT_SETTING_ROADWAY if ways_in.on_roadway else pb.INCIDENT_SETTING_BUILDING
            )
        snapshot = self.snapshot
        message.warnings.extend(
            [
                *warnings.about_place(snapshot, answer),
                *warnings.about_other_road(self.router, self.fleet, answer),
                *warnings.about_limits(snapshot, self.fleet, answer.picks),
                *warnings.about_turning_round(snapshot, answer.picks),
                *warnings.about_private_roads(snapshot, self.fleet, answer),
                *warnings.about_closures(snapshot, answer),
                *warnings.about_shared_crews(snapshot, answer),
                *warnings.about_units(snapshot, answer, self._uncertainly_located, self.now),
            ]
        )

    def describe_pick(self, pick: Pick, clock: DeadlineClock, message: pb.Pick) -> None:
        """Fill `message` with one pick and its route. `clock` is what its deadline measures."""
        apparatus = self.snapshot.apparatus
        station = self.snapshot.jurisdiction.stations[apparatus.station_of[pick.roster_index]]
        source = pick.source
        resource, _, deadline_seconds = pick.need
        if source.crew_id:
            message.unit_id = source.id
            message.on_road = source.id in apparatus.away
        message.station_id = station.id
        message.station_name = station.name
        message.resource = resource
        message.quantity = pick.quantity
        message.reason = pick.reason
        route = pick.route
        messages.fill_interval(message.turnout, pick.turnout)
        messages.fill_interval(message.travel, pick.travel)
        messages.fill_interval(message.arrival, pick.arrival)
        messages.fill_interval(message.walk, route.way_in.walk)
        message.typical_travel_seconds = pick.typical_travel_seconds
        message.typical_arrival_seconds = pick.typical_arrival_seconds
        if deadline_seconds is not None and pick.truth_value is not None:
            message.deadline_seconds = deadline_seconds
            message.truth_value = pick.truth_value
        if (chance := self.arrivals.chance(pick, clock)) is not None:
            message.on_time_chance = chance
        route_message = message.route
        fill_route(route_message, route)
        route_message.walk_meters = route.way_in.meters
        if pick.limit_in_the_way and not pick.last_resort:
            route_message.notes.append(f"Goes round, as {pick.limit_in_the_way}.")
        if notes := route_notes(self.router.roads, route, source.size):
            route_message.notes.extend(notes)


def _widened(wanted: Sequence[Need], sent: Iterable[tuple[str, int]]) -> tuple[Need, ...]:
    """The needs, with whatever is sent beyond them added under the loosest deadline for its resource."""
    surplus: dict[str, int] = {}
    for resource, quantity in sent:
        surplus[resource] = surplus.get(resource, 0) + quantity
    for need in wanted:
        surplus[need.resource] = surplus.get(need.resource, 0) - need.quantity
    deadlines = {need.resource: need.deadline_seconds for need in wanted}
    return (
        *wanted,
        *(Need(name, count, deadlines.get(name)) for name, count in surplus.items() if count > 0),
    )
