"""Parties moving from arc to arc, by the link transmission model, one event at a time.

An arc lets people in and out no faster than its capacity, and in the order that they came. It holds so many at
most, and the room that a leaver makes takes time to travel back to the entrance. That is the kinematic wave
model with a triangular diagram (Newell, "A simplified theory of kinematic waves in highway traffic").

Where streams merge, the party that would have come first with no queues goes first.
"""

import heapq
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats, Longs
from muster.base.kernels import kernel

_NONE = -1
# Kinds of event, in the order in which those of one moment are taken.
_ROOM_MADE = 0
_AT_EXIT = 1
_ENTRANCE_FREE = 2


class Arcs(NamedTuple):
    walk_seconds: Floats
    wave_seconds: Floats  # for a gap to travel from the exit to the entrance
    people_per_second: Floats
    room: Floats  # infinite if it never fills
    first_passage: Longs  # arc a has the passages first_passage[a] to first_passage[a + 1] - 1


class Parties(NamedTuple):
    people: Floats
    first_step: Longs  # into `route_arcs`
    last_step: Longs
    route_arcs: Longs


class Passages(NamedTuple):
    """One for each party on each arc, in order of arc and then of time."""

    party: Longs
    enter_seconds: Floats
    leave_seconds: Floats
    cause: Longs  # the arc at the head of the queue, if the party was held up


@kernel
def walk(arcs: Arcs, parties: Parties, leave_seconds: float) -> Passages:
    """Move every party to the end of its route. No cycle of turns may have only arcs of limited room."""
    arc_count = len(arcs.room)
    total = arcs.first_passage[-1]
    passages = Passages(
        np.empty(total, np.int64), np.empty(total), np.empty(total), np.empty(total, np.int64)
    )
    front = arcs.first_passage[:-1].copy()  # by arc, the passage of the party next to leave
    back = front.copy()  # and that of the next to enter
    load = np.zeros(arc_count)
    entrance_free = np.full(arc_count, -np.inf)
    exit_free = np.full(arc_count, -np.inf)
    is_called = np.zeros(arc_count, np.bool_)  # an _ENTRANCE_FREE event is due
    cause = np.arange(arc_count)  # the arc whose capacity sets this one's inflow
    exit_cause = np.arange(arc_count)  # and its outflow
    # The arcs whose front parties wait to enter an arc, as a linked list.
    first_waiting = np.full(arc_count, _NONE)
    next_waiting = np.full(arc_count, _NONE)
    step = parties.first_step.copy()
    unhindered_seconds = np.empty(len(step))  # by party, when it would end its present arc with no queues

    events = [(0.0, 0, 0, 0.0)][:0]  # (time, kind, arc, people)
    for party in range(len(step)):
        arc = parties.route_arcs[step[party]]
        passages.party[back[arc]] = party
        passages.enter_seconds[back[arc]] = leave_seconds
        unhindered_seconds[party] = leave_seconds + arcs.walk_seconds[arc]
        if back[arc] == front[arc]:
            events.append((unhindered_seconds[party], _AT_EXIT, arc, 0.0))
        back[arc] += 1
    heapq.heapify(events)

    while len(events):
        now, kind, arc, freed = heapq.heappop(events)
        leaving = _NONE  # the arc whose front party moves on
        entering = arc  # the arc whose entrance is to be looked at
        if kind == _ROOM_MADE:
            if load[arc] >= arcs.room[arc] and first_waiting[arc] != _NONE and now > entrance_free[arc]:
                cause[arc] = exit_cause[arc]
            load[arc] -= freed
        elif kind == _AT_EXIT:
            party = passages.party[front[arc]]
            if step[party] == parties.last_step[party]:
                leaving = arc
                entering = _NONE
            else:
                entering = parties.route_arcs[step[party] + 1]
                next_waiting[arc] = first_waiting[entering]
                first_waiting[entering] = arc
                if now >= entrance_free[entering] and load[entering] < arcs.room[entering]:
                    cause[entering] = _NONE
        else:
            is_called[arc] = False

        can_enter = entering != _NONE and not is_called[entering] and load[entering] < arcs.room[entering]
        if can_enter and first_waiting[entering] != _NONE and now >= entrance_free[entering]:
            leaving = _take_first(
                first_waiting, next_waiting, entering, passages.party, front, unhindered_seconds
            )
            party = passages.party[front[leaving]]
            step[party] += 1
            unhindered_seconds[party] += arcs.walk_seconds[entering]
            passages.party[back[entering]] = party
            passages.enter_seconds[back[entering]] = now
            if back[entering] == front[entering]:
                at_exit = max(now + arcs.walk_seconds[entering], exit_free[entering])
                heapq.heappush(events, (at_exit, _AT_EXIT, entering, 0.0))
            back[entering] += 1
            load[entering] += parties.people[party]
            entrance_free[entering] = now + parties.people[party] / arcs.people_per_second[entering]
            exit_cause[leaving] = leaving if cause[entering] == _NONE else cause[entering]
            cause[entering] = entering
            can_enter = load[entering] < arcs.room[entering]
        if can_enter and first_waiting[entering] != _NONE:
            is_called[entering] = True
            heapq.heappush(events, (entrance_free[entering], _ENTRANCE_FREE, entering, 0.0))

        if leaving != _NONE:
            people = parties.people[passages.party[front[leaving]]]
            passages.leave_seconds[front[leaving]] = now
            passages.cause[front[leaving]] = exit_cause[leaving]
            exit_free[leaving] = now + people / arcs.people_per_second[leaving]
            if arcs.room[leaving] < np.inf:
                heapq.heappush(events, (now + arcs.wave_seconds[leaving], _ROOM_MADE, leaving, people))
            front[leaving] += 1
            if front[leaving] < back[leaving]:
                at_exit = passages.enter_seconds[front[leaving]] + arcs.walk_seconds[leaving]
                heapq.heappush(events, (max(at_exit, exit_free[leaving]), _AT_EXIT, leaving, 0.0))
    return passages


@kernel
def _take_first(
    first_waiting: Longs,
    next_waiting: Longs,
    entering: int,
    party_of: Longs,
    front: Longs,
    unhindered_seconds: Floats,
) -> int:
    """Remove from the list of arcs that wait for `entering` the one whose party has the right of way."""
    best = first_waiting[entering]
    before_best = _NONE
    before = best
    while next_waiting[before] != _NONE:
        arc = next_waiting[before]
        if unhindered_seconds[party_of[front[arc]]] < unhindered_seconds[party_of[front[best]]]:
            best = arc
            before_best = before
        before = arc
    if before_best == _NONE:
        first_waiting[entering] = next_waiting[best]
    else:
        next_waiting[before_best] = next_waiting[best]
    return int(best)
