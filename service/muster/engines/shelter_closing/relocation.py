"""The cheapest moves, in whole people, for a fixed schedule.

This is a multi-commodity flow. Its linear programme is solved over paths, which are generated as
the capacity prices call for them. The solution is rounded down, and the few people left over take
the cheapest paths that still have room. With many groups the programme would take seconds, so
`balancing.py` comes close to its solution instead.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats, Longs
from muster.base.programme import Programme
from muster.base.time_limit import TimeLimit
from muster.engines.shelter_closing.arrays import (
    ClosingArrays,
    PathFlows,
    ScheduleSolution,
    cutoff_below,
    group_of,
    join,
    loads,
    open_capacity,
    path_costs,
    schedule_cost,
    with_cost,
)
from muster.engines.shelter_closing.balancing import balance
from muster.engines.shelter_closing.feasibility import first_shortage
from muster.engines.shelter_closing.formulation import MAX_ESCP_VARIABLES, count_move_variables, solve_escp
from muster.engines.shelter_closing.relocation_paths import cheapest_paths, place_people, raise_prices

_MOST_VARIABLES_TO_SETTLE_ROUNDING = 20_000
_MOST_GROUPS_FOR_PROGRAMME = 400
_GRACE_SECONDS = 1.0  # this far past the time limit, even work that is nearly done is dropped


@dataclass(frozen=True, eq=False)
class Relocation:
    solution: ScheduleSolution | None  # None if the schedule is impossible, or cannot beat the cutoff
    bound: float  # no plan with this schedule costs less
    price: Floats  # of a place, by [step, shelter]


class _FractionalFlows(NamedTuple):
    """The linear programme's optimum over some paths."""

    paths: Longs
    people: Floats  # [path]
    price: Floats  # its duals: of a place, by [step, shelter]


class _GroupPaths(NamedTuple):
    paths: Longs  # one for each group
    total_paid: float  # by everyone, for moves and for places


def relocate(
    arrays: ClosingArrays,
    last_open: Longs,
    time_limit: TimeLimit,
    *,
    price: Floats | None = None,
    cutoff: float = np.inf,
    slack: float = 0.0,
) -> Relocation:
    """A plan for a schedule.

    Args:
        arrays: The problem.
        last_open: The schedule.
        time_limit: When to stop improving the moves.
        price: Prices of capacity to start from, by [step, shelter].
        cutoff: Give up once no plan with this schedule can cost less than this.
        slack: Stop once the cost is this close to the bound, as a share.
    """
    room = open_capacity(arrays, last_open)
    shelter_cost = schedule_cost(arrays, last_open)
    price = np.zeros(room.shape) if price is None else np.where(room > 0, price, 0.0)
    if (room.sum(axis=1) < arrays.demand).any():
        return Relocation(None, np.inf, price)
    # Without a cutoff the caller has no other plan, so this one is finished however late it is.
    give_up = time_limit if cutoff < np.inf else None
    flows = _place_everyone(
        arrays, last_open, price=price, waiting=arrays.groups, room=room, time_limit=give_up
    )
    if flows is None:
        if first_shortage(arrays, last_open):
            return Relocation(None, np.inf, price)
        if time_limit.expired or count_move_variables(arrays, last_open) > MAX_ESCP_VARIABLES:
            return Relocation(None, shelter_cost, price)
        # Where some moves are impossible, placing people one group at a time can strand the last.
        solution, bound = solve_escp(arrays, time_limit, last_open=last_open)
        return Relocation(solution, bound, price)
    best = with_cost(arrays, last_open, flows)
    bound = shelter_cost + raise_prices(
        arrays,
        last_open,
        price,
        cutoff=cutoff - shelter_cost,
        stride=(best.cost - shelter_cost) / 50,
        rounds=1 if time_limit.expired else 100,
    )
    if bound >= cutoff:
        return Relocation(None, bound, price)
    if bound >= cutoff_below(best.cost) * (1 - slack) or time_limit.expired:
        return Relocation(best, bound, price)

    if np.count_nonzero(arrays.groups) > _MOST_GROUPS_FOR_PROGRAMME:
        balanced = balance(
            arrays, last_open, time_limit, start=flows, price=price, cutoff=cutoff - shelter_cost
        )
        if (proven := shelter_cost + balanced.bound) > bound:
            bound = proven
            price = balanced.price
        if bound >= cutoff:
            return Relocation(None, bound, price)
        completed = _with_the_rest(arrays, last_open, price, balanced.flows)
        return Relocation(completed if completed and completed.cost < best.cost else best, bound, price)

    # Prices near the estimate give most of the paths that the programme will want.
    nearby_prices = np.random.default_rng(0).uniform(0.9, 1.1, (6, *price.shape)) * price
    first_paths = [_cheapest_group_paths(arrays, last_open, trial).paths for trial in (price, *nearby_prices)]
    paths = _distinct([flows.paths, *first_paths])
    fractional = None
    while solved := _solve_paths(arrays, paths, room, time_limit):
        fractional = solved
        wanted = _cheapest_group_paths(arrays, last_open, fractional.price)
        proven = shelter_cost + wanted.total_paid - float((fractional.price * room).sum())
        if proven > bound:
            bound = proven
            price = fractional.price
        if bound >= cutoff:
            return Relocation(None, bound, price)
        fractional_cost = shelter_cost + float(path_costs(arrays, paths) @ fractional.people)
        if bound >= cutoff_below(fractional_cost) * (1 - slack):
            break
        halfway = _cheapest_group_paths(arrays, last_open, (fractional.price + price) / 2)
        paths = _distinct([paths, wanted.paths, halfway.paths])
        if len(paths) == len(fractional.paths):
            break
    rounded = _round(arrays, last_open, price, fractional) if fractional else None
    if rounded and rounded.cost < best.cost:
        best = rounded
    return Relocation(best, bound, price)


def relocate_exactly(
    arrays: ClosingArrays, last_open: Longs, time_limit: TimeLimit, *, cutoff: float = np.inf
) -> Relocation:
    """As `relocate`, but where rounding has cost something, an integer programme settles the matter.

    Args:
        arrays: The problem.
        last_open: The schedule.
        time_limit: When to stop improving the moves.
        cutoff: Give up once no plan with this schedule can cost less than this.
    """
    found = relocate(arrays, last_open, time_limit, cutoff=cutoff)
    if found.solution is None or found.bound >= cutoff_below(found.solution.cost):
        return found
    if time_limit.expired or count_move_variables(arrays, last_open) > _MOST_VARIABLES_TO_SETTLE_ROUNDING:
        return found
    solution, bound = solve_escp(arrays, time_limit, last_open=last_open)
    if solution is None or solution.cost > found.solution.cost:
        solution = found.solution
    return Relocation(solution, max(found.bound, min(bound, solution.cost)), found.price)


def _place_everyone(
    arrays: ClosingArrays,
    last_open: Longs,
    *,
    price: Floats,
    waiting: Longs,
    room: Longs,
    time_limit: TimeLimit | None,
) -> PathFlows | None:
    """Everyone on the cheapest path with room left. None if some have none, or the time is long past.

    Where there are places enough and every move is possible, everyone has a path.
    """
    most_paths = waiting.size + room.size  # each path empties a group or fills a shelter
    paths = np.full((most_paths, arrays.steps + 1), -1)
    people = np.zeros(most_paths, np.int64)
    waiting = waiting.copy()
    room = room.copy()
    count = 0
    while waiting.any():
        open_price = np.where(room > 0, price, np.inf)
        added = place_people(
            arrays,
            last_open,
            price=open_price,
            waiting=waiting,
            room=room,
            paths=paths[count:],
            people=people[count:],
        )
        if added < 0:
            return None
        if time_limit and time_limit.elapsed_seconds > time_limit.seconds + _GRACE_SECONDS:
            return None
        count += added
    return PathFlows(paths[:count].copy(), people[:count].copy())


def _cheapest_group_paths(arrays: ClosingArrays, last_open: Longs, price: Floats) -> _GroupPaths:
    """Each group's cheapest path at these prices, and what everyone pays."""
    step_end = arrays.steps + 1
    next_shelter = np.zeros((step_end, arrays.place_count, step_end), np.int64)
    cost_per_person = cheapest_paths(arrays, last_open, price, next_shelter)
    origin, stay = np.nonzero(arrays.groups)
    paths = np.empty((len(origin), step_end), np.int64)
    paths[:, 0] = origin
    for step in range(1, step_end):
        paths[:, step] = np.where(stay >= step, next_shelter[step, paths[:, step - 1], stay], -1)
    return _GroupPaths(paths, float(cost_per_person[origin, stay] @ arrays.groups[origin, stay]))


def _distinct(batches: list[Longs]) -> Longs:
    """The paths in order, without repeats. Comparing each as one string of bytes is the quick way."""
    paths = np.concatenate(batches)
    rows = paths.astype(np.int16).view(np.dtype((np.void, 2 * paths.shape[1])))
    _, first_seen = np.unique(rows, return_index=True)
    return paths[np.sort(first_seen)]


def _solve_paths(
    arrays: ClosingArrays, paths: Longs, room: Longs, time_limit: TimeLimit
) -> _FractionalFlows | None:
    """The cheapest use of these paths, or None if the time runs out."""
    if time_limit.expired:
        return None
    model = Programme()
    people = model.variables(len(paths), cost=path_costs(arrays, paths))
    group_rows = model.rows(arrays.groups.shape, lower=arrays.groups, upper=arrays.groups)
    model.add(group_rows[group_of(paths)], people)
    capacity_rows = model.rows(room.shape, upper=room)
    path, step_before = np.nonzero(paths[:, 1:] >= 0)
    step = step_before + 1
    model.add(capacity_rows[step, paths[path, step]], people[path])
    solved = model.solve_linear(time_limit)
    if solved is None:
        return None
    return _FractionalFlows(paths, people=solved.values, price=np.maximum(-solved.duals[capacity_rows], 0.0))


def _round(
    arrays: ClosingArrays, last_open: Longs, price: Floats, fractional: _FractionalFlows
) -> ScheduleSolution | None:
    """Round each path down to whole people, and place those who are left over."""
    people = np.floor(fractional.people + 1e-6).astype(np.int64)
    return _with_the_rest(
        arrays, last_open, price, PathFlows(fractional.paths[people > 0], people[people > 0])
    )


def _with_the_rest(
    arrays: ClosingArrays, last_open: Longs, price: Floats, whole: PathFlows
) -> ScheduleSolution | None:
    """These flows, with everyone whom they leave out on the cheapest paths that still have room."""
    waiting = arrays.groups.copy()
    np.subtract.at(waiting, group_of(whole.paths), whole.people)
    room = open_capacity(arrays, last_open) - loads(arrays, whole)
    if (waiting < 0).any() or (room < 0).any():
        return None
    rest = _place_everyone(arrays, last_open, price=price, waiting=waiting, room=room, time_limit=None)
    return None if rest is None else with_cost(arrays, last_open, join(whole, rest))
