"""Incidents: reported, escalated, given units, and closed."""

from collections.abc import Iterable
from itertools import compress

from muster.base.errors import ConflictError, InputError, StateError
from muster.engines.dispatch.matching import fill_most
from muster.state import addresses, checks, incident_places
from muster.state.apparatus import BUSY, LiveUnit
from muster.state.events.context import EventContext, copy_of, without
from muster.state.needs import arrange, check_unit_total, outstanding
from muster.state.run_cards import USUAL_PRIORITY
from muster.state.snapshot import Snapshot
from muster_client.v1 import events_pb2 as events
from muster_client.v1.dispatch_pb2 import RunCard
from muster_client.v1.picture_pb2 import Incident
from muster_client.v1.recommendation_pb2 import DEADLINE_CLOCK_ARRIVAL

MAX_OPEN_INCIDENTS = 500
MAX_ALARM_LEVEL = 20
MAX_ASSIGNMENTS = 500


def admit_report(snapshot: Snapshot, report: events.IncidentReported, context: EventContext) -> None:
    report.incident_id = report.incident_id or f"incident-{context.serial}"
    checks.check_id(report.incident_id, "incident_id")
    if report.incident_id in snapshot.incidents:
        raise StateError(
            f'"{report.incident_id}" is already open. Escalate it, or use another id.', "incident_id"
        )
    checks.check_room(len(snapshot.incidents), MAX_OPEN_INCIDENTS, "open incidents")
    card = snapshot.jurisdiction.run_cards.find(report.incident_type)
    _admit_place(snapshot, report, card, context)
    report.setting = incident_places.chosen_setting(report, card)
    checks.check_text(report.incident_type, "incident_type")
    checks.check_text(report.description, "description")
    checks.check_urgency(report.priority, report.clock)
    checks.check_range(report.alarm_level, 0, MAX_ALARM_LEVEL, "alarm_level")
    report.alarm_level = report.alarm_level or 1
    if not report.needs:
        report.needs.extend(
            snapshot.jurisdiction.run_cards.needs(report.incident_type, 1, report.alarm_level)
        )
    checks.tidy_needs(report.needs)
    check_unit_total(snapshot, report.needs)
    report.priority = report.priority or (card.priority if card else USUAL_PRIORITY)
    report.clock = report.clock or (card.clock if card else DEADLINE_CLOCK_ARRIVAL)


def _admit_place(
    snapshot: Snapshot, report: events.IncidentReported, card: RunCard | None, context: EventContext
) -> None:
    """The log keeps what the address meant, so that it replays the same on any later import."""
    jurisdiction = snapshot.jurisdiction
    found = addresses.locate(jurisdiction, report)
    ways_in = incident_places.checked_ways_in(jurisdiction.network, report, card, found.street_name)
    location = report.location
    report.street_name = found.street_name
    report.place_name = found.place_name or jurisdiction.places.gazetteer.describe(
        location.latitude, location.longitude, ways_in.ways[0].link
    )
    context.result.place_name = report.place_name
    context.result.warnings.extend(found.warnings)


def apply_report(snapshot: Snapshot, report: events.IncidentReported, context: EventContext) -> Snapshot:
    incident = Incident(
        incident_id=report.incident_id,
        location=report.location,
        incident_type=report.incident_type,
        alarm_level=report.alarm_level,
        priority=report.priority,
        needs=report.needs,
        clock=report.clock,
        report_time=checks.to_timestamp(context.occur_time),
        description=report.description,
        place_name=report.place_name,
        street_name=report.street_name,
        setting=report.setting,
        without_lights=report.without_lights,
        heading_degrees=report.heading_degrees if report.HasField("heading_degrees") else None,
    )
    return with_incident(snapshot, incident, context)


def admit_escalation(snapshot: Snapshot, change: events.IncidentEscalated, _: EventContext) -> None:
    incident = open_incident(snapshot, change.incident_id)
    checks.check_urgency(change.priority, 0)
    checks.check_range(change.alarm_level, 0, MAX_ALARM_LEVEL, "alarm_level")
    if not (change.alarm_level or change.needs or change.priority):
        change.alarm_level = incident.alarm_level + 1
    if change.alarm_level:
        if change.alarm_level <= incident.alarm_level:
            raise StateError(
                f"{incident.incident_id} is already at alarm {incident.alarm_level}.", "alarm_level"
            )
        if not change.needs:
            cards = snapshot.jurisdiction.run_cards
            change.needs.extend(
                cards.needs(incident.incident_type, incident.alarm_level + 1, change.alarm_level)
            )
    checks.tidy_needs(change.needs)
    checks.check_range(len(incident.needs) + len(change.needs), 0, 4 * checks.MAX_NEEDS, "needs")
    check_unit_total(snapshot, [*incident.needs, *change.needs])


def apply_escalation(snapshot: Snapshot, change: events.IncidentEscalated, context: EventContext) -> Snapshot:
    incident = copy_of(snapshot.incidents[change.incident_id])
    incident.needs.extend(change.needs)
    incident.alarm_level = change.alarm_level or incident.alarm_level
    incident.priority = change.priority or incident.priority
    return with_incident(snapshot, incident, context)


def admit_close(snapshot: Snapshot, close: events.IncidentClosed, _: EventContext) -> None:
    open_incident(snapshot, close.incident_id)


def apply_close(snapshot: Snapshot, close: events.IncidentClosed, context: EventContext) -> Snapshot:
    freed = [part.unit_id for part in snapshot.incidents[close.incident_id].assignments if part.unit_id]
    if unplaced := [unit_id for unit_id in freed if unit_id not in snapshot.apparatus.away]:
        context.result.warnings.append(
            f"Taken to be in quarters, having reported no other place: {', '.join(unplaced)}."
        )
    context.result.id = close.incident_id
    snapshot = _with_status(snapshot, freed, events.UNIT_STATUS_AVAILABLE)
    location = snapshot.incidents[close.incident_id].location
    return snapshot._replace(
        incidents=without(snapshot.incidents, close.incident_id),
        apparatus=snapshot.apparatus.cleared(freed, location, context.occur_time),
    )


def admit_commit(snapshot: Snapshot, commit: events.DispatchCommitted, _: EventContext) -> None:
    incident = open_incident(snapshot, commit.incident_id)
    checks.check_range(len(commit.assignments), 1, MAX_ASSIGNMENTS - len(incident.assignments), "assignments")
    units: dict[str, LiveUnit] = {}
    drawn: dict[tuple[str, str], int] = {}
    for row, part in enumerate(commit.assignments):
        field = f"assignments[{row}]"
        if part.resource:
            part.resource = checks.resource_name(part.resource, f"{field}.resource")
        if part.unit_id:
            units[part.unit_id] = _admit_unit(snapshot, part, units, field)
        else:
            _admit_stock(snapshot, part, drawn, field)
    _choose_roles(incident, commit, units)


def apply_commit(snapshot: Snapshot, commit: events.DispatchCommitted, context: EventContext) -> Snapshot:
    incident = copy_of(snapshot.incidents[commit.incident_id])
    apparatus = snapshot.apparatus
    arrange(incident)  # one from a checkpoint may list its needs in any order
    incident.assignments.extend(commit.assignments)
    for part in commit.assignments:
        if not part.unit_id:
            left = apparatus.stock(part.station_id).get(part.resource, 0) - part.quantity
            apparatus = apparatus.restocked(part.station_id, {part.resource: max(left, 0)})
    sent = [part.unit_id for part in commit.assignments if part.unit_id]
    snapshot = _with_status(snapshot._replace(apparatus=apparatus), sent, events.UNIT_STATUS_EN_ROUTE)
    return with_incident(snapshot, incident, context)


def open_incident(snapshot: Snapshot, incident_id: str) -> Incident:
    """The open incident with this id, or an error that suggests the nearest id."""
    checks.check_known(incident_id, snapshot.incidents, "open incident", "incident_id")
    return snapshot.incidents[incident_id]


def with_incident(snapshot: Snapshot, incident: Incident, context: EventContext) -> Snapshot:
    """The snapshot with this incident added or replaced. The event's result gets its id."""
    arrange(incident)
    context.result.id = incident.incident_id
    return snapshot._replace(incidents={**snapshot.incidents, incident.incident_id: incident})


def _with_status(
    snapshot: Snapshot, unit_ids: Iterable[str], status: events.UnitStatus.ValueType
) -> Snapshot:
    apparatus = snapshot.apparatus
    for unit_id in unit_ids:
        apparatus = apparatus.updated(events.UnitUpdated(unit_id=unit_id, status=status))
    return snapshot._replace(apparatus=apparatus)


def _admit_unit(
    snapshot: Snapshot, part: events.Assignment, others: dict[str, LiveUnit], field: str
) -> LiveUnit:
    apparatus = snapshot.apparatus
    at = f"{field}.unit_id"
    checks.check_known(part.unit_id, apparatus.units, "unit", at)
    unit = apparatus.units[part.unit_id]
    if unit.id in others:
        raise InputError(f"{unit.id} is listed twice.", at)
    if unit.partner_id in others:
        raise InputError(f"{unit.id} and {unit.partner_id} share one crew, so only one can go.", at)
    if part.resource and part.resource not in unit.capabilities:
        raise InputError(f"{unit.id} can go as {' or '.join(unit.capabilities)} only.", f"{field}.resource")
    checks.check_range(part.quantity, 0, 1, f"{field}.quantity")
    if unit.status != events.UNIT_STATUS_AVAILABLE:
        incident = snapshot.incident_of(unit.id)
        if incident:
            state = f"already assigned to {incident.incident_id}"
        else:
            state = "busy" if unit.status in BUSY else "out of service"
        raise ConflictError(f"{unit.id} is {state}. Ask for a new recommendation.", at)
    if apparatus.crew_is_elsewhere(unit):
        raise ConflictError(
            f"the crew of {unit.id} is out on {unit.partner_id}. Ask for a new recommendation.", at
        )
    part.station_id = unit.station_id
    part.quantity = 1
    return unit


def _admit_stock(
    snapshot: Snapshot, part: events.Assignment, drawn: dict[tuple[str, str], int], field: str
) -> None:
    if not (part.station_id and part.resource):
        raise InputError("give a unit_id, or a station_id with a resource and a quantity.", field)
    checks.check_known(part.station_id, snapshot.jurisdiction.stations, "station", f"{field}.station_id")
    checks.check_range(part.quantity, 1, checks.MAX_QUANTITY, f"{field}.quantity")
    key = (part.station_id, part.resource)
    held = snapshot.apparatus.stock(part.station_id).get(part.resource, 0)
    drawn[key] = drawn.get(key, 0) + part.quantity
    if drawn[key] > held:
        raise ConflictError(f"{part.station_id} holds only {held:,} {part.resource}.", f"{field}.quantity")


def _choose_roles(incident: Incident, commit: events.DispatchCommitted, units: dict[str, LiveUnit]) -> None:
    """Give each unit sent without a role the one that leaves the fewest needs unmet."""
    named = [part for part in commit.assignments if part.resource]
    unnamed = [part for part in commit.assignments if not part.resource]
    needs = outstanding(incident.needs, [*incident.assignments, *named])
    able = [
        (index, row)
        for index, need in enumerate(needs)
        for row, part in enumerate(unnamed)
        if need.resource in units[part.unit_id].capabilities
    ]
    is_chosen = fill_most([1] * len(unnamed), [need.quantity for need in needs], able)
    roles = {row: needs[index].resource for index, row in compress(able, is_chosen)}
    for row, part in enumerate(unnamed):
        part.resource = roles.get(row, units[part.unit_id].capabilities[0])
