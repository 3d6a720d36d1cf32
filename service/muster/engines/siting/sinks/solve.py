"""Sink location by any method, checked before it is returned."""

import enum
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from muster.arrays import Flags, Longs
from muster.errors import InputError
from muster.siting.budget import Budget, OutOfTimeError, Progress, Status
from muster.siting.programme import refuse_if_large
from muster.siting.sinks import paper, trips
from muster.siting.sinks.anytime import CutSearch, Incumbent
from muster.siting.sinks.cover import Cover, Flow, Shortfall
from muster.siting.sinks.cuts import CutPool
from muster.siting.sinks.doubling import doubled, undoubled
from muster.siting.sinks.formulation import flow_programme, variable_count
from muster.siting.sinks.joint import JointDrain
from muster.siting.sinks.packing import Bins, improve, repack
from muster.siting.sinks.problem import CoverType, SinkProblem
from muster.siting.sinks.reach import Reach
from muster.siting.sinks.separate import SeparateDrain
from muster.siting.sinks.single_additive import Packer
from muster.siting.sinks.verify import verify


class Method(enum.Enum):
    ANYTIME = enum.auto()
    DEFICIENT_SETS = enum.auto()
    DROP = enum.auto()
    GREEDY = enum.auto()
    BEST_FIT = enum.auto()
    GREEDY_ON_COPIES = enum.auto()
    INTEGER_PROGRAMME = enum.auto()


PAPER_METHODS = {
    Method.DEFICIENT_SETS: CoverType.SINGLE_INDEPENDENT,
    Method.DROP: CoverType.PLURAL_INDEPENDENT,
    Method.GREEDY: CoverType.SIMULTANEOUS,
    Method.BEST_FIT: CoverType.SINGLE_ADDITIVE,
    Method.GREEDY_ON_COPIES: CoverType.PLURAL_ADDITIVE,
}
_NO_SINKS = np.empty(0, np.int64)


def solve(
    problem: SinkProblem,
    *,
    time_limit: float,
    method: Method = Method.ANYTIME,
    seed: int = 0,
    node_doubling: bool = False,
    report: Callable[[Progress], None] | None = None,
) -> Cover:
    _check_method(problem, method, node_doubling)
    warm_up()
    budget = Budget.of(time_limit, report)
    if node_doubling:
        cover = undoubled(problem, _solve(doubled(problem), method, budget, seed))
    else:
        cover = _solve(problem, method, budget, seed)
    verify(problem, cover)
    return cover


def find_shortfall(problem: SinkProblem) -> Shortfall | None:
    """Why a simultaneous problem has no cover, if it has none. It takes one flow, and is checked."""
    shortfall = JointDrain(problem).shortfall(Budget(np.inf))
    if shortfall:
        verify(problem, _no_cover(shortfall))
    return shortfall


@cache
def warm_up() -> None:
    """Compile or load the kernels, so that no time limit pays for them."""
    one, node = np.ones(1, np.int64), np.zeros(1, np.int32)
    loop = SinkProblem(
        CoverType.SIMULTANEOUS, one, node, node, one > 0, one, np.zeros(1), node, one, np.ones(1)
    )
    _solve(loop, Method.ANYTIME, Budget(np.inf), 0)
    JointDrain(loop).violated(one < 0, Budget(np.inf))
    bins = Bins(np.ones((1, 1), np.bool_), one, one, np.ones(1))
    repack(bins, one > 0, improve(bins, one * 0, 1, 0.0, 0), 1, 0)


def _check_method(problem: SinkProblem, method: Method, node_doubling: bool) -> None:
    kind = problem.cover_type
    if PAPER_METHODS.get(method, kind) is not kind:
        fitting = next(name for name, solves in PAPER_METHODS.items() if solves is kind).name
        raise InputError(f"{method.name} does not solve this cover type. Use {fitting} or ANYTIME.", "method")
    if method is Method.DEFICIENT_SETS and not problem.undirected:
        raise InputError("DEFICIENT_SETS needs every link to be two_way. Use ANYTIME.", "method")
    if method is Method.INTEGER_PROGRAMME:
        refuse_if_large(variable_count(problem))
    if node_doubling and kind in (CoverType.SINGLE_ADDITIVE, CoverType.PLURAL_ADDITIVE):
        raise InputError(
            "a link cannot stand for a sink's capacity when sinks are shared but links are not.",
            "node_doubling",
        )


def _solve(problem: SinkProblem, method: Method, budget: Budget, seed: int) -> Cover:
    if not problem.total_supply:
        return Cover(Status.OPTIMAL, _NO_SINKS)
    try:
        return (_solve_single if problem.cover_type.single else _solve_plural)(problem, method, budget, seed)
    except OutOfTimeError:
        return Cover(Status.UNKNOWN, _NO_SINKS)


def _solve_plural(problem: SinkProblem, method: Method, budget: Budget, seed: int) -> Cover:
    simultaneous = problem.cover_type is CoverType.SIMULTANEOUS
    drain = JointDrain(problem) if simultaneous else SeparateDrain(problem)
    if shortfall := drain.shortfall(budget):
        return _no_cover(shortfall)
    trips_matter = simultaneous and bool(problem.length.any())
    best, pool = Incumbent(problem, problem.every_sink(), budget), CutPool(problem.sink_cost)
    if method is Method.ANYTIME:
        search = CutSearch(problem, drain, budget, seed)
        search.run(budget.share(0.6 if trips_matter else 1.0))
        best, pool = search.best, search.pool
    else:
        pool.add(drain.violated(~problem.every_sink(), budget))
        if method is Method.INTEGER_PROGRAMME:
            solved = flow_programme(problem)[0].solve(budget, typical=best.cost)
            chosen = problem.every_sink() if solved.values is None else solved.values[: len(pool.cost)] > 0.5
            if not drain.violated(chosen, Budget(np.inf)):
                best.offer(chosen)
            best.raise_bound(solved.bound)
        elif method is Method.DROP:
            best.offer(paper.drop(problem, drain, budget))
            best.raise_bound(best.cost if paper.drop_is_exact(problem) and not budget.spent else 0.0)
        else:
            best.offer(paper.greedy(problem, drain, budget))
        best.raise_bound(pool.quick_bound())
    if trips_matter and (routed := trips.route(problem, best.chosen)):
        if method is Method.ANYTIME:
            routed = trips.shorten(problem, routed, drain, pool, budget)
        return _cover(best, (routed.flow,))
    return _cover(best, drain.flows(best.chosen))


def _solve_single(problem: SinkProblem, method: Method, budget: Budget, seed: int) -> Cover:
    reach = Reach(problem, budget)
    best = Incumbent(problem, problem.every_sink(), budget)
    if problem.cover_type.additive:
        packer = Packer(problem, reach.allowed, seed)
        assignment, left_over, blocked = packer.first_packing(budget)
        if assignment is None:
            return (
                _no_cover(reach.shortfall(left_over, blocked))
                if left_over
                else Cover(Status.UNKNOWN, _NO_SINKS)
            )
        if method is Method.ANYTIME:
            best, assignment = packer.run(assignment, budget)
        else:
            if method is Method.BEST_FIT:
                assignment = paper.best_fit(problem, reach.allowed)
            else:
                assignment = _assign_by_programme(best, budget)
            if not packer.fits(assignment):
                return Cover(Status.UNKNOWN, _NO_SINKS)
            best.raise_bound(packer.pool.quick_bound())
        return _cover(best, reach.flows(assignment))

    blocked = np.count_nonzero(reach.allowed, axis=1) == 0
    if blocked.any():
        return _no_cover(reach.shortfall(int(problem.supply[problem.sources[blocked]].sum()), blocked))
    if method is Method.INTEGER_PROGRAMME:
        chosen = np.isin(np.arange(len(problem.sink_node)), _assign_by_programme(best, budget))
        if reach.allowed[:, chosen].any(axis=1).all():
            best.offer(chosen)
    elif problem.undirected:
        best.offer(paper.deficient_sets(problem, reach.allowed))
        best.raise_bound(best.cost)
    else:
        search = CutSearch(problem, reach, budget, seed)
        search.run(budget)
        best = search.best
    return _cover(best, reach.flows(_assign(problem, reach.allowed & best.chosen)))


def _assign(problem: SinkProblem, usable: Flags) -> Longs:
    """Each source's own sink if it can use it, and otherwise the first that it can."""
    at_home = problem.sources[:, None] == problem.sink_node
    assignment: Longs = (usable * (1 + at_home.astype(np.int8))).argmax(axis=1)
    return assignment


def _assign_by_programme(best: Incumbent, budget: Budget) -> Longs:
    programme, shares = flow_programme(best.problem)
    solved = programme.solve(budget, typical=best.cost)
    best.raise_bound(solved.bound)
    return (
        np.full(len(shares), paper.UNPLACED)
        if solved.values is None
        else solved.values[shares].argmax(axis=1)
    )


def _cover(best: Incumbent, flows: tuple[Flow, ...]) -> Cover:
    """The sinks that the flows use. Any other that was chosen is left closed."""
    sinks = np.unique(np.concatenate([flow.sinks for flow in flows]))
    best.cost = float(best.problem.sink_cost[sinks].sum())
    cover = Cover(Status.FEASIBLE, sinks, best.cost, best.bound, flows)
    return replace(cover, status=Status.OPTIMAL, lower_bound=best.cost) if best.proven else cover


def _no_cover(shortfall: Shortfall) -> Cover:
    return Cover(Status.INFEASIBLE, _NO_SINKS, shortfall=shortfall)
