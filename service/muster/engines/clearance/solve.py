"""Simulate the walk."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from muster.base.arrays import Flags, Longs
from muster.base.errors import ExhaustedError
from muster.engines.clearance.overtaking import find_overtaken
from muster.engines.clearance.problem import JAM_DENSITY, Clearance, ClearanceProblem
from muster.engines.clearance.queues import Arcs, Parties, walk
from muster.engines.clearance.verify import verify

# A passage is one party on one arc. Parties are single people, or as small as this many passages allow.
USUAL_PASSAGES = 3_000_000
MAX_PASSAGES = 30_000_000


def solve(problem: ClearanceProblem) -> Clearance:
    """Walk everyone to the end of their route, and find who meets the hazard on the way.

    The overtaken walk on with the rest, so the queues are if anything too long.
    """
    steps = np.diff(problem.route_start)
    group, parties = _parties(problem, steps)
    arcs = _arcs(problem, steps, np.bincount(group, minlength=len(steps)))
    passages = walk(arcs, parties, float(problem.leave_seconds))

    arc = np.repeat(np.arange(len(problem.arc_meters)), np.diff(arcs.first_passage))
    waited = (passages.leave_seconds - passages.enter_seconds - arcs.walk_seconds[arc]).round(6)
    finish = np.full(len(group), -np.inf)
    np.maximum.at(finish, passages.party, passages.leave_seconds)
    when, on_arc, at_meters = find_overtaken(
        passages,
        arcs.first_passage,
        parties.people,
        problem.arc_meters,
        JAM_DENSITY * problem.arc_width_meters,
        problem.exposure,
        (float(problem.meters_per_second), problem.wave_meters_per_second),
        float(problem.leave_seconds),
    )
    clearance = Clearance(
        group=group,
        people=parties.people,
        finish_seconds=finish,
        queue_seconds=np.bincount(passages.party, waited, len(group)).astype(np.float64),
        overtaken_seconds=when,
        overtaken_arc=on_arc,
        overtaken_meters=at_meters,
        lost_person_seconds=np.bincount(
            passages.cause, waited * parties.people[passages.party], len(problem.arc_meters)
        ).astype(np.float64),
        passages=passages,
        passage_arc=arc,
    )
    verify(problem, clearance)
    return clearance


def _parties(problem: ClearanceProblem, steps: Longs) -> tuple[Longs, Parties]:
    """The parties, and the group of each."""
    if steps.sum() > MAX_PASSAGES:
        raise ExhaustedError(
            f"The routes have {steps.sum():,} stretches in all, and the limit is {MAX_PASSAGES:,}. "
            "Import the population at fewer points, or a smaller region."
        )
    size = max(1.0, float(problem.people @ steps) / USUAL_PASSAGES)
    counts = np.ceil(problem.people / size).astype(np.int64).clip(1)
    if np.isinf(problem.arc_width_meters).all():
        counts[:] = 1
    group = np.repeat(np.arange(len(counts)), counts)
    parties = Parties(
        people=(problem.people / counts)[group],
        first_step=problem.route_start[group],
        last_step=problem.route_start[group + 1] - 1,
        route_arcs=problem.route_arcs,
    )
    return group, parties


def _arcs(problem: ClearanceProblem, steps: Longs, party_counts: Longs) -> Arcs:
    count = len(problem.arc_meters)
    passages = np.bincount(problem.route_arcs, np.repeat(party_counts, steps), count).astype(np.int64)
    people = np.bincount(problem.route_arcs, np.repeat(problem.people, steps), count)
    room = JAM_DENSITY * problem.arc_width_meters * np.maximum(problem.arc_meters, 1e-3)
    return Arcs(
        walk_seconds=problem.arc_meters / problem.meters_per_second,
        wave_seconds=problem.arc_meters / problem.wave_meters_per_second,
        people_per_second=problem.specific_flow * problem.arc_width_meters,
        room=np.where((people <= room) | _in_cycle(problem), np.inf, room),
        first_passage=np.append(0, np.cumsum(passages)),
    )


def _in_cycle(problem: ClearanceProblem) -> Flags:
    """By arc, whether routes join up to lead from it back to itself. Full, such arcs would lock for ever."""
    count = len(problem.arc_meters)
    step = np.delete(np.arange(len(problem.route_arcs)), problem.route_start[1:] - 1)
    turns = (problem.route_arcs[step], problem.route_arcs[step + 1])
    _, part = connected_components(
        csr_array((np.ones(len(step)), turns), (count, count)), connection="strong"
    )
    return np.asarray(np.bincount(part)[part] > 1)
