"""Who is overtaken, and where, given when each party enters and leaves each arc."""

import numpy as np

from muster.base.arrays import Floats, Longs
from muster.base.kernels import kernel
from muster.engines.clearance.problem import Exposure
from muster.engines.clearance.queues import Passages

_BISECTIONS = 20


@kernel
def find_overtaken(
    passages: Passages,
    first_passage: Longs,
    people: Floats,
    arc_meters: Floats,
    people_per_meter: Floats,
    exposure: Exposure,
    speeds: tuple[float, float],
    leave_seconds: float,
) -> tuple[Floats, Longs, Floats]:
    """By party: the time, the arc and the metres along it. The time is infinite for one that keeps ahead.

    Args:
        passages: The walk.
        first_passage: By arc, where its passages begin.
        people: By party.
        arc_meters: By arc.
        people_per_meter: By arc, in a queue at a standstill.
        exposure: When the hazard reaches the arcs.
        speeds: That of walkers, and that of a gap in a queue.
        leave_seconds: When everyone sets out.
    """
    when = np.full(len(people), np.inf)
    on_arc = np.full(len(people), -1)
    at_meters = np.zeros(len(people))
    for arc in range(len(arc_meters)):
        if exposure.first[arc] == exposure.first[arc + 1]:
            continue
        party_of = passages.party[first_passage[arc] : first_passage[arc + 1]]
        entered = passages.enter_seconds[first_passage[arc] : first_passage[arc + 1]]
        left = passages.leave_seconds[first_passage[arc] : first_passage[arc + 1]]
        counted = np.cumsum(people[party_of])
        shape = arc_meters[arc], people_per_meter[arc]
        for row, party in enumerate(party_of):
            for piece in range(exposure.first[arc], exposure.first[arc + 1]):
                seconds = exposure.seconds[piece]
                near, far = exposure.start_meters[piece], exposure.end_meters[piece]
                if (
                    left[row] <= seconds
                    or _passes(far, row, entered, left, counted, shape, speeds) <= seconds
                ):
                    continue
                # It walks into the hazard at the piece's start, or else is caught within the piece.
                caught = max(seconds, _passes(near, row, entered, left, counted, shape, speeds))
                for _ in range(_BISECTIONS):
                    middle = (near + far) / 2
                    if _passes(middle, row, entered, left, counted, shape, speeds) <= seconds:
                        near = middle
                    else:
                        far = middle
                if near == 0:  # it has stood there since it entered the arc, or is still at home
                    caught = max(seconds, entered[row]) if entered[row] > leave_seconds else seconds
                if caught < when[party]:
                    when[party] = caught
                    on_arc[party] = arc
                    at_meters[party] = near
                break
    return when, on_arc, at_meters


@kernel
def _passes(
    meters: float,
    row: int,
    entered: Floats,
    left: Floats,
    counted: Floats,
    shape: tuple[float, float],
    speeds: tuple[float, float],
) -> float:
    """When a party moves on from a point of an arc: at full speed, unless those ahead still fill the rest."""
    length, people_per_meter = shape
    walking_speed, wave_speed = speeds
    unhindered = float(entered[row] + meters / walking_speed)
    remaining = length - meters
    if remaining < 1e-6:
        return float(left[row])
    # The last party that must be out before this one can be so near the exit.
    blocking = np.searchsorted(counted, counted[row] - remaining * people_per_meter, "right") - 1
    if blocking < 0:
        return unhindered
    hindered = min(left[blocking] + remaining / wave_speed, left[row] - remaining / walking_speed)
    return max(unhindered, float(hindered))
