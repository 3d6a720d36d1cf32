"""The plain integer programme: a binary for each candidate, and a flow for each commodity.

A simultaneous cover has one commodity, and the others have one for each source. With y the binaries, f
a commodity's flow and x what it leaves in each sink:

    minimise    sum of cost(w) y(w)
    subject to  f out of v - f into v + x(v) = supply(v)     at every node, for every commodity
                0 <= f(e) <= capacity(e)
                x(w) <= min(capacity(w), the commodity's supply) y(w)
                sum over commodities of x(w) <= capacity(w) y(w)      if additive
                x(w) is 0 or the whole supply                         if single
"""

import numpy as np

from muster.base.arrays import Longs
from muster.base.programme import Programme
from muster.engines.siting.sinks.problem import CoverType, SinkProblem


def variable_count(problem: SinkProblem) -> int:
    """About how many variables `flow_programme` would make."""
    commodities = 1 if problem.cover_type is CoverType.SIMULTANEOUS else len(problem.sources)
    return commodities * (len(problem.tail) + int(problem.two_way.sum()) + len(problem.sink_node))


def flow_programme(problem: SinkProblem) -> tuple[Programme, Longs]:
    """The binaries come first. Also returns, by commodity and candidate, the variables of x's shares."""
    cover_type = problem.cover_type
    node_count = len(problem.supply)
    sink_count = len(problem.sink_node)
    unit = problem.total_supply / len(problem.sources)  # keeps the coefficients near 1
    if cover_type is CoverType.SIMULTANEOUS:
        supply = problem.supply[None, :] / unit
    else:
        supply = (problem.sources[:, None] == np.arange(node_count)) * problem.supply / unit
    commodities = len(supply)
    commodity_supply = supply.sum(axis=1, keepdims=True)
    room = problem.room / unit
    back = problem.two_way
    tail = np.append(problem.tail, problem.head[back])
    head = np.append(problem.head, problem.tail[back])
    capacity = np.minimum(
        np.append(problem.link_capacity, problem.link_capacity[back]) / unit, commodity_supply
    )

    programme = Programme()
    opened = programme.variables(sink_count, upper=1, cost=problem.sink_cost, integer=True)
    flow = programme.variables(capacity.shape, upper=capacity)
    fits = room >= commodity_supply if cover_type.single else 1
    share = programme.variables((commodities, sink_count), upper=fits, integer=cover_type.single)
    most_taken = np.minimum(room, commodity_supply)
    balance = programme.rows(supply.shape, lower=supply, upper=supply)
    programme.add(balance[:, tail], flow, 1)
    programme.add(balance[:, head], flow, -1)
    programme.add(balance[:, problem.sink_node], share, most_taken)
    only_if_open = programme.rows(share.shape, upper=0)
    programme.add(only_if_open, share, 1)
    programme.add(only_if_open, opened, -1)
    if cover_type.additive and commodities > 1:
        within_capacity = programme.rows(sink_count, upper=0)
        programme.add(within_capacity, share, most_taken)
        programme.add(within_capacity, opened, -room)
    return programme, share
