"""Units and stock: status, pairing, position and counts."""

from muster.base.errors import InputError
from muster.region.profile import SIZE_RANGES
from muster.state import checks, needs
from muster.state.apparatus import BUSY
from muster.state.events.context import EventContext, copy_of, without
from muster.state.events.incidents import with_incident
from muster.state.snapshot import Snapshot
from muster.state.tracks import Track, follow
from muster_client.v1 import events_pb2 as events

MAX_UNITS = 10_000
MAX_KINDS = 50


def admit_update(snapshot: Snapshot, change: events.UnitUpdated, _: EventContext) -> None:
    apparatus = snapshot.apparatus
    checks.check_id(change.unit_id, "unit_id")
    checks.check_choice(change.status, events.UnitStatus.values(), "status")
    checks.check_range(len(change.capabilities), 0, MAX_KINDS, "capabilities")
    change.capabilities[:] = dict.fromkeys(
        checks.resource_name(name, "capabilities") for name in change.capabilities
    )
    if apparatus.unit(change.unit_id) is None:
        if not (change.station_id and change.capabilities):
            checks.check_known(change.unit_id, apparatus.units, "unit", "unit_id")
        checks.check_room(len(apparatus.updates), MAX_UNITS, "units")
    for name, (least, greatest) in SIZE_RANGES.items():
        if getattr(change, name):
            checks.check_range(getattr(change, name), least, greatest, name)
    if change.station_id:
        checks.check_known(change.station_id, snapshot.jurisdiction.stations, "station", "station_id")
    if change.cross_staffed_with == change.unit_id:
        raise InputError("a unit cannot share a crew with itself.", "cross_staffed_with")
    if change.cross_staffed_with:
        checks.check_known(change.cross_staffed_with, apparatus.units, "unit", "cross_staffed_with")


def apply_update(snapshot: Snapshot, change: events.UnitUpdated, context: EventContext) -> Snapshot:
    unit_id = change.unit_id
    apparatus = snapshot.apparatus
    before = apparatus.unit(unit_id)
    if change.HasField("cross_staffed_with"):
        for unit in (before, apparatus.unit(change.cross_staffed_with)):
            if unit and unit.partner_id:
                apparatus = apparatus.updated(
                    events.UnitUpdated(unit_id=unit.partner_id, cross_staffed_with="")
                )
        if change.cross_staffed_with:
            apparatus = apparatus.updated(
                events.UnitUpdated(unit_id=change.cross_staffed_with, cross_staffed_with=unit_id)
            )
    tracks = without(snapshot.tracks, unit_id) if change.in_quarters else snapshot.tracks
    apparatus = apparatus.updated(change).following(unit_id, tracks.get(unit_id, Track()))
    snapshot = snapshot._replace(apparatus=apparatus, tracks=tracks)
    if change.status and change.status not in BUSY:
        done = (
            bool(before and before.status == events.UNIT_STATUS_ON_SCENE)
            and change.status == events.UNIT_STATUS_AVAILABLE
        )
        incident = snapshot.incident_of(unit_id)
        if incident and change.status == events.UNIT_STATUS_AVAILABLE and not change.in_quarters:
            snapshot = snapshot._replace(
                apparatus=apparatus.cleared([unit_id], incident.location, context.occur_time)
            )
        return _released(snapshot, unit_id, context, work_done=done)
    return snapshot


def admit_move(snapshot: Snapshot, report: events.UnitMoved, context: EventContext) -> None:
    checks.check_id(report.unit_id, "unit_id")
    # In a batch of positions, one unknown unit must not hold up the others.
    if context.is_alone and snapshot.apparatus.unit(report.unit_id) is None:
        checks.check_known(report.unit_id, snapshot.apparatus.units, "unit", "unit_id")


def apply_move(snapshot: Snapshot, report: events.UnitMoved, context: EventContext) -> Snapshot:
    unit_id = report.unit_id
    unit = snapshot.apparatus.unit(unit_id)
    if unit is None:
        context.result.warnings.append(f'There is no unit "{unit_id}", so its position was not used.')
        return snapshot
    before = snapshot.tracks.get(unit_id) or Track()
    track = follow(
        snapshot.jurisdiction.network,
        before,
        report,
        sent=context.occur_time,
        received=context.record_time,
        parked_at=snapshot.apparatus.parked_at(unit),
    )
    if track is before:
        context.result.warnings.append(
            f"{unit_id}: a later position is already known, so this one was not used."
        )
        return snapshot
    apparatus = snapshot.apparatus.following(unit_id, track)
    if warning := track.warning(context.record_time, in_quarters=unit_id not in apparatus.away):
        context.result.warnings.append(f"{unit_id}: {warning}.")
    return snapshot._replace(apparatus=apparatus, tracks={**snapshot.tracks, unit_id: track})


def admit_count(snapshot: Snapshot, count: events.StockCounted, _: EventContext) -> None:
    checks.check_known(count.station_id, snapshot.jurisdiction.stations, "station", "station_id")
    stock = {checks.resource_name(name, "stock"): quantity for name, quantity in sorted(count.stock.items())}
    if not stock or len(stock) < len(count.stock):
        raise InputError("name each supply once, and at least one.", "stock")
    checks.check_range(len(stock | snapshot.apparatus.stock(count.station_id)), 1, MAX_KINDS, "stock")
    for name, quantity in stock.items():
        checks.check_range(quantity, 0, 1000 * checks.MAX_QUANTITY, f'stock["{name}"]')
    count.stock.clear()
    count.stock.update(stock)


def apply_count(snapshot: Snapshot, count: events.StockCounted, _: EventContext) -> Snapshot:
    return snapshot._replace(apparatus=snapshot.apparatus.restocked(count.station_id, count.stock))


def _released(snapshot: Snapshot, unit_id: str, context: EventContext, *, work_done: bool) -> Snapshot:
    """A unit that leaves the scene takes its share of the need with it. One that never got there does not."""
    before = snapshot.incident_of(unit_id)
    if before is None:
        return snapshot
    incident = copy_of(before)
    row = next(row for row, part in enumerate(before.assignments) if part.unit_id == unit_id)
    del incident.assignments[row]
    resource = before.assignments[row].resource
    short = any(need.resource == resource for need in needs.outstanding(incident.needs, incident.assignments))
    if short and work_done:
        _, left = needs.split(before.needs, [before.assignments[row]])
        del incident.needs[:]
        incident.needs.extend(needs.to_proto(left))
    elif short:
        context.result.warnings.append(
            f"{incident.incident_id} needs another {resource} in place of {unit_id}."
        )
    return with_incident(snapshot, incident, context)
