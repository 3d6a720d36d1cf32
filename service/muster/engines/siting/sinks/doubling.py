"""Node doubling: a sink's capacity becomes a link to a copy of its node, where the sink has no limit."""

from dataclasses import replace

import numpy as np

from muster.engines.siting.sinks.cover import Cover
from muster.engines.siting.sinks.problem import SinkProblem


def doubled(problem: SinkProblem) -> SinkProblem:
    """The same problem with no limits on sinks. The copies and their links come after the originals."""
    count = len(problem.sink_node)
    copies = np.arange(count, dtype=np.int32) + len(problem.supply)
    return replace(
        problem,
        supply=np.pad(problem.supply, (0, count)),
        tail=np.append(problem.tail, problem.sink_node),
        head=np.append(problem.head, copies),
        two_way=np.append(problem.two_way, np.full(count, problem.undirected)),
        link_capacity=np.append(problem.link_capacity, problem.room),
        length=np.pad(problem.length, (0, count)),
        sink_node=copies,
        sink_capacity=np.full(count, problem.total_supply),
    )


def undoubled(problem: SinkProblem, cover: Cover) -> Cover:
    """A cover of the doubled problem, in the terms of the original."""
    count = len(problem.tail)
    shortfall = cover.shortfall
    flows = tuple(
        flow._replace(links=flow.links[flow.links < count], amounts=flow.amounts[flow.links < count])
        for flow in cover.flows
    )
    if shortfall is not None:
        links = shortfall.links
        shortfall = shortfall._replace(
            links=links[links < count], sinks=np.union1d(shortfall.sinks, links[links >= count] - count)
        )
    return replace(cover, flows=flows, shortfall=shortfall)
