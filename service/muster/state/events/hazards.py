"""Hazard areas, drawn by hand or taken from CAP alerts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Final

import shapely

from muster.base.errors import InputError
from muster.network.restrictions import whole_links
from muster.state import checks, hazard_forecasts
from muster.state.areas import miss_warning, read_area
from muster.state.events.alerts import first_rules
from muster.state.events.alerts.cap import read_new_alert
from muster.state.events.alerts.decision import decide
from muster.state.events.context import EventContext, copy_of, without
from muster.state.events.roads import list_links
from muster.state.road_state import RoadState, place_hazard
from muster.state.snapshot import Snapshot, Topic
from muster_client.v1 import events_pb2 as events

MAX_HAZARDS = 500
KNOWN_ALERTS_KEPT = 2_000
_WAITS: Final = ("start_time", "onset_time")


def admit_hazard(snapshot: Snapshot, report: events.HazardDeclared, context: EventContext) -> None:
    report.hazard_id = report.hazard_id or f"hazard-{context.serial}"
    if report.hazard_id not in snapshot.roads.hazard_reports:
        checks.check_id(report.hazard_id, "hazard_id")
        checks.check_room(len(snapshot.roads.hazard_reports), MAX_HAZARDS, "hazards")
    checks.check_text(report.description, "description")
    checks.check_text(report.effects.kind, "effects.kind")
    if report.HasField("forecast"):
        _admit_forecast(snapshot, report, context)
    if warning := miss_warning(read_area(report.area, "area"), snapshot.jurisdiction.region.roads):
        context.result.warnings.append(warning)
    if report.HasField("expire_time"):
        checks.check_expiry(report.expire_time, context.record_time)
        if checks.to_seconds(report.start_time) >= checks.to_seconds(report.expire_time):
            raise InputError("it must be before expire_time.", "start_time")
    for field in _WAITS:
        checks.check_time(getattr(report, field), field)
    _clear_waits(report, context.record_time)


def apply_hazard(snapshot: Snapshot, report: events.HazardDeclared, context: EventContext) -> Snapshot:
    context.result.id = report.hazard_id
    return _declared(snapshot, [report], context.result)


def admit_lifting(snapshot: Snapshot, report: events.HazardLifted, _: EventContext) -> None:
    checks.check_known(report.hazard_id, snapshot.roads.hazard_reports, "active hazard", "hazard_id")


def apply_lifting(snapshot: Snapshot, report: events.HazardLifted, context: EventContext) -> Snapshot:
    context.result.id = report.hazard_id
    return _lifted(snapshot, [report.hazard_id])


def admit_alert(snapshot: Snapshot, report: events.AlertReceived, context: EventContext) -> None:
    """Decide what the message does. The log keeps that, so later rules cannot change how it replays."""
    checks.check_text(report.effects.kind, "effects.kind")
    effects = report.effects if report.HasField("effects") else None
    decision = decide(read_new_alert(report.cap_xml), effects, snapshot.roads, context)
    before = snapshot.roads.hazard_reports.keys()
    after = (before - set(decision.removed_hazard_ids)) | {hazard.hazard_id for hazard in decision.hazards}
    if len(after) > max(len(before), MAX_HAZARDS):
        raise InputError(f"it would make {len(after):,} hazards, which is over the limit of {MAX_HAZARDS}.")
    report.decision.CopyFrom(decision)


def apply_alert(snapshot: Snapshot, report: events.AlertReceived, context: EventContext) -> Snapshot:
    state = snapshot.roads
    if report.HasField("decision"):
        decision = report.decision
        learnt = {known.alert_id: copy_of(known) for known in decision.known_alerts}
        if learnt:
            oldest_first = [*without(state.known_alerts, *learnt).items(), *learnt.items()]
            state = replace(state, known_alerts=dict(oldest_first[-KNOWN_ALERTS_KEPT:]))
    else:
        decision, superseded = first_rules.decide(report, state, context.record_time)
        state = replace(state, superseded_alerts=superseded)
    snapshot = _lifted(snapshot._replace(roads=state), decision.removed_hazard_ids)
    return _declared(snapshot, decision.hazards, context.result)


def timed_events(state: RoadState) -> Iterator[tuple[float, events.Event]]:
    """When each hazard next starts, closes its roads or ends, and the event that makes it so."""
    for name, report in state.hazard_reports.items():
        waits = [getattr(report, field) for field in _WAITS if report.HasField(field)]
        if waits:
            # Admitting it again clears the time that has come.
            yield checks.to_seconds(waits[0]), events.Event(occur_time=waits[0], hazard_declared=report)
        if report.HasField("expire_time"):
            lifting = events.HazardLifted(hazard_id=name)
            event = events.Event(occur_time=report.expire_time, hazard_lifted=lifting)
            yield checks.to_seconds(report.expire_time), event


def _admit_forecast(snapshot: Snapshot, report: events.HazardDeclared, context: EventContext) -> None:
    others = without(snapshot.roads.hazard_reports, report.hazard_id).values()
    count = sum(other.HasField("forecast") for other in others)
    checks.check_room(count, hazard_forecasts.MAX_FORECASTS, "hazards with a forecast")
    times = hazard_forecasts.check(report.forecast)
    if not report.forecast.HasField("zero_time"):
        report.forecast.zero_time.CopyFrom(checks.to_timestamp(context.occur_time))
    report.area.geojson = shapely.to_geojson(hazard_forecasts.outline(times))
    context.result.warnings.extend(hazard_forecasts.cautions(times, snapshot.jurisdiction.region))


def _clear_waits(report: events.HazardDeclared, now: float) -> None:
    if checks.to_seconds(report.start_time) <= now:
        report.ClearField("start_time")
    if checks.to_seconds(report.onset_time) <= now:
        report.ClearField("onset_time")


def _declared(
    snapshot: Snapshot, reports: Sequence[events.HazardDeclared], result: events.EventResult
) -> Snapshot:
    closures = []
    for report in map(copy_of, reports):
        name = report.hazard_id
        if report.HasField("start_time"):
            snapshot = _lifted(snapshot, [name])
            upcoming = {**snapshot.roads.upcoming_hazards, name: report}
            snapshot = snapshot._replace(roads=replace(snapshot.roads, upcoming_hazards=upcoming))
            continue
        hazard = place_hazard(snapshot.jurisdiction, report)
        state = replace(
            snapshot.roads,
            hazards={**snapshot.roads.hazards, name: hazard},
            upcoming_hazards=without(snapshot.roads.upcoming_hazards, name),
        )
        snapshot = snapshot._replace(roads=state).touching(Topic.HAZARDS)
        if hazard.closure:
            closures.append(hazard.closure)
    if closures:
        links = dict.fromkeys(link for closure in closures for link in closure.links.tolist())
        closed = closures[0] if len(closures) == 1 else whole_links(list(links))
        list_links(snapshot.jurisdiction.region.roads, closed, result)
    return snapshot


def _lifted(snapshot: Snapshot, names: Sequence[str]) -> Snapshot:
    state = snapshot.roads
    if not any(name in state.hazard_reports for name in names):
        return snapshot
    if any(name in state.hazards for name in names):
        snapshot = snapshot.touching(Topic.HAZARDS)
    state = replace(
        state,
        hazards=without(state.hazards, *names),
        upcoming_hazards=without(state.upcoming_hazards, *names),
    )
    return snapshot._replace(roads=state)
