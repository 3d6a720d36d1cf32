"""The second phase: the fewest depots that meet every need."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

from muster.base.time_limit import TimeLimit
from muster.engines.dispatch.truth import TIE

# In CP-SAT's deterministic seconds, so that the answer does not depend on the machine's load.
_PROOF_EFFORT = 10.0
_TIE_BREAK_EFFORT = 0.5
# CP-SAT takes whole numbers, so a need with fractions is counted in this many parts.
_PARTS_OF_A_NEED = 1e12

# What the service solves with: only the efforts above end a search, and the seed is CP-SAT's default.
NO_TIME_LIMIT = TimeLimit(math.inf)
SERVICE_SEED = 1


class Supply(NamedTuple):
    depot: int  # depots are numbered from the most preferred
    quantity: float
    needs: tuple[int, ...]  # it may be shared out among these; with several, quantities are whole


class DepotChoice(NamedTuple):
    depots: frozenset[int]
    bound: int  # no fewer depots could meet the needs


def fewest_depots(
    supplies: Sequence[Supply], needs: Sequence[float], *, time_limit: TimeLimit, seed: int
) -> DepotChoice:
    """The fewest depots that meet the needs, and of those the most preferred.

    Args:
        supplies: What the depots hold. Taken together, they must be able to meet the needs.
        needs: The quantity of each.
        time_limit: For CP-SAT, which is used only for several needs.
        seed: For CP-SAT.
    """
    if len(needs) == 1:
        return _largest_first(supplies, needs[0])
    return _integer_programme(supplies, needs, time_limit=time_limit, seed=seed)


def _largest_first(supplies: Sequence[Supply], need: float) -> DepotChoice:
    """Theorems 2 and 4 of the paper. Of the equally small covers, the one whose last depot is nearest."""
    stock: dict[int, float] = {}
    for supply in supplies:
        stock[supply.depot] = stock.get(supply.depot, 0.0) + supply.quantity
    by_size = sorted(stock, key=lambda depot: (-stock[depot], depot))

    def cover_within(last: int) -> list[int] | None:
        """The fewest that meet the need, of the depots numbered up to `last`."""
        chosen = []
        missing = need
        for depot in (depot for depot in by_size if depot <= last):
            chosen.append(depot)
            missing -= stock[depot]
            if missing <= need * TIE:
                return chosen
        return None

    fewest = cover_within(max(stock)) or by_size

    def suffices(last: int) -> bool:
        cover = cover_within(last)
        return cover is not None and len(cover) <= len(fewest)

    nearest_last = bisect_left(range(max(stock)), True, key=suffices)
    chosen = cover_within(nearest_last) or fewest
    return DepotChoice(frozenset(chosen), len(chosen))


def _integer_programme(
    supplies: Sequence[Supply], needs: Sequence[float], *, time_limit: TimeLimit, seed: int
) -> DepotChoice:
    """With several needs this is a covering problem, for which sorting by stock is not exact."""
    from ortools.sat.python import cp_model  # slow to import, and most problems never need it

    model = cp_model.CpModel()
    used = {depot: model.new_bool_var("") for depot in sorted({supply.depot for supply in supplies})}
    amounts = [*needs, *(supply.quantity for supply in supplies)]
    whole = all(float(amount).is_integer() for amount in amounts)
    scales = [1.0 if whole else _PARTS_OF_A_NEED / need for need in needs]
    given: list[list[cp_model.LinearExprT]] = [[] for _ in needs]
    for supply in supplies:
        if len(supply.needs) == 1:
            (need,) = supply.needs
            useful = math.floor(min(supply.quantity, needs[need]) * scales[need])
            given[need].append(useful * used[supply.depot])
            continue
        shares = [model.new_int_var(0, int(supply.quantity), "") for _ in supply.needs]
        model.add(sum(shares) <= int(supply.quantity) * used[supply.depot])
        for need, share in zip(supply.needs, shares, strict=True):
            given[need].append(share)
    for parts, quantity, scale in zip(given, needs, scales, strict=True):
        model.add(cp_model.LinearExpr.sum(parts) >= math.ceil(quantity * scale * (1 - TIE)))

    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.linearization_level = 2
    solver.parameters.random_seed = seed
    count = cp_model.LinearExpr.sum(list(used.values()))
    chosen = frozenset(used)
    bound = 1
    sum_of_ranks = cp_model.LinearExpr.weighted_sum(list(used.values()), list(used))
    for objective, effort in ((count, _PROOF_EFFORT), (sum_of_ranks, _TIE_BREAK_EFFORT)):
        model.minimize(objective)
        solver.parameters.max_deterministic_time = effort
        solver.parameters.max_time_in_seconds = time_limit.seconds_left
        if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            break
        chosen = frozenset(depot for depot, variable in used.items() if solver.value(variable))
        if objective is count:
            bound = math.ceil(solver.best_objective_bound - 1e-6)
            model.add(count == len(chosen))
            for depot, variable in used.items():
                model.add_hint(variable, depot in chosen)
    return DepotChoice(chosen, bound)
