"""The integer programmes of Shimizu et al.: ESCP over groups, and ESSP over single people."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from muster.base.arrays import Floats, Longs
from muster.base.errors import InputError
from muster.base.programme import Programme
from muster.base.time_limit import TimeLimit
from muster.engines.shelter_closing.arrays import (
    ClosingArrays,
    PathFlows,
    ScheduleSolution,
    schedule_cost,
    with_cost,
)

MAX_ESCP_VARIABLES = 1_000_000
MAX_ESSP_VARIABLES = 200_000

_RELATIVE_GAP = 1e-9


class _MoveVariables(NamedTuple):
    """The moves that people of one stay may make before one step."""

    stay: int
    step: int
    sources: Longs
    targets: Longs
    variables: Longs


@dataclass
class _Departure:
    """People whom a solution sends to one shelter, and who are not yet part of a path."""

    target: int
    people: int


def count_move_variables(arrays: ClosingArrays, latest: Longs) -> int:
    """How many variables ESCP needs for moves, if no shelter is open after its step in `latest`."""
    count = 0
    for step in range(1, arrays.steps + 1):
        sources, _ = _possible_moves(arrays, latest, step)
        stays = arrays.steps - step + 1
        count += len(sources) * stays
    return count


def solve_escp(
    arrays: ClosingArrays, time_limit: TimeLimit, *, last_open: Longs | None = None, seed: int = 0
) -> tuple[ScheduleSolution | None, float]:
    """The best plan found and a lower bound, by the paper's equations 19 to 26.

    Its x[stay, step, m] is `housed` here, and its z[stay, step, m, m'] is `moved`. Equations 21 and 22
    are printed for step < stay, but must hold for step <= stay, or nobody is housed in their last step.

    Args:
        arrays: The problem.
        time_limit: When to stop with the best plan so far, if there is one.
        last_open: A schedule to keep to, so that only the moves are chosen.
        seed: For the solver's random choices.
    """
    if last_open is not None:
        arrays = arrays._replace(earliest=last_open, latest=last_open)
    _check_size("ESCP", count_move_variables(arrays, arrays.latest), MAX_ESCP_VARIABLES)
    model = Programme()
    schedule = _ScheduleVariables(model, arrays)
    moves = _add_groups(model, arrays, schedule.capacity_rows)
    # A fixed schedule may be priced in a server's own thread, which must not use HiGHS.
    solver: Literal["highs", "scip"] = "highs" if (arrays.earliest < arrays.latest).any() else "scip"
    outcome = model.solve_integer(time_limit, relative_gap=_RELATIVE_GAP, solver=solver, seed=seed)
    bound = outcome.bound + schedule_cost(arrays, arrays.earliest)
    if outcome.values is None:
        return None, bound
    return with_cost(arrays, schedule.read(outcome.values), _read_paths(arrays, moves, outcome.values)), bound


def solve_essp(
    arrays: ClosingArrays, time_limit: TimeLimit, *, seed: int = 0
) -> tuple[ScheduleSolution | None, float]:
    """The best plan found and a lower bound, by the paper's equations 1 to 11.

    Its x[step, m, n], `housed` here, says that person n is in a shelter. Its z[step, m, m', n], `moved`,
    is the product of two such variables. Step 0 is given, so the first move's cost goes on `housed`.
    """
    shelters = np.flatnonzero(arrays.latest)
    _check_size("ESSP", int(arrays.demand.sum()) * max(len(shelters), 1) ** 2, MAX_ESSP_VARIABLES)
    group_origin, group_stay = np.nonzero(arrays.groups)
    group_people = arrays.groups[group_origin, group_stay]
    origin = np.repeat(group_origin, group_people)  # by person
    stay = np.repeat(group_stay, group_people)
    model = Programme()
    schedule = _ScheduleVariables(model, arrays)
    km = arrays.km[np.ix_(shelters, shelters)]
    housed_by_step: list[Longs] = []
    for step in range(1, arrays.steps + 1):
        present = stay >= step
        people = int(present.sum())
        shape = (people, len(shelters))
        first_km = arrays.km[np.ix_(origin[present], shelters)] if step == 1 else np.zeros(shape)
        barred = np.isinf(first_km)
        first_move_cost = arrays.rate[1] * np.where(barred, 0, first_km)
        housed = model.variables(shape, cost=first_move_cost, upper=1, integer=True)
        model.add(model.rows(1, lower=0, upper=0), housed[barred])
        model.add(model.rows((people, 1), lower=1, upper=1), housed)  # each person is in one shelter
        model.add(schedule.capacity_rows[step, shelters], housed)
        if housed_by_step:
            staying_on = present[stay >= step - 1]
            _add_personal_moves(model, arrays.rate[step] * km, housed_by_step[-1][staying_on], housed)
        housed_by_step.append(housed)
    outcome = model.solve_integer(time_limit, relative_gap=_RELATIVE_GAP, seed=seed)
    bound = outcome.bound + schedule_cost(arrays, arrays.earliest)
    if outcome.values is None:
        return None, bound
    paths = np.full((len(origin), arrays.steps + 1), -1)
    paths[:, 0] = origin
    for step, housed in enumerate(housed_by_step, start=1):
        if housed.size:
            paths[stay >= step, step] = shelters[outcome.values[housed].argmax(axis=1)]
    return with_cost(arrays, schedule.read(outcome.values), PathFlows(paths, np.ones_like(origin))), bound


class _ScheduleVariables:
    """The paper's y[step, m], which say that a shelter is open, and the capacity rows."""

    def __init__(self, model: Programme, arrays: ClosingArrays) -> None:
        steps = np.arange(arrays.steps + 1)[:, None]
        held_open = steps <= arrays.earliest
        undecided = ~held_open & (steps <= arrays.latest)
        self.capacity_rows = model.rows(held_open.shape, upper=np.where(held_open, arrays.capacity, 0))
        shelter, step = np.nonzero(undecided.T)
        cost = arrays.closing_cost[shelter, step] - arrays.closing_cost[shelter, step - 1]
        is_open = model.variables(len(cost), cost=cost, upper=1, integer=True)
        model.add(self.capacity_rows[step, shelter], is_open, -arrays.capacity[step, shelter])
        has_next_step = np.flatnonzero(np.diff(shelter) == 0)
        no_reopening = model.rows(len(has_next_step), upper=0)
        model.add(no_reopening, is_open[has_next_step + 1])
        model.add(no_reopening, is_open[has_next_step], -1)
        self._earliest = arrays.earliest
        self._shelter = shelter
        self._is_open = is_open

    def read(self, values: Floats) -> Longs:
        """The schedule, given the values of all the model's variables."""
        opened = self._shelter[values[self._is_open] > 0.5]
        return self._earliest + np.bincount(opened, minlength=len(self._earliest))


def _add_groups(model: Programme, arrays: ClosingArrays, capacity_rows: Longs) -> list[_MoveVariables]:
    """ESCP's variables, and the rows which say that the people of each stay are conserved at each step."""
    layers = [(stay, step) for stay in range(1, arrays.steps + 1) for step in range(1, stay + 1)]
    possible = {step: _possible_moves(arrays, arrays.latest, step) for step in range(1, arrays.steps + 1)}
    # There may be thousands of layers, and a model is copied whenever it grows, so it grows once.
    costs = []
    supply = np.zeros((len(layers), 2, arrays.place_count))  # [layer, arriving or leaving, place]
    for layer, (stay, step) in enumerate(layers):
        move_cost = arrays.rate[step] * arrays.km[possible[step]]
        costs.append(np.append(move_cost, np.zeros(arrays.place_count)))
        if step == 1:
            supply[layer, 1] = arrays.groups[:, stay]
    cost = np.concatenate(costs)
    layer_ends = np.cumsum([len(layer_cost) for layer_cost in costs])
    variables = np.split(model.variables(len(cost), cost=cost, integer=True), layer_ends[:-1])
    rows = model.rows(supply.shape, lower=supply, upper=supply)

    moves = []
    for layer, (stay, step) in enumerate(layers):
        sources, targets = possible[step]
        moved, housed = np.split(variables[layer], [len(sources)])
        arriving, leaving = rows[layer]
        model.add(arriving[targets], moved)
        model.add(arriving, housed, -1)
        model.add(leaving[sources], moved)
        if step > 1:
            housed_before = variables[layer - 1][-arrays.place_count :]
            model.add(leaving, housed_before, -1)
        model.add(capacity_rows[step], housed)
        moves.append(_MoveVariables(stay=stay, step=step, sources=sources, targets=targets, variables=moved))
    return moves


def _add_personal_moves(model: Programme, move_cost: Floats, before: Longs, after: Longs) -> None:
    """ESSP's moves between two steps, whose variables `before` and `after` are by [person, shelter]."""
    sources, targets = np.nonzero(np.isfinite(move_cost))
    barred_sources, barred_targets = np.nonzero(np.isinf(move_cost))
    people = len(after)
    moved = model.variables((people, len(sources)), cost=move_cost[sources, targets], upper=1, integer=True)
    moved_if_at_both_ends = model.rows(moved.shape, upper=1)
    model.add(moved_if_at_both_ends, moved, -1)
    never_at_both_ends = model.rows((people, len(barred_sources)), upper=1)
    for housed, ends, barred_ends in ((before, sources, barred_sources), (after, targets, barred_targets)):
        model.add(moved_if_at_both_ends, housed[:, ends])
        model.add(never_at_both_ends, housed[:, barred_ends])
        moved_only_if_at_end = model.rows(moved.shape, upper=0)
        model.add(moved_only_if_at_end, moved)
        model.add(moved_only_if_at_end, housed[:, ends], -1)


def _possible_moves(arrays: ClosingArrays, latest: Longs, step: int) -> tuple[Longs, Longs]:
    may_leave = latest >= step - 1
    may_enter = latest >= step
    sources, targets = np.nonzero(np.isfinite(arrays.km) & may_leave[:, None] & may_enter)
    return sources, targets


def _read_paths(arrays: ClosingArrays, moves: list[_MoveVariables], values: Floats) -> PathFlows:
    """Split ESCP's flows between shelters into whole paths."""
    departures: dict[tuple[int, int, int], list[_Departure]] = defaultdict(list)  # by (stay, step, source)
    for layer in moves:
        moved = np.rint(values[layer.variables]).astype(np.int64)
        for move in np.flatnonzero(moved):
            departure = _Departure(target=int(layer.targets[move]), people=int(moved[move]))
            departures[layer.stay, layer.step, int(layer.sources[move])].append(departure)
    paths = []
    people = []
    for origin, stay in np.argwhere(arrays.groups).tolist():
        waiting = int(arrays.groups[origin, stay])
        while waiting:
            path = [origin]
            legs = []
            for step in range(1, stay + 1):
                legs.append(next(leg for leg in departures[stay, step, path[-1]] if leg.people))
                path.append(legs[-1].target)
            sent = min(waiting, *(leg.people for leg in legs))
            for leg in legs:
                leg.people -= sent
            waiting -= sent
            paths.append(path + [-1] * (arrays.steps - stay))
            people.append(sent)
    return PathFlows(np.array(paths, np.int64).reshape(-1, arrays.steps + 1), np.array(people, np.int64))


def _check_size(name: str, variables: int, limit: int) -> None:
    if variables > limit:
        raise InputError(
            f"{name} would need {variables:,} variables for this problem, and its limit is {limit:,}.",
            "method",
        )
