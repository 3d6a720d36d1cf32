"""Checks a scheme against its problem, with none of the solver's working."""

import math
from collections import defaultdict
from itertools import pairwise

from muster.base.verification import require
from muster.engines.dispatch.problem import DispatchProblem
from muster.engines.dispatch.scheme import Allocation, Scheme
from muster.network.interval import Interval


def truth_fits(claimed: float, travel: Interval, deadline_seconds: float) -> bool:
    """Whether the claim is the greatest degree at which `travel` meets the deadline."""
    promised = travel.min_seconds + claimed * travel.width_seconds
    slack = 1e-6 * max(1.0, deadline_seconds)
    not_too_high = claimed == 0 or promised <= deadline_seconds + slack
    not_too_low = claimed == 1 or promised >= deadline_seconds - slack
    return 0 <= claimed <= 1 and not_too_high and not_too_low


def verify_scheme(problem: DispatchProblem, scheme: Scheme) -> None:
    """Raise `VerificationError` unless the scheme's stock, routes, times and totals fit the problem."""
    depots = {depot.id: depot for depot in problem.depots}
    parts = scheme.allocations
    legs = defaultdict(list)
    for link in problem.links:
        legs[link.from_node, link.to_node].append(link.travel)
        if link.two_way:
            legs[link.to_node, link.from_node].append(link.travel)
    require(len({part.depot_id for part in parts}) == len(parts), "a depot appears twice")
    for part in parts + scheme.alternates:
        depot = depots[part.depot_id]
        in_stock = all(
            0 <= quantity <= depot.stock.get(resource, 0) for resource, quantity in part.quantities.items()
        )
        require(in_stock, f"{depot.id} sends more than it holds")
        if depot.travel is None:
            ends = part.route_node_ids[:1] + part.route_node_ids[-1:]
            require(
                ends == (depot.node_id, problem.site_node_id), f"the route of {depot.id} has the wrong ends"
            )
            _verify_route(part, [legs[step] for step in pairwise(part.route_node_ids)])
        else:
            require(part.travel == depot.travel, f"{depot.id} has the wrong travel time")
        if problem.deadline_seconds is not None:
            fits = truth_fits(part.truth_value or 0.0, part.travel, problem.deadline_seconds)
            require(fits, f"{depot.id} has the wrong truth value")
    short = {shortfall.resource: shortfall.quantity for shortfall in scheme.shortfalls}
    for resource, demand in problem.demand.items():
        sent = sum(part.quantities.get(resource, 0) for part in parts)
        adds_up = math.isclose(min(sent, demand) + short.get(resource, 0), demand, rel_tol=1e-8)
        require(adds_up, f"{resource} sent and short do not add up to the demand")
    if problem.deadline_seconds is not None and parts:
        least_sure = min(part.truth_value or 0.0 for part in parts)
        require(scheme.truth_value == least_sure, "the truth value is wrong")


def _verify_route(part: Allocation, steps: list[list[Interval]]) -> None:
    """Node ids do not say which of two parallel links was taken, so the time is checked against both."""
    require(all(steps), f"the route of {part.depot_id} uses a link that does not exist")
    for bound, claimed in enumerate(part.travel):
        least = sum(min(leg[bound] for leg in step) for step in steps)
        most = sum(max(leg[bound] for leg in step) for step in steps)
        require(
            least * (1 - 1e-9) <= claimed <= most * (1 + 1e-9), f"{part.depot_id} has the wrong travel time"
        )
