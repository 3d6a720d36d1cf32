"""One plan, straight from CP-SAT, for when there is no diagram to ask.

OR-Tools is imported on use: the serving process imports this module, and only its workers solve.
"""

import math
from dataclasses import dataclass

import numpy as np

from muster.arrays import Floats
from muster.partition.plan import Plan
from muster.partition.problem import PartitionProblem
from muster.partition.verify import verify_plan


@dataclass(frozen=True)
class Direct:
    plan: Plan | None
    proven: bool  # that the plan is optimal, or that there is none


def solve_directly(
    problem: PartitionProblem,
    cost: Floats,
    *,
    seconds: float,
    start: Plan | None = None,
    workers: int = 1,
    repeatable: bool = False,
) -> Direct:
    """The plan of least cost, by choice. `start` is a valid plan, and the result is never worse.

    If `repeatable`, seconds are CP-SAT's own count of work done, so the machine's speed has no effect.
    """
    from ortools.sat.python import cp_model

    from muster.partition.model import Model, make_solver

    model = Model(problem)
    model.model.minimize(cp_model.LinearExpr.weighted_sum(model.made, cost[model.usable].tolist()))
    if start is not None:
        for made, value in zip(
            model.made, np.isin(model.usable, start.choices(problem)).tolist(), strict=True
        ):
            model.model.add_hint(made, value)
    solver = make_solver(seconds, workers)
    if repeatable:
        solver.parameters.max_deterministic_time, solver.parameters.max_time_in_seconds = seconds, math.inf
    status = solver.solve(model.model)
    plans = [] if start is None else [start]
    if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        plans.append(Plan.from_choices(problem, model.usable[list(map(solver.boolean_value, model.made))]))
    plan = min(plans, key=lambda plan: cost[plan.choices(problem)].sum(), default=None)
    if plan is not None:
        verify_plan(problem, plan)
    return Direct(plan, status in (cp_model.OPTIMAL, cp_model.INFEASIBLE))


def conflict(problem: PartitionProblem, *, seconds: float) -> tuple[list[int], list[int]]:
    """Cells that cannot all be placed within the limits of some shelters. Empty if none were found."""
    from ortools.sat.python import cp_model

    from muster.partition.model import Model, make_solver

    model = Model(problem)
    rules = [*model.covers, *model.limits]
    switches = [model.model.new_bool_var("") for _ in rules]
    for rule, switch in zip(rules, switches, strict=True):
        rule.only_enforce_if(switch)
    model.model.add_assumptions(switches)
    solver = make_solver(seconds, 1)
    if solver.solve(model.model) != cp_model.INFEASIBLE:
        return [], []
    core = sorted(index - switches[0].index for index in solver.sufficient_assumptions_for_infeasibility())
    cells = len(model.covers)
    return [rule for rule in core if rule < cells], [rule - cells for rule in core if rule >= cells]
