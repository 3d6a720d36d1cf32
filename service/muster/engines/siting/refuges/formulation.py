"""The mixed integer programme of `RefugeProblem`, over the pairs of a table."""

import numpy as np

from muster.base.arrays import Flags
from muster.base.programme import Programme
from muster.base.time_limit import TimeLimit
from muster.engines.siting.highs import solve_with_highs
from muster.engines.siting.refuges.table import CostTable


def solve_programme(
    table: CostTable,
    *,
    opened: Flags,
    count: int,
    typical_cost: float,
    time_limit: TimeLimit,
    hint: Flags | None = None,
) -> tuple[Flags | None, float]:
    """The best sites found, if any, and a lower bound on the cost of any choice.

    Args:
        table: The pairs that people may use.
        opened: The sites that must be chosen.
        count: How many sites to choose, those included.
        typical_cost: The rough size of the optimum.
        time_limit: When to stop with the best sites so far.
        hint: A choice to start from.
    """
    programme = Programme()
    rows = table.rows()
    chosen = programme.variables(len(opened), upper=1, integer=True)
    share = programme.variables(len(rows), upper=1, cost=table.cost * table.people[rows])
    site_count = programme.rows(1, lower=count, upper=count)
    programme.add(site_count, chosen, 1)
    stays_open = programme.rows(int(opened.sum()), lower=1)
    programme.add(stays_open, chosen[opened], 1)
    everyone_sent = programme.rows(len(table.people), lower=1, upper=1)
    programme.add(everyone_sent[rows], share, 1)
    optional = ~opened[table.site]
    only_if_open = programme.rows(int(optional.sum()), upper=0)
    programme.add(only_if_open, share[optional], 1)
    programme.add(only_if_open, chosen[table.site[optional]], -1)
    limited = np.isfinite(table.capacity)[table.site]
    sites, place = np.unique(table.site[limited], return_inverse=True)
    within_capacity = programme.rows(len(sites), upper=0)
    programme.add(within_capacity[place], share[limited], table.people[rows[limited]] / table.people.mean())
    programme.add(within_capacity, chosen[sites], -table.capacity[sites] / table.people.mean())
    solved = solve_with_highs(programme, time_limit, typical_cost=typical_cost, hint=hint)
    if solved.values is None:
        return None, solved.bound
    return solved.values[chosen] > 0.5, solved.bound
