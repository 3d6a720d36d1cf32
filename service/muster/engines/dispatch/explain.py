"""Why this unit, and why not enough of them, in a dispatcher's words."""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from muster.engines.dispatch.candidates import NeedCandidates
from muster.engines.dispatch.fleet import Fleet, Roster, WaitingIncident
from muster.engines.dispatch.offers import LATEST_SECONDS, SOURCE, Candidate, as_candidates
from muster.engines.dispatch.problem import Policy
from muster.engines.dispatch.scheme import Cause, Shortfall

# In order: the first that applies is the shortfall's cause, unless more are needed elsewhere than are cut off.
_CAUSE_WORDING = {
    Cause.UNREACHABLE: "cannot reach the incident by any open road",
    Cause.NEEDED_ELSEWHERE: "needed elsewhere",
    Cause.UNAVAILABLE: "busy, out of service or not located",
}


class SupplierUse(NamedTuple):
    """Where a crew, or some of a store, is sent, and as what."""

    incident: WaitingIncident
    resource: str
    source: int
    quantity: int


# By supplier. One that is sent nowhere is left out.
SupplierUses = Mapping[int, list[SupplierUse]]


def reason_for(
    roster: Roster, need: NeedCandidates, chosen: Candidate, *, uses: SupplierUses, policy: Policy
) -> str:
    """How close a chosen source is, and why a closer one was passed over.

    Args:
        roster: The sources to which the candidates refer.
        need: The need that it fills.
        chosen: One of that need's candidates.
        uses: All that is sent, to any incident.
        policy: The one by which it was chosen.
    """
    resource = need.resource
    latest = chosen.latest_seconds
    others = need.candidates
    if need.rivals is not None:
        (rivals,) = as_candidates(need.rivals[need.rivals[:, LATEST_SECONDS] <= latest], 1)
        others = sorted(others + rivals)
    sooner = [
        other
        for other in others
        if other.latest_seconds < latest or (other.latest_seconds == latest and other.source < chosen.source)
    ]
    noun = resource if roster.sources[chosen.source].crew_id else f"store of {resource}"
    reason = f"{_nth_closest(len(sooner) + 1)} available {noun}"
    if policy is Policy.FEWEST_DEPOTS:
        return f"{reason}; its depot is one of the fewest that do as well as any could."
    for other in sooner:
        name = roster.sources[other.source].id
        other_uses = uses.get(roster.supplier[other.source])
        if not other_uses:
            return f"{reason}; {name} has a lower truth value."
        use = other_uses[0]
        if use.incident is not need.incident:
            return f"{reason}; {name} is needed at {use.incident.id or 'the other incident'}."
        if use.source != other.source:
            return f"{reason}; the crew of {name} goes on {roster.sources[use.source].id}."
        if use.resource != resource:
            return f"{reason}; {name} goes as {use.resource}."
    search = need.search
    for source in search.barred_sources:
        is_rival = resource in roster.sources[source].resources and roster.supplier[source] not in uses
        if is_rival and search.latest_but_for_limits(source) < latest:
            return f"{reason}; {roster.sources[source].id} is nearer, but {search.limit_in_the_way(source)}."
    return f"{reason}."


def explain_shortfall(fleet: Fleet, need: NeedCandidates, *, missing: int, uses: SupplierUses) -> Shortfall:
    """Account for all that the region holds of a resource that is short.

    Args:
        fleet: The sources, and which are available.
        need: One of the incident's needs for that resource.
        missing: How much of the resource the incident lacks, over all its needs.
        uses: All that is sent, to any incident.
    """
    roster = fleet.roster
    resource = need.resource
    if resource not in roster.holdings:
        known = ", ".join(sorted(roster.holdings)) or "no units or stock"
        explanation = f"The region has no {resource}. It has {known}."
        return Shortfall(resource, missing, Cause.NOT_ENOUGH, explanation)
    sent = sum(
        use.quantity
        for source in need.search.search_of
        for use in uses.get(roster.supplier[source], ())
        if use.incident is need.incident and use.source == source and use.resource == resource
    )
    held = roster.holdings[resource]
    is_cut_off = fleet.available & (held > 0)
    is_cut_off[need.search.travels.source] = False
    if need.rivals is not None:
        is_cut_off[need.rivals[:, SOURCE].astype(int)] = False
    counts = {
        Cause.UNREACHABLE: int(held[is_cut_off].sum()),
        Cause.NEEDED_ELSEWHERE: int(held[fleet.available & ~is_cut_off].sum()) - sent,
        Cause.UNAVAILABLE: int(held[~fleet.available].sum()),
    }
    barred = sorted(source for source in need.search.found.barred if is_cut_off[source])
    limits = dict.fromkeys(map(need.search.limit_in_the_way, barred))
    causes = [cause for cause, count in counts.items() if count]
    wording = dict(_CAUSE_WORDING)
    if limits:
        wording[Cause.UNREACHABLE] = f"cannot get near the incident, as {' and '.join(list(limits)[:3])}"
    details = [f"{sent:,} sent"] + [f"{counts[cause]:,} {wording[cause]}" for cause in causes]
    explanation = f"Of {held.sum():,.0f} {resource}: {', '.join(details)}."
    if counts[Cause.NEEDED_ELSEWHERE] > counts[Cause.UNREACHABLE]:
        return Shortfall(resource, missing, Cause.NEEDED_ELSEWHERE, explanation)
    return Shortfall(resource, missing, causes[0] if causes else Cause.NOT_ENOUGH, explanation)


@cache
def _nth_closest(rank: int) -> str:
    if rank == 1:
        return "Closest"
    suffix = "th" if rank % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}.get(rank % 10, "th")
    return f"{rank}{suffix} closest"
