"""What a write means for dispatch: the score of a commit, and the units that a closure delays."""

from collections.abc import Iterable

from muster.engines.dispatch.recommendation import Pick
from muster.features.dispatch import messages
from muster.features.dispatch.live_dispatch import LiveDispatch
from muster.state.events.context import EventContext
from muster.state.snapshot import Snapshot
from muster_client.v1.events_pb2 import DispatchCommitted

NOTABLE_DELAY_SECONDS = 5.0


def score_commit(before: Snapshot, _: Snapshot, commit: DispatchCommitted, context: EventContext) -> None:
    """Add to a commit's result how well the units sent will do, beside what Muster would have sent."""
    dispatcher = LiveDispatch(before, context.record_time, dispatch_time=context.occur_time)
    result = context.result
    incident = before.incidents[commit.incident_id]
    _coming, cut_off = dispatcher.en_route(incident)
    waiting = dispatcher.waiting(incident, without_units=cut_off)
    score = dispatcher.score(waiting, commit.assignments)
    best = dispatcher.recommend(waiting, dispatcher.other_waiting(waiting.id), alternates=0)
    dispatcher.describe(score.as_given(), result.score)
    if best.truth_value is not None:
        result.recommended_truth_value = best.truth_value
    sent = sorted(
        (part.unit_id or part.station_id, part.resource, part.quantity) for part in commit.assignments
    )
    result.as_recommended = sent == _sent(best.picks)
    arriving = {pick.source.id for pick in score.picks}
    for name in dict.fromkeys(name for name, _, _ in sent if name not in arriving):
        result.warnings.append(f"No open road is known from {name} to the incident.")


def find_delays(before: Snapshot, after: Snapshot, _: object, context: EventContext) -> None:
    """Add to a write's result each unit on its way that the change of roads delays or cuts off."""
    if before.roads is after.roads or not any(incident.assignments for incident in after.incidents.values()):
        return
    dispatch_before = LiveDispatch(before, context.record_time)
    dispatch_after = LiveDispatch(after, context.record_time)
    delayed = dict[str, list[str]]()
    for name, incident in sorted(after.incidents.items()):
        picks_before, _ = dispatch_before.en_route(incident)
        picks_after, _ = dispatch_after.en_route(incident)
        for unit_id, old in picks_before.items():
            new = picks_after.get(unit_id)
            lost_seconds = new.travel.max_seconds - old.travel.max_seconds if new else None
            if lost_seconds is not None and lost_seconds < NOTABLE_DELAY_SECONDS:
                continue
            delay = context.result.delays.add(unit_id=unit_id, incident_id=name)
            messages.fill_interval(delay.travel_before, old.travel)
            if new:
                messages.fill_interval(delay.travel_after, new.travel)
            outcome = (
                "can no longer get there"
                if lost_seconds is None
                else f"is delayed by up to {lost_seconds:,.0f} s"
            )
            context.result.warnings.append(f"{unit_id}, on its way to {name}, {outcome}.")
            delayed.setdefault(name, []).append(unit_id)
    if delayed:
        _recommend_again(dispatch_after, delayed, context)


def _recommend_again(dispatcher: LiveDispatch, delayed: dict[str, list[str]], context: EventContext) -> None:
    """Weigh the delayed units, from where they are, against those that are free."""
    incidents = [
        dispatcher.waiting(dispatcher.snapshot.incidents[name], without_units=units)
        for name, units in delayed.items()
    ]
    fleet = dispatcher.freeing(unit_id for units in delayed.values() for unit_id in units)
    competing = dispatcher.other_waiting(*delayed)
    for answer in dispatcher.recommend_each(incidents, competing, fleet=fleet):
        dispatcher.describe(answer, context.result.recommendations.add())


def _sent(picks: Iterable[Pick]) -> list[tuple[str, str, int]]:
    return sorted((pick.source.id, pick.need.resource, pick.quantity) for pick in picks)
