"""One plan, straight from CP-SAT, for when there is no diagram to ask.

OR-Tools is imported on use: the serving process imports this module, and only its workers solve.
"""

import math
from dataclasses import dataclass

import numpy as np

from muster.base.arrays import Floats
from muster.engines.evacuation.plan import Partition
from muster.engines.evacuation.problem import PartitionProblem
from muster.engines.evacuation.verify import verify_plan


@dataclass(frozen=True)
class DirectResult:
    plan: Partition | None
    proven: bool  # that the plan is optimal, or that there is none


def solve_directly(
    problem: PartitionProblem,
    cost: Floats,
    *,
    seconds: float,
    start: Partition | None = None,
    workers: int = 1,
    repeatable: bool = False,
) -> DirectResult:
    """The plan of least cost.

    Args:
        problem: The rules that the plan must meet.
        cost: By choice.
        seconds: How long CP-SAT may search.
        start: A valid plan to begin from. The result is never worse.
        workers: CP-SAT's threads.
        repeatable: Take `seconds` as CP-SAT's own count of work done, so that the machine's speed has no
            effect.
    """
    from ortools.sat.python import cp_model

    from muster.engines.evacuation.cp_sat_model import PartitionModel, make_solver

    model = PartitionModel(problem)
    model.cp_sat.minimize(cp_model.LinearExpr.weighted_sum(model.made, cost[model.usable].tolist()))
    if start is not None:
        in_start = np.isin(model.usable, start.choices(problem)).tolist()
        for made, value in zip(model.made, in_start, strict=True):
            model.cp_sat.add_hint(made, value)
    solver = make_solver(seconds, workers)
    if repeatable:
        solver.parameters.max_deterministic_time = seconds
        solver.parameters.max_time_in_seconds = math.inf
    status = solver.solve(model.cp_sat)
    plans = [] if start is None else [start]
    if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        is_made = [solver.boolean_value(made) for made in model.made]
        plans.append(Partition.from_choices(problem, model.usable[is_made]))
    plan = min(plans, key=lambda plan: cost[plan.choices(problem)].sum(), default=None)
    if plan is not None:
        verify_plan(problem, plan)
    return DirectResult(plan, proven=status in (cp_model.OPTIMAL, cp_model.INFEASIBLE))


def find_conflict(problem: PartitionProblem, *, seconds: float) -> tuple[list[int], list[int]]:
    """Cells that cannot all be placed within the limits of some shelters. Empty if none were found."""
    from ortools.sat.python import cp_model

    from muster.engines.evacuation.cp_sat_model import PartitionModel, make_solver

    model = PartitionModel(problem)
    rules = [*model.cover_rules, *model.load_rules]
    switches = [model.cp_sat.new_bool_var("") for _ in rules]
    for rule, switch in zip(rules, switches, strict=True):
        rule.only_enforce_if(switch)
    model.cp_sat.add_assumptions(switches)
    solver = make_solver(seconds, workers=1)
    if solver.solve(model.cp_sat) != cp_model.INFEASIBLE:
        return [], []
    core = sorted(index - switches[0].index for index in solver.sufficient_assumptions_for_infeasibility())
    cell_count = len(model.cover_rules)
    cells = [rule for rule in core if rule < cell_count]
    shelters = [rule - cell_count for rule in core if rule >= cell_count]
    return cells, shelters
