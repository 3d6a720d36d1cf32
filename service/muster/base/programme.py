"""Linear and integer programmes, built from arrays and solved by the solvers in OR-Tools."""

import datetime
import math
from contextlib import nullcontext
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from ortools.linear_solver.python import model_builder_helper
from scipy import sparse

from muster.base.arrays import Flags, Floats, Longs
from muster.base.native_output import stdout_discarded
from muster.base.time_limit import TimeLimit

_NEGLIGIBLE_COST = 1e-30  # the solvers refuse coefficients this small
_SHORTEST_SECONDS = 0.01
_LONGEST_SECONDS = 1e6

Shape = int | tuple[int, ...]


class LinearSolution(NamedTuple):
    values: Floats
    duals: Floats  # by row


class IntegerSolution(NamedTuple):
    values: Floats | None  # None if no solution was found
    bound: float  # on the cost; infinite if there is no solution to find


class Programme:
    """Minimises a linear cost over variables that are at least zero."""

    def __init__(self) -> None:
        self.cost: Floats = np.empty(0)
        self.upper: Floats = np.empty(0)
        self.integer: Flags = np.empty(0, np.bool_)
        self.row_lower: Floats = np.empty(0)
        self.row_upper: Floats = np.empty(0)
        self._terms: list[Floats] = [np.empty((3, 0))]  # each has the rows (row, variable, coefficient)

    def variables(
        self, shape: Shape, *, upper: ArrayLike = math.inf, cost: ArrayLike = 0.0, integer: bool = False
    ) -> Longs:
        """Add an array of variables, and return their numbers. `upper` and `cost` are broadcast to `shape`."""
        first = len(self.cost)
        self.cost = _extended(self.cost, cost, shape)
        self.upper = _extended(self.upper, upper, shape)
        self.integer = np.append(self.integer, np.full(shape, integer))
        return np.arange(first, len(self.cost)).reshape(shape)

    def rows(self, shape: Shape, *, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf) -> Longs:
        """Add an array of constraints, and return their numbers. The bounds are broadcast to `shape`."""
        first = len(self.row_lower)
        self.row_lower = _extended(self.row_lower, lower, shape)
        self.row_upper = _extended(self.row_upper, upper, shape)
        return np.arange(first, len(self.row_lower)).reshape(shape)

    def add(self, rows: ArrayLike, variables: ArrayLike, coefficients: ArrayLike = 1.0) -> None:
        """Add coefficient times variable to each row. The three arguments are broadcast together."""
        columns = np.broadcast_arrays(rows, variables, coefficients)
        self._terms.append(np.array([column.ravel() for column in columns], np.float64))

    def solve_linear(self, time_limit: TimeLimit) -> LinearSolution | None:
        """Solve with Glop, as if no variable had to be whole. None if it does not reach the optimum."""
        model: Any = model_builder_helper.ModelBuilderHelper()  # its type hints misname the array types
        model.fill_model_from_sparse_data(
            np.zeros_like(self.cost),
            self.upper,
            self._usable_cost(1.0),
            self.row_lower,
            self.row_upper,
            self._matrix(),
        )
        solver: Any = model_builder_helper.ModelSolverHelper("glop")
        solver.set_time_limit_in_seconds(min(time_limit.seconds_left, _LONGEST_SECONDS))
        solver.set_solver_specific_parameters("use_dual_simplex: true")
        solver.solve(model)
        if solver.status() != model_builder_helper.SolveStatus.OPTIMAL:
            return None
        return LinearSolution(solver.variable_values(), solver.dual_values())

    def solve_integer(
        self,
        time_limit: TimeLimit,
        *,
        relative_gap: float,
        solver: Literal["highs", "scip"] = "highs",
        seed: int = 0,
        typical_cost: float = 0.0,
        feasibility_tolerance: float | None = None,
        hint: Flags | None = None,
    ) -> IntegerSolution:
        """Search until the optimum is proven, or the time is up.

        Args:
            time_limit: When to stop with the best solution so far.
            relative_gap: A solution this close to the bound, as a share, counts as optimal.
            solver: HiGHS takes over the process's standard output, so a server's own threads use SCIP.
            seed: For the solver's random choices.
            typical_cost: The rough size of the optimum, if known. Costs are scaled by it, because the
                solvers' tolerances are absolute.
            feasibility_tolerance: How far HiGHS may leave a constraint unmet, if not its default.
            hint: A start, which sets the first variables to 0 or 1.
        """
        from ortools.math_opt.python import mathopt  # slow to import, and most solves never come here

        if not len(self.cost):
            feasible = (self.row_lower <= 0).all() and (self.row_upper >= 0).all()
            return IntegerSolution(np.zeros(0), 0.0) if feasible else IntegerSolution(None, math.inf)
        if time_limit.expired:
            return IntegerSolution(None, -math.inf)
        cost_unit = _cost_unit(typical_cost)
        model = self.model(cost_unit)
        variables = list(model.variables())
        hints = []
        if hint is not None:
            hints.append(mathopt.SolutionHint(dict(zip(variables, map(float, hint), strict=False))))
        seconds = min(max(time_limit.seconds_left, _SHORTEST_SECONDS), _LONGEST_SECONDS)
        parameters = mathopt.SolveParameters(
            time_limit=datetime.timedelta(seconds=seconds),
            relative_gap_tolerance=relative_gap,
            absolute_gap_tolerance=0,
            random_seed=seed % 2**31,
        )
        if feasibility_tolerance is not None:
            parameters.highs.double_options["mip_feasibility_tolerance"] = feasibility_tolerance
        with stdout_discarded() if solver == "highs" else nullcontext():
            result = mathopt.solve(
                model,
                mathopt.SolverType.HIGHS if solver == "highs" else mathopt.SolverType.GSCIP,
                params=parameters,
                model_params=mathopt.ModelSolveParameters(solution_hints=hints),
            )
        reasons = mathopt.TerminationReason
        if result.termination.reason in (reasons.INFEASIBLE, reasons.INFEASIBLE_OR_UNBOUNDED):
            return IntegerSolution(None, math.inf)
        bound = result.termination.objective_bounds.dual_bound * cost_unit
        if not result.has_primal_feasible_solution():
            return IntegerSolution(None, bound)
        return IntegerSolution(np.array(result.variable_values(variables)), bound)

    def model(self, cost_unit: float = 1.0) -> Any:
        """The programme as a MathOpt model, with its costs divided by `cost_unit`."""
        from ortools.math_opt import model_pb2
        from ortools.math_opt.python import mathopt

        cost = self._usable_cost(cost_unit)
        priced = np.flatnonzero(cost)
        terms = self._matrix().tocoo()
        proto = model_pb2.ModelProto()
        proto.variables.ids.extend(range(len(cost)))
        proto.variables.lower_bounds.extend([0.0] * len(cost))
        proto.variables.upper_bounds.extend(self.upper.tolist())
        proto.variables.integers.extend(self.integer.tolist())
        proto.objective.linear_coefficients.ids.extend(priced.tolist())
        proto.objective.linear_coefficients.values.extend(cost[priced].tolist())
        proto.linear_constraints.ids.extend(range(len(self.row_lower)))
        proto.linear_constraints.lower_bounds.extend(self.row_lower.tolist())
        proto.linear_constraints.upper_bounds.extend(self.row_upper.tolist())
        proto.linear_constraint_matrix.row_ids.extend(terms.row.tolist())
        proto.linear_constraint_matrix.column_ids.extend(terms.col.tolist())
        proto.linear_constraint_matrix.coefficients.extend(terms.data.tolist())
        return mathopt.Model.from_model_proto(proto)

    def _usable_cost(self, cost_unit: float) -> Floats:
        cost = self.cost / cost_unit
        return np.where(np.abs(cost) < _NEGLIGIBLE_COST, 0.0, cost)

    def _matrix(self) -> "sparse.csr_matrix[np.float64]":
        """Terms of the same row and variable are added together."""
        rows, variables, coefficients = np.concatenate(self._terms, axis=1)
        places = (rows.astype(np.int32), variables.astype(np.int32))
        matrix = sparse.csr_matrix((coefficients, places), shape=(len(self.row_lower), len(self.cost)))
        matrix.eliminate_zeros()
        return matrix


def _extended(column: Floats, values: ArrayLike, shape: Shape) -> Floats:
    return np.append(column, np.broadcast_to(np.asarray(values, np.float64), shape))


def _cost_unit(typical_cost: float) -> float:
    """A power of ten, which keeps whole costs recognisably whole."""
    if not typical_cost or 1e2 <= typical_cost <= 1e9:
        return 1.0
    return 10.0 ** (math.floor(math.log10(typical_cost)) - 4)
