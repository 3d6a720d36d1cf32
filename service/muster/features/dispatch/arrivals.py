"""The region's arrival times, for one snapshot at one time of day."""

from collections.abc import Sequence
from datetime import datetime

from muster.engines.dispatch.fleet import DeadlineClock, RunTimes
from muster.engines.dispatch.recommendation import Pick
from muster.region.arrival.model import LEAD, START, TURNOUT, Estimate
from muster.region.arrival.terms import BACK_HOME_SECONDS, CLEARED_KNOT_SECONDS, Cleared
from muster.region.report import first_few
from muster.region.timing import call_at, hour_of
from muster.state.checks import to_seconds
from muster.state.snapshot import Snapshot
from muster_client.v1.dispatch_pb2 import RecommendRequest
from muster_client.v1.picture_pb2 import Incident
from muster_client.v1.recommendation_pb2 import Recommendation

_UNCALIBRATED = (
    "Uncalibrated: these times are not learned from the department's runs, "
    "so units may often be later, and no chance of being on time is given."
)


class Arrivals:
    def __init__(self, snapshot: Snapshot, dispatch_time: float) -> None:
        self._jurisdiction = snapshot.jurisdiction
        self._apparatus = snapshot.apparatus
        self._timing = snapshot.jurisdiction.timing
        self._local_time = datetime.fromtimestamp(dispatch_time, snapshot.jurisdiction.region.time_zone)
        self._cleared = _just_cleared(snapshot, dispatch_time) if self._timing.model else {}
        self._cleared_table = self._timing.cleared_table(
            self._apparatus.crew_table, self._cleared, hour_of(self._local_time)
        )

    def run_times(self, incident: Incident | RecommendRequest) -> RunTimes:
        """How every source's run to this incident or place is timed."""
        timing = self._timing
        lights = not incident.without_lights
        point = (incident.location.latitude, incident.location.longitude)
        call = call_at(
            point, self._local_time, lights=lights, call_type=timing.call_type(incident.incident_type)
        )
        parts = timing.parts(call, self._apparatus.crew_table, self._apparatus.on_road, self._cleared_table)
        return RunTimes(
            turnout=parts[TURNOUT],
            start=parts[START],
            lead=parts[LEAD],
            typical_share=timing.typical_share(lights=lights),
            link_seconds=None if lights else self._jurisdiction.no_lights_link_seconds,
        )

    def chance(self, pick: Pick, clock: DeadlineClock) -> float | None:
        """That of meeting its deadline; None if it has none, or if no runs have shown it."""
        model = self._timing.model
        if model is None or pick.need.deadline_seconds is None:
            return None
        travel_alone = clock is DeadlineClock.TRAVEL
        earliest, latest = pick.travel if travel_alone else pick.arrival
        typical = pick.typical_travel_seconds if travel_alone else pick.typical_arrival_seconds
        return model.chance(
            Estimate(earliest, typical, latest), pick.need.deadline_seconds, travel_alone=travel_alone
        )

    def describe_basis(self, picks: Sequence[Pick], message: Recommendation) -> None:
        """Say in `message` what its times rest on."""
        model = self._timing.model
        if model is None:
            message.calibration_note = _UNCALIBRATED
            return
        sentences = [f"Calibrated on {model.run_count:,} runs. About one run in ten is later than its range."]
        new = [
            pick.source.id
            for pick in picks
            if pick.source.crew_id and not self._timing.knows_unit(pick.source.id)
        ]
        if new:
            sentences.append(f"Timed as a usual crew, having no past runs from quarters: {first_few(new)}.")
        sentences += [
            f"{pick.source.id} cleared {cleared.seconds_ago:,.0f} s ago and has reported no position since, "
            "so it is timed as a crew that may still be out."
            for pick in picks
            if (cleared := self._cleared.get(pick.roster_index)) and cleared.seconds_ago < BACK_HOME_SECONDS
        ]
        if not model.travel_deviations:
            sentences.append("The runs do not record travel alone, so a deadline on that gets no chance.")
        if not model.arrival_deviations:
            sentences.append("The runs do not record turnout, so a deadline on arrival gets no chance.")
        message.calibration_run_count = model.run_count
        message.calibration_note = " ".join(sentences)


def _just_cleared(snapshot: Snapshot, dispatch_time: float) -> dict[int, Cleared]:
    """By roster row, the crews that have lately been freed, and have reported no position since."""
    apparatus = snapshot.apparatus
    cleared = {}
    for unit_id, call in apparatus.last_calls.items():
        clear_time = to_seconds(call.clear_time)
        track = snapshot.tracks.get(unit_id)
        is_located = unit_id in apparatus.away or bool(track and track.fix and track.fix.time >= clear_time)
        seconds_ago = dispatch_time - clear_time
        if 0 <= seconds_ago < CLEARED_KNOT_SECONDS[-1] and not is_located and unit_id in apparatus.units:
            point = (call.location.latitude, call.location.longitude)
            cleared[apparatus.roster_index_of[unit_id]] = Cleared(seconds_ago, point)
    return cleared
