"""Which source goes to which need, under the closest-first policy.

The needs of all waiting incidents are filled together, by one flow of least cost. `objective.py` says what
the cost is. Every crew and store sends what it holds along one of these paths:

    supplier -> need -> sink
    supplier -> need -> an incident with no unit yet -> sink, as its first unit or as a further one
    supplier -> sink, if it stays at home
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Flags, Floats, Longs
from muster.base.kernels import brief_kernel
from muster.engines.dispatch import objective
from muster.engines.dispatch.candidates import NeedCandidates
from muster.engines.dispatch.cheapest_flow import FlowNetwork, cheapest_flow
from muster.engines.dispatch.fleet import Need, Roster, WaitingIncident
from muster.engines.dispatch.offers import NEED, SOURCE, Candidate

_UNLIMITED = 1 << 60

IncidentNeed = tuple[WaitingIncident, Need]


class Selection(NamedTuple):
    """A candidate that is sent, and how much of it."""

    candidate: Candidate
    quantity: int


def closest_first(roster: Roster, needs: Sequence[NeedCandidates]) -> list[list[Selection]]:
    """For each need, what is sent to it, from best to worst.

    Args:
        roster: The sources to which the candidates refer.
        needs: Those of every incident. On a tie, an earlier need gets the sooner unit.
    """
    candidates = [(index, candidate) for index, need in enumerate(needs) for candidate in need.candidates]
    needs_compete = len({roster.supplier[candidate.source] for _, candidate in candidates}) < len(candidates)
    if not needs_compete:
        return [_take_best(roster, need) for need in needs]
    offers = np.zeros((len(candidates), NEED + 1))
    offers[:, :4] = [candidate[:4] for _, candidate in candidates]  # all that the objective reads
    offers[:, NEED] = [index for index, _ in candidates]
    quantities = assign(roster, [(need.incident, need.need) for need in needs], offers)
    sent: list[list[Selection]] = [[] for _ in needs]
    for (index, candidate), quantity in zip(candidates, quantities.tolist(), strict=True):
        if quantity:
            sent[index].append(Selection(candidate, quantity))
    return sent


def assign(roster: Roster, needs: Sequence[IncidentNeed], offers: Floats) -> Longs:
    """By offer, how much is sent by it.

    Args:
        roster: The sources to which the offers refer.
        needs: Those to which they refer. On a tie, an earlier need gets the sooner unit.
        offers: As in `offers.py`.
    """
    network, supplies, sink = _network(roster, needs, offers)
    from_needs = slice(len(offers), len(offers) + len(needs))
    flow = cheapest_flow(network, supplies, sink)
    filled = flow[from_needs].tolist()
    tightest = _tightest_filled_first(needs, filled)
    if tightest == filled:
        return flow[: len(offers)]
    network.capacity[from_needs] = tightest
    # An offer for a need that is cut to nothing would only be looked at in vain.
    is_wanted = np.ones(sink + 1, np.bool_)
    is_wanted[network.tail[from_needs]] = tightest
    kept = np.flatnonzero(is_wanted[network.head])
    flow[:] = 0
    flow[kept] = cheapest_flow(
        FlowNetwork(*(column.take(kept, axis=0) for column in network)), supplies, sink
    )
    return flow[: len(offers)]


def supplier_capacities(roster: Roster, needs: Sequence[NeedCandidates]) -> dict[int, int]:
    """How much each supplier among the candidates can send in all: 1 for a crew, and a store's stock."""
    return {
        roster.supplier[candidate.source]: roster.sources[candidate.source].quantity
        for need in needs
        for candidate in need.candidates
    }


def _take_best(roster: Roster, need: NeedCandidates) -> list[Selection]:
    selections = []
    missing = need.quantity
    for candidate in need.candidates:
        if not missing:
            break
        quantity = min(missing, roster.sources[candidate.source].quantity)
        selections.append(Selection(candidate, quantity))
        missing -= quantity
    return selections


def _network(roster: Roster, needs: Sequence[IncidentNeed], offers: Floats) -> tuple[FlowNetwork, Longs, int]:
    """The network, its supplies and its sink. It has an arc for each offer, then one for each need, then the rest."""
    is_offered, takes_units = _offered(offers, roster.supplier_array, roster.is_unit, len(needs))
    suppliers = is_offered.nonzero()[0]
    supplies = roster.quantities[suppliers]
    priorities = sorted({incident.priority for incident, _ in needs})
    levels = [priorities.index(incident.priority) for incident, _ in needs]

    first_need = len(suppliers)
    sink = first_need + 2 * len(needs)  # after the needs, with room for as many incidents
    incident_nodes: dict[int, int] = {}
    # Rows of (tail, head, capacity, cost by aim 1).
    from_needs = []
    from_incidents = []
    for index, (incident, need) in enumerate(needs):
        further_cost = objective.cost_of_filling(levels[index], first_unit=False)
        if incident.attended or not takes_units[index]:
            from_needs.append((first_need + index, sink, need.quantity, further_cost))
            continue
        if id(incident) not in incident_nodes:
            node = incident_nodes[id(incident)] = first_need + len(needs) + index
            from_incidents.append((node, sink, 1, objective.cost_of_filling(levels[index], first_unit=True)))
            from_incidents.append((node, sink, _UNLIMITED, further_cost))
        from_needs.append((first_need + index, incident_nodes[id(incident)], need.quantity, 0))
    staying_cost = objective.cost_of_not_sending(len(priorities))
    staying = [(supplier, sink, _UNLIMITED, staying_cost) for supplier in range(len(suppliers))]
    others = np.array(from_needs + from_incidents + staying, np.int64)

    cost = objective.costs_of_sending(offers, np.array(levels, np.int64), len(priorities), len(others))
    cost[len(offers) :, objective.MEET_THE_NEED] = others[:, -1]
    tail, head, capacity = _arcs(offers, suppliers.searchsorted(roster.supplier_array), first_need, others)
    return FlowNetwork(tail, head, capacity, cost), supplies, sink


@brief_kernel
def _offered(offers: Floats, supplier_of: Longs, is_unit: Flags, need_count: int) -> tuple[Flags, Flags]:
    """By supplier, whether it makes any offer; and by need, whether any unit does."""
    is_offered = np.zeros(len(supplier_of), np.bool_)
    takes_units = np.zeros(need_count, np.bool_)
    for row in range(len(offers)):
        source = int(offers[row, SOURCE])
        is_offered[supplier_of[source]] = True
        takes_units[int(offers[row, NEED])] |= is_unit[source]
    return is_offered, takes_units


@brief_kernel
def _arcs(offers: Floats, node_of_source: Longs, first_need: int, others: Longs) -> Longs:
    """Three rows: the tails, heads and capacities of the offers' arcs, and then of the `others`."""
    arcs = np.empty((3, len(offers) + len(others)), np.int64)
    for row in range(len(offers)):
        arcs[0, row] = node_of_source[int(offers[row, SOURCE])]
        arcs[1, row] = first_need + int(offers[row, NEED])
        arcs[2, row] = _UNLIMITED
    for row in range(len(others)):
        for column in range(3):
            arcs[column, len(offers) + row] = others[row, column]
    return arcs


def _tightest_filled_first(needs: Sequence[IncidentNeed], filled: list[int]) -> list[int]:
    """By need, its share of what its incident is sent, such that what is short has the loosest deadlines.

    Left alone, the flow would judge a lone late engine by the loosest deadline, and the tightest would fall on
    no unit.
    """
    unplaced: dict[tuple[int, str], int] = {}
    for (incident, need), quantity in zip(needs, filled, strict=True):
        key = id(incident), need.resource
        unplaced[key] = unplaced.get(key, 0) + quantity
    deadlines = [math.inf if need.deadline_seconds is None else need.deadline_seconds for _, need in needs]
    shares = [0] * len(needs)
    for index in sorted(range(len(needs)), key=deadlines.__getitem__):
        incident, need = needs[index]
        shares[index] = min(need.quantity, unplaced[id(incident), need.resource])
        unplaced[id(incident), need.resource] -= shares[index]
    return shares
