"""The fewest-depots policy on a road network: choosing again for one incident, after closest first."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter

from muster.engines.dispatch.assignment import Selection, closest_first, supplier_capacities
from muster.engines.dispatch.candidates import NeedCandidates
from muster.engines.dispatch.fewest_depots import NO_TIME_LIMIT, SERVICE_SEED, Supply, fewest_depots
from muster.engines.dispatch.fleet import Roster, WaitingIncident
from muster.engines.dispatch.matching import bottleneck
from muster.engines.dispatch.offers import Candidate
from muster.engines.dispatch.truth import TIE


def consolidate(
    roster: Roster,
    incident: WaitingIncident,
    needs: Sequence[NeedCandidates],
    sent: list[list[Selection]],
    *,
    held: Iterable[int],
) -> bool:
    """Send an incident as much as before from the fewest depots, using no source that another was given.

    Args:
        roster: The sources to which the candidates refer.
        incident: The one to choose again for.
        needs: Its own, and those of other incidents.
        sent: What each of those needs is sent. The incident's entries are replaced.
        held: The suppliers that go to any further incidents.

    Returns:
        Whether the number of depots is proven least.
    """
    own = [index for index, need in enumerate(needs) if need.incident is incident and sent[index]]
    if not own:
        return True
    used_here = set[int]()
    used_elsewhere = set(held)
    for index, selections in enumerate(sent):
        used = used_here if index in own else used_elsewhere
        used.update(roster.supplier[selection.candidate.source] for selection in selections)
    if used_here & used_elsewhere:
        return False  # it shares a store with another incident, so the joint answer stands

    fillable = []
    for index in own:
        need = needs[index]
        free = [each for each in need.candidates if roster.supplier[each.source] not in used_elsewhere]
        quantity = sum(selection.quantity for selection in sent[index])
        fillable.append(NeedCandidates(need.search, need.need._replace(quantity=quantity), free))
    chosen, proven = _from_fewest_depots(roster, _first_phase(roster, fillable))
    for index, selections in zip(own, closest_first(roster, chosen), strict=True):
        sent[index] = selections
    return proven


def _first_phase(roster: Roster, needs: Sequence[NeedCandidates]) -> list[NeedCandidates]:
    """The candidates that keep the highest truth value or, if that is 0, the earliest guaranteed start."""
    capacities = supplier_capacities(roster, needs)
    quantities = [need.quantity for need in needs]

    def least_sufficient(among: Sequence[NeedCandidates], measure: Callable[[Candidate], float]) -> float:
        values = [
            (measure(candidate), index, roster.supplier[candidate.source])
            for index, need in enumerate(among)
            for candidate in need.candidates
        ]
        return bottleneck(capacities, quantities, values)

    truth_gap = least_sufficient(needs, attrgetter("truth_gap"))
    if truth_gap != 1:
        return [need.keeping(lambda candidate: candidate.truth_gap <= truth_gap + TIE) for need in needs]
    by_time = [_ranked_by_time(need) for need in needs]
    latest = least_sufficient(by_time, attrgetter("latest_seconds"))
    return [need.keeping(lambda candidate: candidate.latest_seconds <= latest + TIE) for need in by_time]


def _ranked_by_time(need: NeedCandidates) -> NeedCandidates:
    """The same sources, with the routes and order that they would have with no deadline."""
    sources = {candidate.source for candidate in need.candidates}
    asked = [(each.resource, each.deadline_seconds) for each in need.incident.needs]
    by_time = need.search.candidates(by_time=True)[asked.index((need.resource, need.need.deadline_seconds))]
    return need._replace(candidates=[candidate for candidate in by_time if candidate.source in sources])


def _from_fewest_depots(roster: Roster, needs: Sequence[NeedCandidates]) -> tuple[list[NeedCandidates], bool]:
    """The second phase: the candidates of the fewest depots that suffice, and whether that is proven."""
    soonest_first = sorted(
        (candidate.latest_seconds, candidate.source, index)
        for index, need in enumerate(needs)
        for candidate in need.candidates
    )
    depot_ranks: dict[str, int] = {}  # 0 for the depot with the soonest candidate
    depot_rank_of: dict[int, int] = {}  # by supplier
    needs_of: dict[int, list[int]] = defaultdict(list)  # by supplier
    for _, source, need_index in soonest_first:
        supplier = roster.supplier[source]
        rank = depot_ranks.setdefault(roster.sources[source].depot_id, len(depot_ranks))
        depot_rank_of.setdefault(supplier, rank)
        if need_index not in needs_of[supplier]:
            needs_of[supplier].append(need_index)

    capacities = supplier_capacities(roster, needs)
    supplies = [
        Supply(depot=rank, quantity=capacities[supplier], needs=tuple(needs_of[supplier]))
        for supplier, rank in depot_rank_of.items()
    ]
    quantities = [need.quantity for need in needs]
    choice = fewest_depots(supplies, quantities, time_limit=NO_TIME_LIMIT, seed=SERVICE_SEED)

    def is_chosen(candidate: Candidate) -> bool:
        return depot_rank_of[roster.supplier[candidate.source]] in choice.depots

    return [need.keeping(is_chosen) for need in needs], len(choice.depots) <= choice.bound
