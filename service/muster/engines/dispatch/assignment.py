"""Which source goes to which need, under the closest-first policy.

The needs of all waiting incidents are filled together, by one matching of least cost. `objective.py` says
what the cost is.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from muster.engines.dispatch import objective
from muster.engines.dispatch.candidates import Candidate, CandidateSearch, NeedCandidates
from muster.engines.dispatch.fleet import Roster
from muster.engines.dispatch.matching import match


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
    suppliers = [roster.supplier[candidate.source] for need in needs for candidate in need.candidates]
    needs_compete = len(set(suppliers)) < len(suppliers)
    if not needs_compete:
        return [_take_best(roster, need) for need in needs]
    sent = _match_together(roster, needs)
    tightest = _tightest_filled_first(needs, sent)
    return sent if tightest is None else _match_together(roster, tightest)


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


def _match_together(roster: Roster, needs: Sequence[NeedCandidates]) -> list[list[Selection]]:
    priorities = frozenset(need.incident.priority for need in needs)
    candidates_by_need = [_best_of_each_supplier(roster, need) for need in needs]

    sending_costs = []  # by need and supplier
    for index, need in enumerate(needs):
        costs = {}
        for supplier, candidate in candidates_by_need[index].items():
            cost = objective.cost_of_sending(candidate, need_weight=len(needs) - index)
            costs[supplier] = _packed(cost, need, priorities)
        sending_costs.append(costs)

    capacities = supplier_capacities(roster, needs)
    penalties = [_packed(objective.ITEM_MISSING, need, priorities) for need in needs]
    # An unattended incident may go without all its units but one at the usual cost: they come from a supplier
    # that stands for nobody. Going without the last costs more.
    nobody = len(roster.sources)
    for indices in _unit_needs_of_unattended(roster, needs):
        capacities[nobody] = sum(needs[index].quantity for index in indices) - 1
        for index in indices:
            sending_costs[index][nobody] = penalties[index]
            penalties[index] = _packed(objective.FIRST_UNIT_MISSING, needs[index], priorities)
        nobody += 1

    flows = match(
        capacities=capacities,
        quantities=[need.quantity for need in needs],
        costs=sending_costs,
        penalties=penalties,
    )
    return [
        sorted(
            Selection(candidates[supplier], count)
            for supplier, count in flow.items()
            if supplier in candidates
        )
        for candidates, flow in zip(candidates_by_need, flows, strict=True)
    ]


def _packed(cost: objective.Cost, need: NeedCandidates, priorities: frozenset[int]) -> int:
    return objective.as_integer(cost, priority=need.incident.priority, priorities=priorities)


def _best_of_each_supplier(roster: Roster, need: NeedCandidates) -> dict[int, Candidate]:
    """A crew that staffs two suitable units would go on the better one."""
    best: dict[int, Candidate] = {}
    for candidate in need.candidates:
        best.setdefault(roster.supplier[candidate.source], candidate)
    return best


def _unit_needs_of_unattended(roster: Roster, needs: Sequence[NeedCandidates]) -> list[list[int]]:
    """For each incident that has no unit yet, the positions of the needs that a unit could fill."""
    by_incident: dict[CandidateSearch, list[int]] = defaultdict(list)
    for index, need in enumerate(needs):
        takes_units = any(roster.sources[candidate.source].crew_id for candidate in need.candidates)
        if takes_units and not need.incident.attended:
            by_incident[need.search].append(index)
    return list(by_incident.values())


def _tightest_filled_first(
    needs: Sequence[NeedCandidates], sent: Sequence[Sequence[Selection]]
) -> list[NeedCandidates] | None:
    """The needs, cut to what each incident is sent, such that what is short has the loosest deadlines.

    None if that is already so. Left alone, the matching would judge a lone late engine by the loosest deadline,
    and the tightest would fall on no unit.
    """
    filled = [sum(selection.quantity for selection in selections) for selections in sent]
    unplaced: Counter[tuple[CandidateSearch, str]] = Counter()
    for need, quantity in zip(needs, filled, strict=True):
        unplaced[need.search, need.resource] += quantity
    cut = list(needs)
    for index in sorted(range(len(needs)), key=lambda index: _deadline_seconds(needs[index])):
        need = needs[index]
        quantity = min(need.quantity, unplaced[need.search, need.resource])
        unplaced[need.search, need.resource] -= quantity
        cut[index] = need._replace(need=need.need._replace(quantity=quantity))
    return None if [need.quantity for need in cut] == filled else cut


def _deadline_seconds(need: NeedCandidates) -> float:
    return math.inf if need.need.deadline_seconds is None else need.need.deadline_seconds
