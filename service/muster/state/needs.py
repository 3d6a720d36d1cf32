"""What an incident still needs."""

import math
from collections.abc import Iterable, Sequence

from muster.base.errors import InputError
from muster.engines.dispatch.fleet import Need
from muster.state.snapshot import Snapshot
from muster_client.v1 import recommendation_pb2
from muster_client.v1.events_pb2 import Assignment
from muster_client.v1.picture_pb2 import Incident

MAX_UNITS_NEEDED = 200


def outstanding(
    needs: Iterable[recommendation_pb2.Need],
    assigned: Iterable[Assignment] = (),
    default_deadline: float | None = None,
) -> tuple[Need, ...]:
    """The needs that are left, tightest deadline first. What is assigned fills those listed first."""
    _, left = split(needs, assigned)
    return _merged(left, default_deadline)


def filled_by(
    needs: Sequence[recommendation_pb2.Need], assigned: Sequence[Assignment], further: Iterable[Assignment]
) -> tuple[Need, ...]:
    """The needs that `further` fills once `assigned` has filled its own, tightest deadline first."""
    _, left = split(needs, assigned)
    filled, _ = split(to_proto(left), further)
    return _merged(filled, None)


def split(
    needs: Iterable[recommendation_pb2.Need], assigned: Iterable[Assignment]
) -> tuple[list[Need], list[Need]]:
    """The needs that are filled, and those that are left, each in the order in which they are listed."""
    have: dict[str, int] = {}
    for part in assigned:
        have[part.resource] = have.get(part.resource, 0) + part.quantity
    filled = []
    left = []
    for need in needs:
        deadline = need.deadline_seconds if need.HasField("deadline_seconds") else None
        taken = min(need.quantity, have.get(need.resource, 0))
        if taken:
            have[need.resource] -= taken
            filled.append(Need(need.resource, taken, deadline))
        if need.quantity > taken:
            left.append(Need(need.resource, need.quantity - taken, deadline))
    return filled, left


def arrange(incident: Incident) -> None:
    """List an incident's needs such that the next unit to be committed takes the tightest deadline left.

    The units that it already has keep theirs, so a deadline that an escalation adds falls on a unit yet to be
    sent. The list is left alone if it is already in order.
    """
    filled, left = split(incident.needs, incident.assignments)
    latest: dict[str, float] = {}
    for need in left:
        if _deadline_seconds(need) < latest.get(need.resource, 0.0):
            del incident.needs[:]
            incident.needs.extend(to_proto([*filled, *sorted(left, key=_deadline_seconds)]))
            return
        latest[need.resource] = _deadline_seconds(need)


def _merged(needs: Iterable[Need], default_deadline: float | None) -> tuple[Need, ...]:
    otherwise = math.inf if default_deadline is None else default_deadline
    merged: dict[tuple[float, str], int] = {}
    for resource, quantity, deadline in needs:
        key = otherwise if deadline is None else deadline, resource
        merged[key] = merged.get(key, 0) + quantity
    return tuple(
        Need(resource, quantity, None if deadline == math.inf else deadline)
        for (deadline, resource), quantity in sorted(merged.items())
    )


def _deadline_seconds(need: Need) -> float:
    return math.inf if need.deadline_seconds is None else need.deadline_seconds


def to_proto(needs: Iterable[Need]) -> list[recommendation_pb2.Need]:
    return [
        recommendation_pb2.Need(resource=name, quantity=count, deadline_seconds=by)
        for name, count, by in needs
    ]


def check_unit_total(snapshot: Snapshot, needs: Iterable[recommendation_pb2.Need]) -> None:
    """Supplies are not counted, nor are units that the region does not have."""
    needs = list(needs)
    if sum(need.quantity for need in needs) <= MAX_UNITS_NEEDED:
        return
    units = snapshot.apparatus.units.values()
    total = sum(
        min(need.quantity, sum(need.resource in unit.capabilities for unit in units)) for need in needs
    )
    if min(total, len(units)) > MAX_UNITS_NEEDED:
        raise InputError(
            f"{total:,} units are over the limit of {MAX_UNITS_NEEDED} for one incident.", "needs"
        )
