"""What a write means for dispatch: the score of a commit, and the units that a closure delays."""

from collections.abc import Iterable

from muster.dispatch.recommend import recommend
from muster.dispatch.recommendation import Pick
from muster.live import messages
from muster.live.desk import Desk
from muster.live.events.step import Step
from muster.live.snapshot import Snapshot
from muster_client.v1.events_pb2 import DispatchCommitted

NOTABLE_DELAY_SECONDS = 5.0


def score_commit(before: Snapshot, _: Snapshot, commit: DispatchCommitted, step: Step) -> None:
    desk, result = Desk(before, step.record_time), step.result
    incident = before.incidents[commit.incident_id]
    call = desk.call(incident, discounting=desk.en_route(incident)[1])
    score, best = (
        desk.score(call, commit.assignments),
        desk.recommend(call, desk.rivals(call.id), alternates=0),
    )
    desk.describe(score.as_given(), result.score)
    if best.truth_value is not None:
        result.recommended_truth_value = best.truth_value
    sent = sorted(
        (part.unit_id or part.station_id, part.resource, part.quantity) for part in commit.assignments
    )
    result.as_recommended = sent == _sent(best.picks)
    arriving = {pick.source.id for pick in score.picks}
    for name in dict.fromkeys(name for name, _, _ in sent if name not in arriving):
        result.warnings.append(f"No open road is known from {name} to the incident.")


def find_delays(before: Snapshot, after: Snapshot, _: object, step: Step) -> None:
    if before.roads is after.roads or not any(incident.assignments for incident in after.incidents.values()):
        return
    then, now, delayed = Desk(before, step.record_time), Desk(after, step.record_time), dict[str, list[str]]()
    for name, incident in sorted(after.incidents.items()):
        (was, _), (picks, _) = then.en_route(incident), now.en_route(incident)
        for unit_id, old in was.items():
            new = picks.get(unit_id)
            lost = new.travel.max_seconds - old.travel.max_seconds if new else None
            if lost is not None and lost < NOTABLE_DELAY_SECONDS:
                continue
            delay = step.result.delays.add(unit_id=unit_id, incident_id=name)
            messages.fill_interval(delay.travel_before, old.travel)
            if new:
                messages.fill_interval(delay.travel_after, new.travel)
            outcome = "can no longer get there" if lost is None else f"is delayed by up to {lost:,.0f} s"
            step.result.warnings.append(f"{unit_id}, on its way to {name}, {outcome}.")
            delayed.setdefault(name, []).append(unit_id)
    if delayed:
        _recommend_again(now, delayed, step)


def _recommend_again(desk: Desk, delayed: dict[str, list[str]], step: Step) -> None:
    """Weigh the delayed units, from where they are, against those that are free."""
    calls = [desk.call(desk.snapshot.incidents[name], discounting=units) for name, units in delayed.items()]
    fleet = desk.freeing(unit_id for units in delayed.values() for unit_id in units)
    for answer in recommend(desk.router, fleet, calls + desk.rivals(*delayed), answer_for=range(len(calls))):
        desk.describe(answer, step.result.recommendations.add())


def _sent(picks: Iterable[Pick]) -> list[tuple[str, str, int]]:
    return sorted((pick.source.id, pick.need.resource, pick.quantity) for pick in picks)
