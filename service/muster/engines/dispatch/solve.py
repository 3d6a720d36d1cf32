"""The four problems of Liu and Shi, "Emergency supply for multi-depot problem in certain and uncertain
circumstances", for several resources at once.

The first phase takes depots in order of truth value, or of latest arrival, until the demand is met. The
second finds the fewest depots among those no worse than the last one taken.
"""

import math
from collections.abc import Mapping, Sequence
from operator import attrgetter

from muster.base.errors import InputError
from muster.base.time_limit import TimeLimit
from muster.engines.dispatch.depot_routes import DepotRoutes, find_depot_routes
from muster.engines.dispatch.fewest_depots import Supply, fewest_depots
from muster.engines.dispatch.problem import DispatchProblem, Policy, check_quantities
from muster.engines.dispatch.reachable_depots import DepotLoad, ReachableDepots, RoutedDepot
from muster.engines.dispatch.scheme import Allocation, Scheme
from muster.engines.dispatch.truth import TIE, truth_value
from muster.engines.dispatch.verify import verify_scheme
from muster.network.interval import Interval

_ALTERNATES = 3


def solve(
    problem: DispatchProblem,
    *,
    time_limit: TimeLimit,
    seed: int = 0,
    policy: Policy = Policy.FEWEST_DEPOTS,
    routes: DepotRoutes | None = None,
) -> Scheme:
    """The best scheme under a policy, checked against the problem.

    Args:
        problem: The demand, the depots and their travel times.
        time_limit: For CP-SAT, which seeks the fewest depots where there are several resources. Once it
            passes, the scheme is as sure and as early, but may use more depots and is then not called optimal.
        seed: For CP-SAT.
        policy: Closest first stops after the first phase.
        routes: The result of `find_depot_routes`, if the caller already has it.
    """
    depots = ReachableDepots(problem, find_depot_routes(problem) if routes is None else routes)
    deadline = problem.deadline_seconds
    ranked = depots.ranked(deadline)
    loads = depots.fill(ranked)
    by_truth = deadline is not None and all(load.sender.truth_gap < 1 for load in loads)
    aim = "the highest truth value" if by_truth else "the earliest guaranteed start"
    caveat = ""
    if deadline is not None and not by_truth:
        # Every scheme ties at 0, and the second phase would send the largest depots however far off.
        ranked = depots.ranked(None)
        loads = depots.fill(ranked)
        caveat = ", as no scheme can meet the deadline"
    if policy is Policy.CLOSEST_FIRST or not loads:
        return _checked_scheme(
            depots,
            loads,
            alternates_from=ranked,
            reason=f"Taken in order of {'truth value' if by_truth else 'latest arrival'}.",
            explanation=f"This scheme has {aim}{caveat}.",
            proven=True,
        )

    measure = attrgetter("truth_gap" if by_truth else "latest_seconds")
    worst = measure(loads[-1].sender) + TIE
    eligible = [sender for sender in ranked if measure(sender) <= worst]
    eligible.sort(key=attrgetter("latest_seconds", "id"))
    supplies = [
        Supply(depot=rank, quantity=sender.depot.stock[resource], needs=(need_index,))
        for rank, sender in enumerate(eligible)
        for need_index, resource in enumerate(depots.sendable)
        if sender.depot.stock.get(resource)
    ]
    choice = fewest_depots(supplies, list(depots.sendable.values()), time_limit=time_limit, seed=seed)
    second_phase = depots.fill(eligible[rank] for rank in sorted(choice.depots))
    if len(second_phase) <= len(loads):  # a search that was cut short may do worse than the first phase
        loads = second_phase
    proven = len(loads) <= choice.bound
    fewest = "the fewest depots" if proven else f"{len(loads)} depots; at least {choice.bound} are needed"
    return _checked_scheme(
        depots,
        loads,
        alternates_from=ranked,
        reason=f"One of {len(loads)} that suffice, of the {len(eligible)} that keep {aim}.",
        explanation=f"This scheme has {aim}{caveat}, and then {fewest}.",
        proven=proven,
        fewest_depots_bound=choice.bound,
    )


def score(
    problem: DispatchProblem, parts: Sequence[tuple[str, Mapping[str, float]]], *, routes: DepotRoutes
) -> Scheme:
    """Judge a given scheme, each depot going by its best route.

    Args:
        problem: The demand, the depots and their travel times.
        parts: The scheme, as pairs of a depot's id and the quantities that it sends.
        routes: The result of `find_depot_routes`.
    """
    depots = ReachableDepots(problem, routes)
    senders = {sender.id: sender for sender in depots.ranked(problem.deadline_seconds)}
    loads: dict[str, DepotLoad] = {}
    for index, (depot_id, quantities) in enumerate(parts):
        field = f"scheme[{index}]"
        if depot_id in loads:
            raise InputError(f'"{depot_id}" is listed twice.', f"{field}.depot_id")
        if depot_id not in senders:
            known = any(depot.id == depot_id for depot in problem.depots)
            fault = "has no route" if known else "is not a depot"
            raise InputError(f'"{depot_id}" {fault}.', f"{field}.depot_id")
        check_quantities(quantities, f"{field}.quantities", math.inf)
        if not any(quantities.values()):
            raise InputError(f'"{depot_id}" sends nothing.', f"{field}.quantities")
        for resource, quantity in quantities.items():
            held = senders[depot_id].depot.stock.get(resource, 0)
            if quantity > held:
                raise InputError(f'"{depot_id}" holds only {held:g}.', f'{field}.quantities["{resource}"]')
        loads[depot_id] = DepotLoad(senders[depot_id], dict(quantities))
    return _checked_scheme(
        depots,
        list(loads.values()),
        alternates_from=[],
        reason="Given.",
        explanation="This is the given scheme, scored.",
        proven=False,
    )


def _checked_scheme(
    depots: ReachableDepots,
    loads: Sequence[DepotLoad],
    *,
    alternates_from: Sequence[RoutedDepot],
    reason: str,
    explanation: str,
    proven: bool,
    fewest_depots_bound: int | None = None,
) -> Scheme:
    deadline = depots.problem.deadline_seconds
    sent = tuple(_allocation(load, deadline, reason) for load in loads)
    used = {load.sender.id for load in loads}
    alternates: list[Allocation] = []
    for sender in alternates_from:
        if sender.id not in used and len(alternates) < _ALTERNATES:
            alternates += [_allocation(load, deadline, "The next best.") for load in depots.fill([sender])]
    truth = None
    if deadline is not None:
        truth = min((part.truth_value or 0.0 for part in sent), default=0.0)
    start = None
    if sent:
        start = Interval(
            min_seconds=max(part.travel.min_seconds for part in sent),
            max_seconds=max(part.travel.max_seconds for part in sent),
        )
    scheme = Scheme(
        allocations=sent,
        alternates=tuple(alternates),
        shortfalls=tuple(depots.shortfalls(sent)),
        truth_value=truth,
        start=start,
        proven_optimal=proven,
        fewest_depots_bound=fewest_depots_bound,
        explanation=explanation if sent else "Nothing can be sent.",
    )
    verify_scheme(depots.problem, scheme)
    return scheme


def _allocation(load: DepotLoad, deadline_seconds: float | None, reason: str) -> Allocation:
    route = load.sender.route
    return Allocation(
        depot_id=load.sender.id,
        quantities=load.quantities,
        travel=route.travel,
        route_node_ids=route.node_ids,
        truth_value=None if deadline_seconds is None else truth_value(route.travel, deadline_seconds),
        reason=reason,
    )
