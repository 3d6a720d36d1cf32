"""Runs as the log tells them: from a unit's commit to its report that it is on scene."""

from collections.abc import Iterator
from typing import NamedTuple

from muster.region.arrival.model import Estimate
from muster.region.arrival.terms import CLEARED_KNOT_SECONDS, Cleared, Point
from muster.state.checks import to_seconds
from muster_client.v1 import events_pb2 as events
from muster_client.v1.recommendation_pb2 import DEADLINE_CLOCK_TRAVEL, Pick, Recommendation


class Promise(NamedTuple):
    """What a commit's score said of one unit."""

    arrival: Estimate
    deadline_seconds: float | None
    travel_alone: bool  # what the deadline measures
    on_time_chance: float | None
    calibration_run_count: int


class LoggedIncident(NamedTuple):
    id: str  # with the revision of its report, as an id may be used again
    point: Point
    incident_type: str
    lights: bool


class LoggedRun(NamedTuple):
    """Times are in seconds since the epoch, and None until the unit reports them."""

    revision: int  # of its commit
    incident: LoggedIncident
    unit_id: str
    station_id: str
    road_start: Point | None  # None for a unit in quarters
    cleared: Cleared | None
    promise: Promise | None
    dispatch_time: float
    en_route_time: float | None = None
    on_scene_time: float | None = None

    @property
    def was_on_time(self) -> bool | None:
        """None if it had no deadline, or did not report the times that its deadline measures."""
        if not self.promise or self.promise.deadline_seconds is None or self.on_scene_time is None:
            return None
        since = self.dispatch_time
        if self.promise.travel_alone and self.road_start is None:
            if self.en_route_time is None:
                return None
            since = self.en_route_time
        return self.on_scene_time - since <= self.promise.deadline_seconds


class RunFollower:
    """Is given the log's entries in order, from any point. It passes over incidents reported before that."""

    def __init__(self) -> None:
        self._incidents: dict[str, LoggedIncident] = {}
        self._runs: dict[str, LoggedRun] = {}  # by unit, until it is freed
        self._freed: dict[str, tuple[float, Point]] = {}  # by unit, when and from where

    def follow(self, entry: events.LogEntry) -> Iterator[LoggedRun]:
        """The runs that this entry brings on scene."""
        for row, event in enumerate(entry.events):
            time = to_seconds(event.occur_time if event.HasField("occur_time") else entry.record_time)
            kind = event.WhichOneof("kind")
            if kind == "incident_reported":
                self._report(event.incident_reported, entry.revision)
            elif kind == "dispatch_committed":
                score = entry.results[row].score if row < len(entry.results) else Recommendation()
                self._commit(event.dispatch_committed, score, entry.revision, time)
            elif kind == "incident_closed":
                incident = self._incidents.pop(event.incident_closed.incident_id, None)
                for run in [run for run in self._runs.values() if run.incident is incident]:
                    self._free(run, time)
            elif kind == "unit_updated" and (arrived := self._update(event.unit_updated, time)):
                yield arrived

    def _report(self, report: events.IncidentReported, revision: int) -> None:
        self._incidents[report.incident_id] = LoggedIncident(
            id=f"{revision} {report.incident_id}",
            point=(report.location.latitude, report.location.longitude),
            incident_type=report.incident_type,
            lights=not report.without_lights,
        )

    def _commit(
        self, commit: events.DispatchCommitted, score: Recommendation, revision: int, time: float
    ) -> None:
        incident = self._incidents.get(commit.incident_id)
        picks = {pick.unit_id: pick for pick in score.picks}
        for part in commit.assignments:
            if not (incident and part.unit_id):
                continue
            pick = picks.get(part.unit_id)
            freed_time, freed_point = self._freed.pop(part.unit_id, (0.0, incident.point))
            just_cleared = 0 <= time - freed_time < CLEARED_KNOT_SECONDS[-1]
            self._runs[part.unit_id] = LoggedRun(
                revision=revision,
                incident=incident,
                unit_id=part.unit_id,
                station_id=part.station_id,
                road_start=_road_start(pick) if pick else None,
                cleared=Cleared(time - freed_time, freed_point) if just_cleared else None,
                promise=_promise(pick, score) if pick else None,
                dispatch_time=time,
            )

    def _update(self, change: events.UnitUpdated, time: float) -> LoggedRun | None:
        run = self._runs.get(change.unit_id)
        arrived = None
        if run and change.status in (events.UNIT_STATUS_AVAILABLE, events.UNIT_STATUS_OUT_OF_SERVICE):
            self._free(run, time)
        elif run and run.on_scene_time is None:
            if change.status == events.UNIT_STATUS_EN_ROUTE and run.en_route_time is None:
                self._runs[run.unit_id] = run._replace(en_route_time=time)
            elif change.status == events.UNIT_STATUS_ON_SCENE:
                arrived = self._runs[run.unit_id] = run._replace(on_scene_time=time)
        if change.in_quarters or change.status == events.UNIT_STATUS_OUT_OF_SERVICE:
            self._freed.pop(change.unit_id, None)
        return arrived

    def _free(self, run: LoggedRun, time: float) -> None:
        del self._runs[run.unit_id]
        self._freed[run.unit_id] = (time, run.incident.point)


def _road_start(pick: Pick) -> Point | None:
    # A score with no typical time has no `on_road` either, and shows a unit on the road by its lack of turnout.
    on_road = pick.on_road if pick.typical_arrival_seconds else not pick.turnout.max_seconds
    if not (on_road and pick.route.points):
        return None
    return pick.route.points[0].latitude, pick.route.points[0].longitude


def _promise(pick: Pick, score: Recommendation) -> Promise:
    earliest = pick.arrival.min_seconds
    latest = pick.arrival.max_seconds
    return Promise(
        arrival=Estimate(earliest, pick.typical_arrival_seconds or (earliest + latest) / 2, latest),
        deadline_seconds=pick.deadline_seconds if pick.HasField("deadline_seconds") else None,
        travel_alone=score.clock == DEADLINE_CLOCK_TRAVEL,
        on_time_chance=pick.on_time_chance if pick.HasField("on_time_chance") else None,
        calibration_run_count=score.calibration_run_count,
    )
