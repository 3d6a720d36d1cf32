"""A partition problem as a CP-SAT model."""

import numpy as np
from ortools.sat.python import cp_model

from muster.engines.evacuation.problem import PartitionProblem


def make_solver(seconds: float, workers: int) -> cp_model.CpSolver:
    """A solver that stops after `seconds`, and searches on `workers` threads."""
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = workers
    solver.parameters.linearization_level = 2  # without the shape rule in its LP, the bound is poor
    solver.parameters.catch_sigint_signal = False
    return solver


class PartitionModel:
    """A Boolean for each allowed choice, with the rule that covers each cell and limits each shelter."""

    def __init__(self, problem: PartitionProblem) -> None:
        self.cp_sat = cp_model.CpModel()
        self.usable = np.flatnonzero(problem.allowed)  # by Boolean, its choice
        self.made = [self.cp_sat.new_bool_var("") for _ in self.usable]
        self._add_shape_rules(problem)
        self.cover_rules = self._add_cover_rules(problem)  # by cell
        self.load_rules = self._add_load_rules(problem)  # by shelter

    def _add_shape_rules(self, problem: PartitionProblem) -> None:
        supports = problem.choices.supports[self.usable][:, self.usable]
        for place, needed in enumerate(problem.choices.needed[self.usable].tolist()):
            made = self.made[place]
            row = slice(supports.indptr[place], supports.indptr[place + 1])
            supports_made = [self.made[other] for other in supports.indices[row]]
            if needed == len(supports_made):
                for support in supports_made:
                    self.cp_sat.add_implication(made, support)
            elif needed == 1:
                self.cp_sat.add_bool_or([~made, *supports_made])
            elif needed:
                self.cp_sat.add(sum(supports_made) >= needed * made)

    def _add_cover_rules(self, problem: PartitionProblem) -> list[cp_model.Constraint]:
        """Each cell has one shelter. Gives the "at least one" half, which a conflict may switch off."""
        by_cell: list[list[cp_model.IntVar]] = [[] for _ in problem.people]
        for made, cell in zip(self.made, problem.choices.cell[self.usable].tolist(), strict=True):
            by_cell[cell].append(made)
        for rivals in by_cell:
            self.cp_sat.add_at_most_one(rivals)
        return [self.cp_sat.add_bool_or(rivals) for rivals in by_cell]

    def _add_load_rules(self, problem: PartitionProblem) -> list[cp_model.Constraint]:
        choices = problem.choices
        rules = []
        for shelter, limit in enumerate(problem.limit.tolist()):
            places = np.flatnonzero(choices.shelter[self.usable] == shelter)
            people = problem.people[choices.cell[self.usable[places]]].tolist()
            load = cp_model.LinearExpr.weighted_sum([self.made[place] for place in places], people)
            rules.append(self.cp_sat.add_linear_constraint(load, 0, limit))
        return rules
