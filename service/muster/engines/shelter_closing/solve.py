"""Solve a closing problem by any of the methods, and check the plan."""

import enum
import functools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from muster.arrays import Longs
from muster.closure.anytime import solve_anytime
from muster.closure.clock import Clock
from muster.closure.feasibility import Shortage, first_shortage, first_shortage_exactly
from muster.closure.greedy import solve_fast_greedy, solve_greedy
from muster.closure.plan import ClosurePlan, describe
from muster.closure.problem import ClosureProblem, NoPlanError, Shelter
from muster.closure.programme import solve_escp, solve_essp
from muster.closure.relocation import relocate, relocate_exactly
from muster.closure.tables import Solution, Tables, id_order, tabulate
from muster.closure.verify import verify
from muster.closure.ways import cheapest_ways
from muster.errors import ExhaustedError, InputError

# The first plan is also the baseline for the saving, so a very short limit must not spoil it.
_LEAST_SECONDS_FOR_FIRST_PLAN = 5.0


class Method(enum.Enum):
    ANYTIME = enum.auto()
    ESCP = enum.auto()
    GREEDY = enum.auto()
    FAST_GREEDY = enum.auto()
    ESSP = enum.auto()
    GIVEN_SCHEDULE = enum.auto()


def solve(
    problem: ClosureProblem,
    *,
    time_limit_seconds: float,
    method: Method = Method.ANYTIME,
    seed: int = 0,
    schedule: Mapping[str, int] | None = None,
    target_gap: float = 0.0,
) -> ClosurePlan:
    """`schedule` is where the anytime method starts, or what GIVEN_SCHEDULE prices."""
    warm_up()
    clock = Clock(time_limit_seconds)
    patient = Clock(max(time_limit_seconds, _LEAST_SECONDS_FOR_FIRST_PLAN))
    tables = tabulate(problem)
    given = _read_schedule(problem, tables, schedule or {}, method)
    # Nothing is gained by comparing with shelters that stay open after the last person has gone.
    needed = np.maximum(tables.earliest, np.minimum(tables.latest, np.count_nonzero(tables.demand)))
    all_open = relocate(tables, needed, patient).solution
    if all_open is None:
        raise _why_not(problem, tables, needed, patient, "shelters")

    solution: Solution | None
    bound: float | None = None
    match method:
        case Method.ANYTIME:
            solution, bound = solve_anytime(tables, all_open, clock, seed, given, target_gap)
        case Method.GREEDY:
            solution = solve_greedy(tables, all_open, clock)
        case Method.FAST_GREEDY:
            solution = solve_fast_greedy(tables, all_open, clock, seed)
        case Method.ESCP:
            solution, bound = solve_escp(tables, tables.earliest, tables.latest, clock, seed)
        case Method.ESSP:
            solution, bound = solve_essp(tables, clock, seed)
        case Method.GIVEN_SCHEDULE:
            assert given is not None
            found = relocate_exactly(tables, given, patient)
            solution, bound = found.solution, found.bound
            if solution is None:
                raise _why_not(problem, tables, given, patient, "schedule")
    if solution is None:
        raise ExhaustedError(
            f"{method.name} found no plan in {time_limit_seconds:g} s. Allow longer, or change method.",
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
        plan, lower_bound=_worth_reporting(bound, plan.total_cost), solve_seconds=clock.elapsed_seconds
    )


@functools.cache
def warm_up() -> None:
    """Compile the kernels, or load them from Numba's cache, by solving a toy problem."""
    shelters = tuple(Shelter(name, (5,), (10.0,), (4, 3, 1)) for name in "ABC")
    tables, clock = tabulate(ClosureProblem(shelters, 1000 * (1 - np.eye(3)), (1.0,))), Clock(np.inf)
    first = relocate(tables, tables.latest, clock).solution
    assert first is not None
    cheapest_ways(tables, tables.latest, np.zeros((3, 3)), np.zeros((3, 3, 3), np.int64))
    solve_anytime(tables, first, clock, 0, None, 0.0)


def _read_schedule(
    problem: ClosureProblem, tables: Tables, schedule: Mapping[str, int], method: Method
) -> Longs | None:
    exact = method is Method.GIVEN_SCHEDULE
    if not schedule and not exact:
        return None
    if not exact and method is not Method.ANYTIME:
        raise InputError(f"{method.name} cannot start from a schedule.", "schedule")
    if unknown := schedule.keys() - {shelter.id for shelter in problem.shelters}:
        raise InputError(f'There is no shelter "{min(unknown)}".', "schedule")
    last = tables.latest.copy()
    for m, place in enumerate(problem.places[i] for i in id_order(problem)):
        if place.id in schedule:
            step, low, high = schedule[place.id], tables.earliest[m], tables.latest[m]
            if step < 0 or (exact and not low <= step <= high):
                raise InputError(
                    f'The last open step of "{place.id}" is {step}. It must be from {low} to {high}.',
                    "schedule",
                )
            last[m] = min(max(step, low), high)
        elif exact and isinstance(place, Shelter):
            raise InputError(f'Give the last open step of "{place.id}".', "schedule")
    return last


def _worth_reporting(bound: float | None, cost: float) -> float | None:
    """A bound of zero says nothing, and one that passes the cost does so by rounding error."""
    if cost == 0:
        return 0.0
    return min(bound, cost) if bound is not None and bound > 0 else None


def _why_not(problem: ClosureProblem, tables: Tables, last: Longs, clock: Clock, field: str) -> Exception:
    shortage = first_shortage(tables, last) or first_shortage_exactly(tables, last, clock)
    if shortage is None:
        return ExhaustedError(
            "So many moves are impossible that no plan was found in time, though there may be one.",
            "time_limit_seconds",
        )
    return NoPlanError(_explain(problem, shortage), field, shortage.step, shortage.people - shortage.places)


def _explain(problem: ClosureProblem, shortage: Shortage) -> str:
    order = id_order(problem)
    names = [f'"{problem.places[order[m]].id}"' for m in shortage.cut_off]
    whose = f" from {', '.join(names[:5])}{' and others' if len(names) > 5 else ''}" if names else ""
    shelters = "the shelters that they can reach" if shortage.by_reach else "the open shelters"
    return (
        f"No plan fits: {shortage.people:,} people{whose} need shelter in step {shortage.step}, "
        f"and {shelters} hold {shortage.places:,}. "
        f"Places missing: {shortage.people - shortage.places:,}."
    )
