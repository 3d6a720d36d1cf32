"""Solve a closing problem by any of the methods, and check the plan."""

import enum
import functools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from muster.base.arrays import Longs
from muster.base.errors import ExhaustedError, InputError
from muster.base.time_limit import TimeLimit
from muster.engines.shelter_closing.anytime import solve_anytime
from muster.engines.shelter_closing.arrays import ClosingArrays, ScheduleSolution, id_order, to_arrays
from muster.engines.shelter_closing.balancing import balance
from muster.engines.shelter_closing.feasibility import Shortage, first_shortage, first_shortage_exactly
from muster.engines.shelter_closing.formulation import solve_escp, solve_essp
from muster.engines.shelter_closing.greedy import solve_fast_greedy, solve_greedy
from muster.engines.shelter_closing.plan import ClosingPlan, describe
from muster.engines.shelter_closing.problem import ClosingProblem, ClosingShelter, NoPlanError
from muster.engines.shelter_closing.relocation import relocate, relocate_exactly
from muster.engines.shelter_closing.relocation_paths import cheapest_paths
from muster.engines.shelter_closing.verify import verify

# The first plan is also the baseline for the saving, so a very short limit must not spoil it.
_LEAST_SECONDS_FOR_FIRST_PLAN = 5.0


class ClosingMethod(enum.Enum):
    ANYTIME = enum.auto()
    ESCP = enum.auto()
    GREEDY = enum.auto()
    FAST_GREEDY = enum.auto()
    ESSP = enum.auto()
    GIVEN_SCHEDULE = enum.auto()


def solve(
    problem: ClosingProblem,
    *,
    time_limit: TimeLimit,
    seed: int = 0,
    method: ClosingMethod = ClosingMethod.ANYTIME,
    schedule: Mapping[str, int] | None = None,
    target_gap: float = 0.0,
) -> ClosingPlan:
    """The best plan that the method finds, checked against the problem.

    Args:
        problem: The shelters, their people and the costs.
        time_limit: When to stop searching. Time spent compiling the kernels is not counted.
        seed: For the search's random choices.
        method: How to search.
        schedule: Last open steps by shelter id: where ANYTIME starts, or what GIVEN_SCHEDULE prices.
        target_gap: ANYTIME stops once its plan is proven to be this close to the optimum, as a share.

    Raises:
        NoPlanError: No plan has places for everyone.
        ExhaustedError: No plan was found in time, though there may be one.
    """
    time_limit = _after_warming_up(time_limit)
    first_plan_limit = replace(time_limit, seconds=max(time_limit.seconds, _LEAST_SECONDS_FOR_FIRST_PLAN))
    arrays = to_arrays(problem)
    given = _read_schedule(problem, arrays, schedule or {}, method)
    # Nothing is gained by comparing with shelters that stay open after the last person has gone.
    last_step_with_people = np.count_nonzero(arrays.demand)
    needed = np.maximum(arrays.earliest, np.minimum(arrays.latest, last_step_with_people))
    all_open = relocate(arrays, needed, first_plan_limit).solution
    if all_open is None:
        raise _no_plan_error(problem, arrays, needed, first_plan_limit, "shelters")

    solution: ScheduleSolution | None
    bound: float | None = None
    match method:
        case ClosingMethod.ANYTIME:
            solution, bound = solve_anytime(
                arrays, all_open, time_limit, seed=seed, start=given, target_gap=target_gap
            )
        case ClosingMethod.GREEDY:
            solution = solve_greedy(arrays, all_open, time_limit)
        case ClosingMethod.FAST_GREEDY:
            solution = solve_fast_greedy(arrays, all_open, time_limit, seed)
        case ClosingMethod.ESCP:
            solution, bound = solve_escp(arrays, time_limit, seed=seed)
        case ClosingMethod.ESSP:
            solution, bound = solve_essp(arrays, time_limit, seed=seed)
        case ClosingMethod.GIVEN_SCHEDULE:
            assert given is not None
            found = relocate_exactly(arrays, given, first_plan_limit)
            solution = found.solution
            bound = found.bound
            if solution is None:
                raise _no_plan_error(problem, arrays, given, first_plan_limit, "schedule")
    if solution is None:
        raise ExhaustedError(
            f"{method.name} found no plan in {time_limit.seconds:g} s. Allow longer, or change method.",
            "time_limit_seconds",
        )

    baseline = describe(problem, all_open)
    verify(problem, baseline)
    plan = replace(
        describe(problem, solution),
        lower_bound=bound,
        all_open_cost=baseline.operating_cost + baseline.relocation_cost,
    )
    verify(problem, plan)
    return replace(
        plan, lower_bound=_worth_reporting(bound, plan.total_cost), solve_seconds=time_limit.elapsed_seconds
    )


@functools.cache
def warm_up() -> None:
    """Compile the kernels, or load them from Numba's cache, by solving a toy problem."""
    shelters = tuple(ClosingShelter(name, capacity=(5,), cost=(10.0,), remaining=(4, 3, 1)) for name in "ABC")
    arrays = to_arrays(ClosingProblem(shelters, meters=1000 * (1 - np.eye(3)), cost_per_person_km=(1.0,)))
    time_limit = TimeLimit(np.inf)
    first = relocate(arrays, arrays.latest, time_limit).solution
    assert first is not None
    cheapest_paths(arrays, arrays.latest, np.zeros((3, 3)), np.zeros((3, 3, 3), np.int64))
    balance(arrays, arrays.latest, time_limit, start=first.flows, price=np.zeros((3, 3)), cutoff=np.inf)
    solve_anytime(arrays, first, time_limit, seed=0)


def _after_warming_up(time_limit: TimeLimit) -> TimeLimit:
    """Make the kernels ready, and return the limit with its start put back by the time that took."""
    elapsed_before = time_limit.elapsed_seconds
    warm_up()
    warm_up_seconds = time_limit.elapsed_seconds - elapsed_before
    return replace(time_limit, started=time_limit.started + warm_up_seconds)


def _read_schedule(
    problem: ClosingProblem, arrays: ClosingArrays, schedule: Mapping[str, int], method: ClosingMethod
) -> Longs | None:
    exact = method is ClosingMethod.GIVEN_SCHEDULE
    if not schedule and not exact:
        return None
    if not exact and method is not ClosingMethod.ANYTIME:
        raise InputError(f"{method.name} cannot start from a schedule.", "schedule")
    if unknown := schedule.keys() - {shelter.id for shelter in problem.shelters}:
        raise InputError(f'There is no shelter "{min(unknown)}".', "schedule")
    last_open = arrays.latest.copy()
    for row, position in enumerate(id_order(problem)):
        place = problem.places[position]
        if place.id in schedule:
            step = schedule[place.id]
            low = arrays.earliest[row]
            high = arrays.latest[row]
            if step < 0 or (exact and not low <= step <= high):
                raise InputError(
                    f'The last open step of "{place.id}" is {step}. It must be from {low} to {high}.',
                    "schedule",
                )
            last_open[row] = min(max(step, low), high)
        elif exact and isinstance(place, ClosingShelter):
            raise InputError(f'Give the last open step of "{place.id}".', "schedule")
    return last_open


def _worth_reporting(bound: float | None, cost: float) -> float | None:
    """A bound of zero says nothing, and one that passes the cost does so by rounding error."""
    if cost == 0:
        return 0.0
    return min(bound, cost) if bound is not None and bound > 0 else None


def _no_plan_error(
    problem: ClosingProblem, arrays: ClosingArrays, last_open: Longs, time_limit: TimeLimit, field: str
) -> Exception:
    shortage = first_shortage(arrays, last_open) or first_shortage_exactly(arrays, last_open, time_limit)
    if shortage is None:
        return ExhaustedError(
            "So many moves are impossible that no plan was found in time, though there may be one.",
            "time_limit_seconds",
        )
    return NoPlanError(_explain(problem, shortage), field, shortage.step, shortage.people - shortage.places)


def _explain(problem: ClosingProblem, shortage: Shortage) -> str:
    order = id_order(problem)
    names = [f'"{problem.places[order[row]].id}"' for row in shortage.cut_off]
    whose = f" from {', '.join(names[:5])}" if names else ""
    if len(names) > 5:
        whose += " and others"
    shelters = "the shelters that they can reach" if shortage.by_reach else "the open shelters"
    return (
        f"No plan fits: {shortage.people:,} people{whose} need shelter in step {shortage.step}, "
        f"and {shelters} hold {shortage.places:,}. "
        f"Places missing: {shortage.people - shortage.places:,}."
    )
