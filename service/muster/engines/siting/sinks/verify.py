"""Checks a cover against its problem, using none of the solvers' code."""

import math

import numpy as np

from muster.base.verification import require
from muster.engines.siting.search_status import ProofStatus, gap
from muster.engines.siting.sinks.cover import EVERY_SOURCE, Cover, CoverShortfall, SinkFlow
from muster.engines.siting.sinks.problem import CoverType, SinkProblem


def verify(problem: SinkProblem, cover: Cover) -> None:
    """Raise `VerificationError` unless the flows prove the cover, or the cut proves that there is none."""
    if cover.status in (ProofStatus.INFEASIBLE, ProofStatus.UNKNOWN):
        require(not len(cover.sinks) and not cover.flows, "it has sinks but is no cover")
        require(
            (cover.shortfall is not None) == (cover.status is ProofStatus.INFEASIBLE), "its status is wrong"
        )
        if cover.shortfall is not None:
            _verify_shortfall(problem, cover.shortfall)
        return
    require(len(np.unique(cover.sinks)) == len(cover.sinks), "a sink is listed twice")
    require(math.isclose(cover.cost, problem.sink_cost[cover.sinks].sum()), "its cost is wrong")
    require(0 <= cover.lower_bound <= cover.cost, "its bound is above its cost")
    require(
        cover.status is ProofStatus.FEASIBLE or gap(cover.cost, cover.lower_bound) < 2e-6, "it is not proven"
    )
    sources = np.flatnonzero(problem.supply).tolist()
    if problem.cover_type is CoverType.SIMULTANEOUS and sources:
        sources = [EVERY_SOURCE]
    require(sorted(flow.source for flow in cover.flows) == sources, "a source has no flow, or two")
    capacity = np.zeros(len(problem.sink_node), np.int64)
    capacity[cover.sinks] = problem.sink_capacity[cover.sinks]
    for flow in cover.flows:
        _verify_flow(problem, flow)
        require((flow.delivered <= capacity[flow.sinks]).all(), "a sink is closed or overfull")
        if problem.cover_type.additive:
            capacity[flow.sinks] -= flow.delivered


def _verify_flow(problem: SinkProblem, flow: SinkFlow) -> None:
    links = flow.links
    amounts = flow.amounts
    require((np.diff(links) > 0).all() and (np.diff(flow.sinks) > 0).all(), "a flow repeats a link or sink")
    require((np.abs(amounts) <= problem.link_capacity[links]).all(), "a link is overloaded")
    require(((amounts > 0) | problem.two_way[links]).all(), "a flow runs the wrong way")
    require((flow.delivered > 0).all(), "a sink gives instead of taking")
    require(not problem.cover_type.single or len(flow.sinks) == 1, "a supply is split")
    balance = problem.supply.copy()
    if flow.source != EVERY_SOURCE:
        balance[np.arange(len(balance)) != flow.source] = 0
    np.add.at(balance, problem.head[links], amounts)
    np.subtract.at(balance, problem.tail[links], amounts)
    balance[problem.sink_node[flow.sinks]] -= flow.delivered
    require(not balance.any(), "a flow does not balance")


def _verify_shortfall(problem: SinkProblem, shortfall: CoverShortfall) -> None:
    supply = problem.supply[shortfall.sources].sum()
    require(0 < shortfall.left_over <= supply, "more is left over than its sources have")
    if problem.cover_type is not CoverType.SIMULTANEOUS:
        return
    # With the cut's links gone, the sources must reach no sink but the cut's own.
    kept = np.ones(len(problem.tail), np.bool_)
    kept[shortfall.links] = False
    reached = np.isin(np.arange(len(problem.supply)), shortfall.sources)
    count = 0
    while count < reached.sum():
        count = int(reached.sum())
        reached[problem.head[kept & reached[problem.tail]]] = True
        reached[problem.tail[kept & problem.two_way & reached[problem.head]]] = True
    require(np.isin(np.flatnonzero(reached[problem.sink_node]), shortfall.sinks).all(), "its cut leaks")
    way_out = problem.link_capacity[shortfall.links].sum() + problem.sink_capacity[shortfall.sinks].sum()
    require(shortfall.left_over == supply - way_out, "its cut does not explain what is left over")
