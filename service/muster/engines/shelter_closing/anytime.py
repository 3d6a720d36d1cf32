"""The default method: local search lowers the cost while branch and bound raises the bound.

The two take turns, as do the parts of a problem between which nobody can move. Turns go by counts and never
by the clock, so a seed fixes the whole sequence of plans unless the time limit cuts some work short.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from muster.base.arrays import Longs
from muster.base.time_limit import TimeLimit
from muster.engines.shelter_closing.arrays import ClosingArrays, ScheduleSolution, cutoff_below
from muster.engines.shelter_closing.part_search import PartSearch
from muster.engines.shelter_closing.parts import reunite, split


def solve_anytime(
    arrays: ClosingArrays,
    first_plan: ScheduleSolution,
    time_limit: TimeLimit,
    *,
    seed: int,
    start: Longs | None = None,
    target_gap: float = 0.0,
) -> tuple[ScheduleSolution, float]:
    """The best plan found and a lower bound.

    Args:
        arrays: The problem.
        first_plan: Any feasible plan.
        time_limit: When to stop with the best plan so far.
        seed: For the search's random choices.
        start: A schedule to try first. It need not have capacity enough.
        target_gap: Stop once the plan is proven to be this close to the optimum, as a share.
    """
    parts = sorted(split(arrays), key=lambda part: len(part.members))
    searches = [
        PartSearch(
            part.arrays,
            part.share_of(first_plan),
            time_limit,
            seed,
            share=len(part.members) / arrays.place_count,
        )
        for part in parts
    ]
    if start is not None:
        for part, search in zip(parts, searches, strict=True):
            search.try_start(start[part.members])
    # Every part gets a fair plan and a bound before any is refined.
    turns = chain(
        _in_rotation(search.begin() for search in searches),
        _in_rotation(search.refine() for search in searches),
    )
    for _ in chain([None], turns):
        cost = sum(search.best.cost for search in searches)
        if time_limit.expired or _total_bound(searches) >= cutoff_below(cost) * (1 - target_gap):
            break
    return reunite(arrays, parts, [search.best for search in searches]), _total_bound(searches)


def _in_rotation(workers: Iterable[Iterator[None]]) -> Iterator[None]:
    """One turn of each, round and round, until all have finished."""
    waiting = deque(workers)
    while waiting:
        worker = waiting.popleft()
        for _ in islice(worker, 1):
            waiting.append(worker)
            yield


def _total_bound(searches: list[PartSearch]) -> float:
    """Zero until every part has a bound, since the sum of a few says nothing of the whole."""
    bounds = [search.bound for search in searches if search.bound is not None]
    return sum(bounds) if len(bounds) == len(searches) else 0.0
