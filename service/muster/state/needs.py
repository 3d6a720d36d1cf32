"""What an incident still needs."""

import math
from collections.abc import Iterable

from muster.dispatch.fleet import Need
from muster.errors import InputError
from muster.live.snapshot import Snapshot
from muster_client.v1 import recommendation_pb2
from muster_client.v1.events_pb2 import Assignment

MAX_UNITS_NEEDED = 200


def outstanding(
    needs: Iterable[recommendation_pb2.Need],
    assigned: Iterable[Assignment] = (),
    default_deadline: float | None = None,
) -> tuple[Need, ...]:
    """The needs that are left, tightest deadline first. What is assigned fills the tightest."""
    otherwise = math.inf if default_deadline is None else default_deadline
    merged: dict[tuple[float, str], int] = {}
    for need in needs:
        key = need.deadline_seconds if need.HasField("deadline_seconds") else otherwise, need.resource
        merged[key] = merged.get(key, 0) + need.quantity
    have: dict[str, int] = {}
    for part in assigned:
        have[part.resource] = have.get(part.resource, 0) + part.quantity
    left = []
    for (deadline, resource), quantity in sorted(merged.items()):
        filled = min(quantity, have.get(resource, 0))
        have[resource] = have.get(resource, 0) - filled
        if quantity > filled:
            left.append(Need(resource, quantity - filled, None if deadline == math.inf else deadline))
    return tuple(left)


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
