"""Dispatch on one snapshot at one moment."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import shapely

from muster.dispatch.fleet import Call, Clock, Fleet, Need, Roster
from muster.dispatch.problem import Policy
from muster.dispatch.recommend import recommend
from muster.dispatch.recommendation import Pick, Recommendation
from muster.live import messages, needs
from muster.live.snapshot import Snapshot
from muster.network.interval import Interval
from muster.network.snapping import Places
from muster_client.v1 import recommendation_pb2 as pb
from muster_client.v1.events_pb2 import UNIT_STATUS_EN_ROUTE, Assignment
from muster_client.v1.picture_pb2 import Incident

FAR_FROM_ROAD_METERS = 100.0
_PASSED_OVER_METERS = 20.0
_MAX_UNIT_WARNINGS = 10


def clock_of(value: pb.DeadlineClock.ValueType) -> Clock:
    return Clock.TRAVEL if value == pb.DEADLINE_CLOCK_TRAVEL else Clock.ARRIVAL


class Desk:
    def __init__(self, snapshot: Snapshot, now: float) -> None:
        self.snapshot, self.now, self.router = snapshot, now, snapshot.roads.driving
        self.fleet, self._doubtful = snapshot.apparatus.locate(snapshot.tracks, now)

    def call(self, incident: Incident, *, discounting: Iterable[str] = ()) -> Call:
        """The incident with what it still needs, were these of its units not coming."""
        gone = set(discounting)
        assigned = [part for part in incident.assignments if part.unit_id not in gone]
        return Call(
            incident.incident_id,
            self.snapshot.world.network.snap_point(incident.location.latitude, incident.location.longitude),
            needs.outstanding(incident.needs, assigned),
            clock_of(incident.clock),
            incident.priority,
            any(part.unit_id for part in assigned),
        )

    def rivals(self, *incident_ids: str) -> list[Call]:
        """The other open incidents that still need something."""
        others = (item for name, item in sorted(self.snapshot.incidents.items()) if name not in incident_ids)
        return [self.call(item) for item in others if needs.outstanding(item.needs, item.assignments)]

    def recommend(
        self,
        call: Call,
        rivals: Sequence[Call] = (),
        policy: Policy = Policy.CLOSEST_FIRST,
        alternates: int = 2,
    ) -> Recommendation:
        # In one order whichever is asked about, so that ties give no unit to two incidents.
        calls = sorted([call, *rivals], key=lambda call: call.id) if rivals else [call]
        index = next(index for index, other in enumerate(calls) if other is call)
        return recommend(
            self.router, self.fleet, calls, answer_for=[index], policy=policy, alternates=alternates
        )[0]

    def score(self, call: Call, parts: Iterable[Assignment]) -> Recommendation:
        """How these units and stock, and no others, would do against the call's needs."""
        apparatus, roster = self.snapshot.apparatus, self.fleet.roster
        stores = {
            (source.id, source.resources[0]): row
            for row, source in enumerate(roster.sources)
            if not source.crew_id
        }
        sent: dict[int, tuple[str, int]] = {}
        for part in parts:
            row = (
                apparatus.row_of.get(part.unit_id)
                if part.unit_id
                else stores.get((part.station_id, part.resource))
            )
            if row is not None:
                sent[row] = part.resource, part.quantity + sent.get(row, ("", 0))[1]
        rows = sorted(sent)
        # Each is given a crew of its own: whether it could go was settled when it was committed.
        sources = [
            source._replace(
                crew_id=source.crew_id and source.id, resources=sent[row][:1], quantity=sent[row][1]
            )
            for row in rows
            for source in [roster.sources[row]]
        ]
        fleet = self.fleet._replace(
            roster=Roster(sources),
            places=self.fleet.places.take(rows),
            available=np.ones(len(rows), np.bool_),
            turnout=self.fleet.turnout[rows],
            doubt_seconds=self.fleet.doubt_seconds[rows],
        )
        answer = recommend(
            self.router, fleet, [call._replace(needs=_widened(call.needs, sent.values()))], alternates=0
        )[0]
        return answer._replace(
            picks=[pick._replace(row=rows[pick.row], reason="Committed.") for pick in answer.picks]
        )

    def en_route(self, incident: Incident) -> tuple[Mapping[str, Pick], list[str]]:
        """Its units that are on their way, and those of them that no open road leads from."""
        units, places = self.snapshot.apparatus, self.fleet.places
        moving = [
            part
            for part in incident.assignments
            if (unit := units.unit(part.unit_id))
            and unit.status == UNIT_STATUS_EN_ROUTE
            and places.link[units.row_of[unit.id]] >= 0
        ]
        if not moving:
            return {}, []
        call = self.call(incident, discounting=[part.unit_id for part in moving])
        picks = {pick.source.id: pick for pick in self.score(call, moving).picks}
        return picks, [part.unit_id for part in moving if part.unit_id not in picks]

    def freeing(self, unit_ids: Iterable[str]) -> Fleet:
        available = self.fleet.available.copy()
        available[[self.snapshot.apparatus.row_of[unit_id] for unit_id in unit_ids]] = True
        return self.fleet._replace(available=available)

    def describe(self, answer: Recommendation, message: pb.Recommendation) -> None:
        call, place = answer.call, answer.call.place
        message.incident_id, message.proven_optimal = call.id, answer.proven_optimal
        message.clock = pb.DEADLINE_CLOCK_TRAVEL if call.clock is Clock.TRAVEL else pb.DEADLINE_CLOCK_ARRIVAL
        message.needs.extend(needs.to_proto(call.needs))
        for pick in answer.picks:
            self.describe_pick(pick, message.picks.add())
        for pick in answer.alternates:
            self.describe_pick(pick, message.alternates.add())
        if answer.shortfalls:
            message.shortfalls.extend(messages.shortfalls(answer.shortfalls))
        if (truth := answer.truth_value) is not None:
            message.truth_value = truth
        if answer.picks:
            lows, highs = zip(*[pick.arrival for pick in answer.picks], strict=True)
            messages.fill_interval(message.arrival, Interval(max(lows), max(highs)))
        if place.link[0] >= 0:
            at = message.road_location
            at.latitude, at.longitude = self.snapshot.world.network.point(
                int(place.link[0]), place.fraction[0]
            )
            message.snap_distance_meters = place.snap_meters[0]
        message.warnings.extend(
            [*_place_warnings(place), *self._road_warnings(answer), *self._unit_warnings(answer)]
        )

    def describe_pick(self, pick: Pick, message: pb.Pick) -> None:
        station = self.snapshot.world.stations[self.snapshot.apparatus.station_of[pick.row]]
        message.unit_id = pick.source.id if pick.source.crew_id else ""
        message.station_id, message.station_name = station.id, station.name
        message.resource, message.quantity, message.reason = pick.need.resource, pick.quantity, pick.reason
        messages.fill_interval(message.turnout, pick.turnout)
        messages.fill_interval(message.travel, pick.travel)
        messages.fill_interval(message.arrival, pick.arrival)
        if pick.need.deadline_seconds is not None and pick.truth_value is not None:
            message.deadline_seconds, message.truth_value = pick.need.deadline_seconds, pick.truth_value
        messages.fill_route(message.route, pick.route)

    def _road_warnings(self, answer: Recommendation) -> Iterable[str]:
        roads = self.snapshot.roads
        if not (roads.restricted or roads.hazards):
            return
        yield from roads.unmatched
        for pick in answer.picks:
            if (meters := pick.route.closed_meters) is not None:
                yield (
                    f"{pick.source.id} takes {meters:,.0f} m of closed road; "
                    f"its latest arrival allows for walking that far."
                    if meters >= 1
                    else f"{pick.source.id} starts or ends at a closure."
                )
        if roads.hazards and answer.picks:
            ways = [
                shapely.LineString(pick.route.points[[0, *range(len(pick.route.points))], ::-1])
                for pick in answer.picks
            ]
            for name, hazard in sorted(roads.hazards.items()):
                inside = [
                    p.source.id
                    for p, way in zip(answer.picks, ways, strict=True)
                    if way.intersects(hazard.area)
                ]
                if inside:
                    yield f"Hazard area {hazard.report.description or name} is on the route of {', '.join(inside)}."

    def _unit_warnings(self, answer: Recommendation) -> Iterable[str]:
        apparatus, picked = (
            self.snapshot.apparatus,
            [pick.source.id for pick in answer.picks if pick.source.crew_id],
        )
        if assumed := [name for name in picked if apparatus.units[name].assumed]:
            yield f"Assumed to exist, as no list of units was imported: {', '.join(assumed)}."
        if not self._doubtful:
            return
        wanted = {need.resource for need in answer.call.needs}
        free = [
            name
            for name in self._doubtful
            if name in picked
            or (apparatus.is_free(name) and wanted.intersection(apparatus.units[name].capabilities))
        ]
        for name in sorted(free, key=lambda name: name not in picked)[:_MAX_UNIT_WARNINGS]:
            yield f"{name}: {self.snapshot.tracks[name].warning(self.now, in_quarters=name not in apparatus.away)}."
        if len(free) > _MAX_UNIT_WARNINGS:
            yield f"{len(free) - _MAX_UNIT_WARNINGS:,} more units have a stale or doubtful position."


def _place_warnings(place: Places) -> Iterable[str]:
    meters, nearest = place.snap_meters[0], place.nearest_meters[0]
    if place.link[0] < 0:
        yield "The incident is outside this import of the region."
    elif meters > FAR_FROM_ROAD_METERS:
        yield f"The incident is {meters:,.0f} m from the road. Times end at the road."
    if place.link[0] >= 0 and meters - nearest > _PASSED_OVER_METERS:
        yield f"A road {nearest:,.0f} m away was passed over, as no station is connected to it."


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
