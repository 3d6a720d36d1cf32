"""The mixed integer programme of `RefugeProblem`, over the pairs of a table."""

import numpy as np

from muster.arrays import Flags
from muster.siting.budget import Budget
from muster.siting.programme import Programme
from muster.siting.refuges.table import Table


def solve_programme(
    table: Table, opened: Flags, count: int, typical: float, hint: Flags | None, budget: Budget
) -> tuple[Flags | None, float]:
    """The best `count` sites found that include the opened ones, and a lower bound on their cost."""
    programme, rows = Programme(), table.rows()
    chosen = programme.variables(len(opened), upper=1, integer=True)
    share = programme.variables(len(rows), upper=1, cost=table.cost * table.people[rows])
    programme.add(programme.rows(1, lower=count, upper=count), chosen, 1)
    programme.add(programme.rows(int(opened.sum()), lower=1), chosen[opened], 1)
    programme.add(programme.rows(len(table.people), lower=1, upper=1)[rows], share, 1)
    optional = ~opened[table.site]
    only_if_open = programme.rows(int(optional.sum()), upper=0)
    programme.add(only_if_open, share[optional], 1)
    programme.add(only_if_open, chosen[table.site[optional]], -1)
    limited = np.isfinite(table.capacity)[table.site]
    sites, place = np.unique(table.site[limited], return_inverse=True)
    held = programme.rows(len(sites), upper=0)
    programme.add(held[place], share[limited], table.people[rows[limited]] / table.people.mean())
    programme.add(held, chosen[sites], -table.capacity[sites] / table.people.mean())
    solved = programme.solve(budget, typical=typical, hint=hint)
    return None if solved.values is None else solved.values[chosen] > 0.5, solved.bound
