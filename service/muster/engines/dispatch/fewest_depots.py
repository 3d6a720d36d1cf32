"""The second phase: the fewest depots that meet every need."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

from muster.dispatch.truth import TIE

# In CP-SAT's deterministic seconds, so that the answer does not depend on the machine's load.
_PROOF_EFFORT = 10.0
_TIE_BREAK_EFFORT = 0.5


class Supply(NamedTuple):
    depot: int  # depots are numbered from the most preferred
    quantity: float
    needs: tuple[int, ...]  # it may be shared out among these; with several, quantities are whole


class Cover(NamedTuple):
    depots: frozenset[int]
    bound: int  # no cover has fewer


def fewest_depots(supplies: Sequence[Supply], needs: Sequence[float]) -> Cover:
    """The supplies, taken together, must be able to meet the needs."""
    if len(needs) == 1:
        return _largest_first(supplies, needs[0])
    return _integer_programme(supplies, needs)


def _largest_first(supplies: Sequence[Supply], need: float) -> Cover:
    """Theorems 2 and 4 of the paper. Of the equally small covers, the one whose last depot is nearest."""
    stock: dict[int, float] = {}
    for supply in supplies:
        stock[supply.depot] = stock.get(supply.depot, 0.0) + supply.quantity
    by_size = sorted(stock, key=lambda depot: (-stock[depot], depot))

    def cover_within(last: int) -> list[int] | None:
        chosen, missing = [], need
        for depot in (depot for depot in by_size if depot <= last):
            chosen.append(depot)
            missing -= stock[depot]
            if missing <= need * TIE:
                return chosen
        return None

    fewest = cover_within(max(stock)) or by_size

    def suffices(last: int) -> bool:
        return 0 < len(cover_within(last) or ()) <= len(fewest)

    chosen = cover_within(bisect_left(range(max(stock)), True, key=suffices)) or fewest
    return Cover(frozenset(chosen), len(chosen))


def _integer_programme(supplies: Sequence[Supply], needs: Sequence[float]) -> Cover:
    """With several needs this is a covering problem, for which sorting by stock is not exact."""
    from ortools.sat.python import cp_model  # slow to import, and most problems never need it

    model = cp_model.CpModel()
    used = {depot: model.new_bool_var("") for depot in sorted({supply.depot for supply in supplies})}
    whole = all(float(amount).is_integer() for amount in (*needs, *(s.quantity for s in supplies)))
    scales = [1.0 if whole else 1e12 / need for need in needs]
    given: list[list[cp_model.LinearExprT]] = [[] for _ in needs]
    for supply in supplies:
        if len(supply.needs) == 1:
            (need,) = supply.needs
            given[need].append(
                math.floor(min(supply.quantity, needs[need]) * scales[need]) * used[supply.depot]
            )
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
    count, chosen, bound = cp_model.LinearExpr.sum(list(used.values())), frozenset(used), 1
    nearness = cp_model.LinearExpr.weighted_sum(list(used.values()), list(used))
    for objective, effort in ((count, _PROOF_EFFORT), (nearness, _TIE_BREAK_EFFORT)):
        model.minimize(objective)
        solver.parameters.max_deterministic_time = effort
        if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            break
        chosen = frozenset(depot for depot, variable in used.items() if solver.value(variable))
        if objective is count:
            bound = math.ceil(solver.best_objective_bound - 1e-6)
            model.add(count == len(chosen))
            for depot, variable in used.items():
                model.add_hint(variable, depot in chosen)
    return Cover(chosen, bound)
