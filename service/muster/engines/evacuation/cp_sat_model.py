"""A partition problem as a CP-SAT model."""

import numpy as np
from ortools.sat.python import cp_model

from muster.partition.problem import PartitionProblem


def make_solver(seconds: float, workers: int) -> cp_model.CpSolver:
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = workers
    solver.parameters.linearization_level = 2  # without the shape rule in its LP, the bound is poor
    solver.parameters.catch_sigint_signal = False
    return solver


class Model:
    """A Boolean for each allowed choice, with the rule that covers each cell and limits each shelter."""

    def __init__(self, problem: PartitionProblem) -> None:
        self.model, self.usable = cp_model.CpModel(), np.flatnonzero(problem.allowed)
        model, choices, usable = self.model, problem.choices, self.usable
        self.made = [model.new_bool_var("") for _ in usable]
        by_cell: list[list[cp_model.IntVar]] = [[] for _ in problem.people]
        supports = choices.supports[usable][:, usable]
        for place, (made, choice) in enumerate(zip(self.made, usable.tolist(), strict=True)):
            by_cell[choices.cell[choice]].append(made)
            inner = [
                self.made[other] for other in supports.indices[slice(*supports.indptr[place : place + 2])]
            ]
            needed = int(choices.needed[choice])
            if needed == len(inner):
                for support in inner:
                    model.add_implication(made, support)
            elif needed == 1:
                model.add_bool_or([~made, *inner])
            elif needed:
                model.add(sum(inner) >= needed * made)
        for rivals in by_cell:
            model.add_at_most_one(rivals)
        self.covers = [model.add_bool_or(rivals) for rivals in by_cell]
        self.limits = []
        for shelter, limit in enumerate(problem.limit.tolist()):
            places = np.flatnonzero(choices.shelter[usable] == shelter)
            people = problem.people[choices.cell[usable[places]]].tolist()
            load = cp_model.LinearExpr.weighted_sum([self.made[place] for place in places], people)
            self.limits.append(model.add_linear_constraint(load, 0, limit))
