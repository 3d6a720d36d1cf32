"""Whether a schedule has places for everyone, and if not, where it falls short."""

from dataclasses import dataclass

import numpy as np
from ortools.graph.python import max_flow

from muster.base.arrays import Flags, Longs
from muster.base.time_limit import TimeLimit
from muster.engines.shelter_closing.arrays import ClosingArrays, assemble, open_capacity
from muster.engines.shelter_closing.formulation import MAX_ESCP_VARIABLES, count_move_variables, solve_escp


@dataclass(frozen=True)
class Shortage:
    step: int
    people: int
    places: int
    by_reach: bool = False  # there are places enough, but not within reach
    cut_off: tuple[int, ...] = ()  # where the people began, if they are not everyone


def first_shortage(arrays: ClosingArrays, last_open: Longs) -> Shortage | None:
    """The first step at which some set of people outnumbers the places that they can reach.

    None means that a plan exists, unless some moves can be made one way only or only in stages.
    """
    room = open_capacity(arrays, last_open)
    possible = np.isfinite(arrays.km)
    connected = possible[:, last_open > 0].all()
    reach = np.eye(arrays.place_count, dtype=np.bool_)
    for step in range(1, arrays.steps + 1):
        if room[step].sum() < arrays.demand[step]:
            return Shortage(step, int(arrays.demand[step]), int(room[step].sum()))
        if not connected:
            one_move_on = reach.astype(np.float32) @ possible.astype(np.float32) > 0
            reach = one_move_on & (room[step] > 0)
            people_by_origin = arrays.groups[:, step:].sum(axis=1)
            if shortage := _out_of_reach(step, people_by_origin, room[step], reach):
                return shortage
    return None


def first_shortage_exactly(arrays: ClosingArrays, last_open: Longs, time_limit: TimeLimit) -> Shortage | None:
    """Settle what `first_shortage` cannot, if there is time.

    For each step in turn, an integer programme plans up to that step, with free moves and one more
    shelter, open to all in that step alone at a cost of 1 a person.
    """
    if count_move_variables(arrays, last_open) > MAX_ESCP_VARIABLES / 2:
        return None
    km = np.pad(np.where(np.isinf(arrays.km), np.inf, 0.0), (0, 1), constant_values=1.0)
    for step in range(1, arrays.steps + 1):
        capacity = np.pad(arrays.capacity[: step + 1], ((0, 0), (0, 1)))
        people = arrays.demand[step]
        capacity[step, -1] = people
        groups = np.pad(arrays.groups[:, : step + 1], ((0, 1), (0, 0)))
        groups[:-1, step] = arrays.groups[:, step:].sum(axis=1)
        until = np.append(np.minimum(last_open, step), step)
        part = assemble(
            km=km,
            rate=np.ones(step + 1),
            capacity=capacity,
            closing_cost=np.zeros(groups.shape),
            groups=groups,
            earliest=until,
            latest=until,
        )
        solution, bound = solve_escp(part, time_limit)
        if solution is None or solution.cost - bound > 0.5:
            return None
        if solution.cost:
            return Shortage(step, int(people), int(people) - round(solution.cost), by_reach=True)
    return None


def _out_of_reach(step: int, people: Longs, room: Longs, reach: Flags) -> Shortage | None:
    """Those who cannot all be housed, from a minimum cut between origins and the shelters in `reach`."""
    place_count = len(people)
    total = int(people.sum())
    places = np.arange(place_count)
    source = 2 * place_count
    sink = 2 * place_count + 1
    origin, shelter = np.nonzero(reach)
    network = max_flow.SimpleMaxFlow()
    network.add_arcs_with_capacity(np.full(place_count, source), places, people)
    network.add_arcs_with_capacity(origin, place_count + shelter, np.full(len(origin), total + 1))
    network.add_arcs_with_capacity(place_count + places, np.full(place_count, sink), room)
    network.solve(source, sink)
    if network.optimal_flow() == total:
        return None
    cut_off = sorted(
        node for node in network.get_source_side_min_cut() if node < place_count and people[node]
    )
    within_reach = reach[cut_off].any(axis=0)
    return Shortage(
        step=step,
        people=int(people[cut_off].sum()),
        places=int(room[within_reach].sum()),
        by_reach=True,
        cut_off=tuple(cut_off),
    )
