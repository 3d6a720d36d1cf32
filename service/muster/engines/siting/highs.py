"""The size limit and the tolerances with which siting hands a programme to HiGHS."""

# `Programme` would import this on first use, which is slow and would count against a time limit.
import ortools.math_opt.python.mathopt  # noqa: F401

from muster.base.arrays import Flags
from muster.base.errors import InputError
from muster.base.programme import IntegerSolution, Programme
from muster.base.time_limit import TimeLimit
from muster.engines.siting.search_status import TOLERANCE

# HiGHS takes about 3 kB a variable, and does not watch the clock while it loads a model.
MAX_VARIABLES = 500_000


def refuse_if_large(variable_count: int) -> None:
    """Raise `InputError` if a programme with this many variables is too large to load."""
    if variable_count > MAX_VARIABLES:
        raise InputError(
            f"the integer programme would have {variable_count:,} variables, and the limit is "
            f"{MAX_VARIABLES:,}. Use the default method.",
            "method",
        )


def solve_with_highs(
    programme: Programme, time_limit: TimeLimit, *, typical_cost: float, hint: Flags | None = None
) -> IntegerSolution:
    """Solve tightly enough that the solver's optimum counts as proven under `TOLERANCE`.

    Args:
        programme: What to minimise.
        time_limit: When to stop with the best solution so far.
        typical_cost: The rough size of the optimum.
        hint: A start, which sets the first variables to 0 or 1.
    """
    return programme.solve_integer(
        time_limit,
        relative_gap=TOLERANCE / 10,
        feasibility_tolerance=TOLERANCE / 100,
        typical_cost=typical_cost,
        hint=hint,
    )
