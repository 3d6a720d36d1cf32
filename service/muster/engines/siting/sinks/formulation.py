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

from muster.arrays import Longs
from muster.siting.programme import Programme
from muster.siting.sinks.problem import CoverType, SinkProblem


def variable_count(problem: SinkProblem) -> int:
    commodities = 1 if problem.cover_type is CoverType.SIMULTANEOUS else len(problem.sources)
    return commodities * (len(problem.tail) + int(problem.two_way.sum()) + len(problem.sink_node))


def flow_programme(problem: SinkProblem) -> tuple[Programme, Longs]:
    """The binaries come first. Also returns, by commodity and candidate, the variables of x's shares."""
    kind, nodes, sinks = problem.cover_type, len(problem.supply), len(problem.sink_node)
    unit = problem.total_supply / len(problem.sources)  # keeps the coefficients near 1
    if kind is CoverType.SIMULTANEOUS:
        supply = problem.supply[None, :] / unit
    else:
        supply = (problem.sources[:, None] == np.arange(nodes)) * problem.supply / unit
    count, whole, room = len(supply), supply.sum(axis=1, keepdims=True), problem.room / unit
    back = problem.two_way
    tail, head = np.append(problem.tail, problem.head[back]), np.append(problem.head, problem.tail[back])
    capacity = np.minimum(np.append(problem.link_capacity, problem.link_capacity[back]) / unit, whole)

    programme = Programme()
    opened = programme.variables(sinks, upper=1, cost=problem.sink_cost, integer=True)
    flow = programme.variables(capacity.size, upper=capacity.ravel()).reshape(count, -1)
    fits = (room >= whole).ravel() if kind.single else 1
    share = programme.variables(count * sinks, upper=fits, integer=kind.single).reshape(count, -1)
    most = np.minimum(room, whole)
    balance = programme.rows(supply.size, lower=supply.ravel(), upper=supply.ravel()).reshape(count, -1)
    programme.add(balance[:, tail], flow, 1)
    programme.add(balance[:, head], flow, -1)
    programme.add(balance[:, problem.sink_node], share, most)
    only_if_open = programme.rows(share.size, upper=0).reshape(count, -1)
    programme.add(only_if_open, share, 1)
    programme.add(only_if_open, opened, -1)
    if kind.additive and count > 1:
        held = programme.rows(sinks, upper=0)
        programme.add(held, share, most)
        programme.add(held, opened, -room)
    return programme, share
