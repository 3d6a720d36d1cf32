"""Whether a schedule has places for everyone, and if not, where it falls short."""

from dataclasses import dataclass

import numpy as np
from ortools.graph.python import max_flow

from muster.arrays import Flags, Longs
from muster.closure.clock import Clock
from muster.closure.programme import MAX_ESCP_VARIABLES, move_variables, solve_escp
from muster.closure.tables import Tables, assemble, open_capacity


@dataclass(frozen=True)
class Shortage:
    step: int
    people: int
    places: int
    by_reach: bool = False  # there are places enough, but not within reach
    cut_off: tuple[int, ...] = ()  # where the people began, if they are not everyone


def first_shortage(tables: Tables, last: Longs) -> Shortage | None:
    """The first step at which some set of people outnumbers the places that they can reach.

    None means that a plan exists, unless some moves can be made one way only or only in stages.
    """
    room = open_capacity(tables, last)
    possible = np.isfinite(tables.km)
    connected = possible[:, last > 0].all()
    reach = np.eye(tables.size, dtype=np.bool_)
    for step in range(1, tables.steps + 1):
        if room[step].sum() < tables.demand[step]:
            return Shortage(step, int(tables.demand[step]), int(room[step].sum()))
        if not connected:
            reach = (reach.astype(np.float32) @ possible.astype(np.float32) > 0) & (room[step] > 0)
            if shortage := _out_of_reach(step, tables.groups[:, step:].sum(axis=1), room[step], reach):
                return shortage
    return None


def first_shortage_exactly(tables: Tables, last: Longs, clock: Clock) -> Shortage | None:
    """Settle what `first_shortage` cannot, if there is time.

    For each step in turn, an integer programme plans up to that step, with free moves and one more
    shelter, open to all in that step alone at a cost of 1 a person.
    """
    if move_variables(tables, last) > MAX_ESCP_VARIABLES / 2:
        return None
    km = np.pad(np.where(np.isinf(tables.km), np.inf, 0.0), (0, 1), constant_values=1.0)
    for step in range(1, tables.steps + 1):
        capacity = np.pad(tables.capacity[: step + 1], ((0, 0), (0, 1)))
        capacity[step, -1] = people = tables.demand[step]
        groups = np.pad(tables.groups[:, : step + 1], ((0, 1), (0, 0)))
        groups[:-1, step] = tables.groups[:, step:].sum(axis=1)
        until = np.append(np.minimum(last, step), step)
        part = assemble(km, np.ones(step + 1), capacity, np.zeros(groups.shape), groups, until, until)
        solution, bound = solve_escp(part, until, until, clock)
        if solution is None or solution.cost - bound > 0.5:
            return None
        if solution.cost:
            return Shortage(step, int(people), int(people) - round(solution.cost), by_reach=True)
    return None


def _out_of_reach(step: int, people: Longs, room: Longs, reach: Flags) -> Shortage | None:
    size, total = len(people), int(people.sum())
    places, source, sink = np.arange(size), 2 * size, 2 * size + 1
    origin, shelter = np.nonzero(reach)
    network = max_flow.SimpleMaxFlow()
    network.add_arcs_with_capacity(np.full(size, source), places, people)
    network.add_arcs_with_capacity(origin, size + shelter, np.full(len(origin), total + 1))
    network.add_arcs_with_capacity(size + places, np.full(size, sink), room)
    network.solve(source, sink)
    if network.optimal_flow() == total:
        return None
    cut_off = sorted(node for node in network.get_source_side_min_cut() if node < size and people[node])
    within_reach = reach[cut_off].any(axis=0)
    return Shortage(step, int(people[cut_off].sum()), int(room[within_reach].sum()), True, tuple(cut_off))
