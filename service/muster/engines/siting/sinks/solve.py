"""Sink location by any method, checked before it is returned."""

import enum
from dataclasses import replace
from functools import cache

import numpy as np

from muster.base.arrays import Flags, Longs
from muster.base.errors import InputError
from muster.base.time_limit import OutOfTimeError, TimeLimit
from muster.engines.siting.compilation import paused_during
from muster.engines.siting.highs import refuse_if_large, solve_with_highs
from muster.engines.siting.search_status import OnProgress, ProofStatus
from muster.engines.siting.sinks import paper, trips
from muster.engines.siting.sinks.anytime import BestCover, CutSearch
from muster.engines.siting.sinks.cover import Cover, CoverShortfall, SinkFlow
from muster.engines.siting.sinks.cuts import CutPool
from muster.engines.siting.sinks.doubling import doubled, undoubled
from muster.engines.siting.sinks.formulation import flow_programme, variable_count
from muster.engines.siting.sinks.packing import Bins, improve, repack
from muster.engines.siting.sinks.problem import CoverType, SinkProblem
from muster.engines.siting.sinks.reach import SinkReach
from muster.engines.siting.sinks.separate import SeparateFlows
from muster.engines.siting.sinks.simultaneous import SimultaneousFlow
from muster.engines.siting.sinks.single_additive import PackingSearch
from muster.engines.siting.sinks.verify import verify


class SinkMethod(enum.Enum):
    ANYTIME = enum.auto()
    DEFICIENT_SETS = enum.auto()
    DROP = enum.auto()
    GREEDY = enum.auto()
    BEST_FIT = enum.auto()
    GREEDY_ON_COPIES = enum.auto()
    INTEGER_PROGRAMME = enum.auto()


PAPER_METHODS = {
    SinkMethod.DEFICIENT_SETS: CoverType.SINGLE_INDEPENDENT,
    SinkMethod.DROP: CoverType.PLURAL_INDEPENDENT,
    SinkMethod.GREEDY: CoverType.SIMULTANEOUS,
    SinkMethod.BEST_FIT: CoverType.SINGLE_ADDITIVE,
    SinkMethod.GREEDY_ON_COPIES: CoverType.PLURAL_ADDITIVE,
}
_NO_SINKS = np.empty(0, np.int64)


def solve(
    problem: SinkProblem,
    *,
    time_limit: TimeLimit,
    seed: int = 0,
    method: SinkMethod = SinkMethod.ANYTIME,
    node_doubling: bool = False,
    on_progress: OnProgress | None = None,
) -> Cover:
    """Choose the cheapest sinks that can take all the supply.

    Args:
        problem: The network, supplies and candidates.
        time_limit: When to stop with the best cover so far. Compiling kernels does not count against it.
        seed: For the search's random choices.
        method: How to search. Each of the paper's methods solves one cover type.
        node_doubling: Whether to turn the sinks' capacities into links first, as the paper does.
        on_progress: Is given each better cover or bound.
    """
    _check_method(problem, method, node_doubling)
    time_limit = paused_during(time_limit, warm_up)
    searched = doubled(problem) if node_doubling else problem
    cover = _solve(BestCover(searched, on_progress), method, time_limit, seed)
    if node_doubling:
        cover = undoubled(problem, cover)
    verify(problem, cover)
    return cover


def find_shortfall(problem: SinkProblem) -> CoverShortfall | None:
    """Why a simultaneous problem has no cover, if it has none. It takes one flow, and is checked."""
    shortfall = SimultaneousFlow(problem).shortfall(TimeLimit(np.inf))
    if shortfall:
        verify(problem, _no_cover(shortfall))
    return shortfall


@cache
def warm_up() -> None:
    """Compile or load the kernels, so that no time limit pays for them."""
    one = np.ones(1, np.int64)
    node = np.zeros(1, np.int32)
    loop = SinkProblem(
        cover_type=CoverType.SIMULTANEOUS,
        supply=one,
        tail=node,
        head=node,
        two_way=np.ones(1, np.bool_),
        link_capacity=one,
        length=np.zeros(1),
        sink_node=node,
        sink_capacity=one,
        sink_cost=np.ones(1),
    )
    _solve(BestCover(loop), SinkMethod.ANYTIME, TimeLimit(3600), seed=0)
    SimultaneousFlow(loop).violated_cuts(loop.no_sink(), TimeLimit(np.inf))
    bins = Bins(allowed=np.ones((1, 1), np.bool_), supply=one, capacity=one, cost=np.ones(1))
    assignment = improve(bins, np.zeros(1, np.int64), trials=1, start_temperature=0.0, seed=0)
    repack(bins, loop.every_sink(), assignment, patience=1, seed=0)


def _check_method(problem: SinkProblem, method: SinkMethod, node_doubling: bool) -> None:
    cover_type = problem.cover_type
    if PAPER_METHODS.get(method, cover_type) is not cover_type:
        fitting = next(name for name, solves in PAPER_METHODS.items() if solves is cover_type).name
        raise InputError(f"{method.name} does not solve this cover type. Use {fitting} or ANYTIME.", "method")
    if method is SinkMethod.DEFICIENT_SETS and not problem.undirected:
        raise InputError("DEFICIENT_SETS needs every link to be two_way. Use ANYTIME.", "method")
    if method is SinkMethod.INTEGER_PROGRAMME:
        refuse_if_large(variable_count(problem))
    if node_doubling and cover_type in (CoverType.SINGLE_ADDITIVE, CoverType.PLURAL_ADDITIVE):
        raise InputError(
            "a link cannot stand for a sink's capacity when sinks are shared but links are not.",
            "node_doubling",
        )


def _solve(best: BestCover, method: SinkMethod, time_limit: TimeLimit, seed: int) -> Cover:
    cover_type = best.problem.cover_type
    if not best.problem.total_supply:
        return Cover(ProofStatus.OPTIMAL, _NO_SINKS)
    try:
        if not cover_type.single:
            return _solve_plural(best, method, time_limit, seed)
        if cover_type.additive:
            return _solve_single_additive(best, method, time_limit, seed)
        return _solve_single_independent(best, method, time_limit, seed)
    except OutOfTimeError:
        return Cover(ProofStatus.UNKNOWN, _NO_SINKS)


def _solve_plural(best: BestCover, method: SinkMethod, time_limit: TimeLimit, seed: int) -> Cover:
    problem = best.problem
    simultaneous = problem.cover_type is CoverType.SIMULTANEOUS
    max_flow = SimultaneousFlow(problem) if simultaneous else SeparateFlows(problem)
    trips_matter = simultaneous and bool(problem.length.any())
    # Trips are routed even after the limit. So, at worst, everyone goes to the nearest sinks with room.
    if shortfall := max_flow.shortfall(TimeLimit(np.inf) if trips_matter else time_limit):
        return _no_cover(shortfall)
    if method is SinkMethod.ANYTIME:
        search = CutSearch(best, max_flow, seed)
        search.run(time_limit.share(0.6 if trips_matter else 1.0))
        pool = search.pool
    else:
        pool = CutPool(problem.sink_cost)
        pool.add(max_flow.violated_cuts(problem.no_sink(), time_limit))
        if method is SinkMethod.INTEGER_PROGRAMME:
            programme, _ = flow_programme(problem)
            solved = solve_with_highs(programme, time_limit, typical_cost=best.cost)
            chosen = problem.every_sink() if solved.values is None else solved.values[: len(pool.cost)] > 0.5
            if not max_flow.violated_cuts(chosen, TimeLimit(np.inf)):
                best.offer(chosen)
            best.raise_bound(solved.bound)
        elif method is SinkMethod.DROP:
            best.offer(paper.drop(problem, max_flow, time_limit))
            if paper.drop_is_exact(problem) and not time_limit.expired:
                best.raise_bound(best.cost)
        else:
            best.offer(paper.greedy(problem, max_flow, time_limit))
        best.raise_bound(pool.quick_bound())
    if trips_matter and (routed := trips.route(problem, best.chosen)):
        if method is SinkMethod.ANYTIME:
            routed = trips.shorten(problem, routed, checker=max_flow, pool=pool, time_limit=time_limit)
        return _cover(best, (routed.flow,))
    return _cover(best, max_flow.flows(best.chosen))


def _solve_single_additive(best: BestCover, method: SinkMethod, time_limit: TimeLimit, seed: int) -> Cover:
    problem = best.problem
    reach = SinkReach(problem, time_limit)
    packing = PackingSearch(problem, reach.allowed, seed)
    first = packing.first_packing(time_limit)
    if first.assignment is None:
        if first.left_over:
            return _no_cover(reach.shortfall(first.left_over, first.blocked))
        return Cover(ProofStatus.UNKNOWN, _NO_SINKS)
    if method is SinkMethod.ANYTIME:
        assignment = packing.run(best, first.assignment, time_limit)
        return _cover(best, reach.flows(assignment))
    if method is SinkMethod.BEST_FIT:
        assignment = paper.best_fit(problem, reach.allowed)
    else:
        assignment = _assign_by_programme(best, time_limit)
    if not packing.fits(assignment):
        return Cover(ProofStatus.UNKNOWN, _NO_SINKS)
    best.raise_bound(packing.pool.quick_bound())
    return _cover(best, reach.flows(assignment))


def _solve_single_independent(best: BestCover, method: SinkMethod, time_limit: TimeLimit, seed: int) -> Cover:
    problem = best.problem
    reach = SinkReach(problem, time_limit)
    blocked = np.count_nonzero(reach.allowed, axis=1) == 0
    if blocked.any():
        left_over = int(problem.supply[problem.sources[blocked]].sum())
        return _no_cover(reach.shortfall(left_over, blocked))
    if method is SinkMethod.INTEGER_PROGRAMME:
        chosen = np.isin(np.arange(len(problem.sink_node)), _assign_by_programme(best, time_limit))
        if reach.allowed[:, chosen].any(axis=1).all():
            best.offer(chosen)
    elif problem.undirected:
        best.offer(paper.deficient_sets(problem, reach.allowed))
        best.raise_bound(best.cost)
    else:
        CutSearch(best, reach, seed).run(time_limit)
    return _cover(best, reach.flows(_assign(problem, reach.allowed & best.chosen)))


def _assign(problem: SinkProblem, usable: Flags) -> Longs:
    """Each source's own sink if it can use it, and otherwise the first that it can."""
    at_home = problem.sources[:, None] == problem.sink_node
    assignment: Longs = (usable * (1 + at_home.astype(np.int8))).argmax(axis=1)
    return assignment


def _assign_by_programme(best: BestCover, time_limit: TimeLimit) -> Longs:
    programme, shares = flow_programme(best.problem)
    solved = solve_with_highs(programme, time_limit, typical_cost=best.cost)
    best.raise_bound(solved.bound)
    if solved.values is None:
        return np.full(len(shares), paper.UNPLACED)
    assignment: Longs = solved.values[shares].argmax(axis=1)
    return assignment


def _cover(best: BestCover, flows: tuple[SinkFlow, ...]) -> Cover:
    """The sinks that the flows use. Any other that was chosen is left closed."""
    sinks = np.unique(np.concatenate([flow.sinks for flow in flows]))
    best.cost = float(best.problem.sink_cost[sinks].sum())
    cover = Cover(ProofStatus.FEASIBLE, sinks, cost=best.cost, lower_bound=best.bound, flows=flows)
    return replace(cover, status=ProofStatus.OPTIMAL, lower_bound=best.cost) if best.proven else cover


def _no_cover(shortfall: CoverShortfall) -> Cover:
    return Cover(ProofStatus.INFEASIBLE, _NO_SINKS, shortfall=shortfall)
