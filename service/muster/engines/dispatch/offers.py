"""What each source could do for each need of an incident, by its best route."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Flags, Floats, Indices
from muster.base.kernels import leaf_kernel
from muster.engines.dispatch.fleet import DeadlineClock, Fleet, WaitingIncident
from muster.engines.dispatch.truth import truth_between
from muster.network.interval import Interval

_MIN, _MAX = 0, -1  # of a row of (min, max), or of (min, typical, max)


class Candidate(NamedTuple):
    """One source for one need, by its best route. The first three fields sort candidates from best to worst."""

    truth_gap: float  # 1 - the truth value by which it is ranked; 1 with no deadline
    latest_seconds: float  # the max of its arrival
    source: int  # its position in the roster
    late_seconds: float  # how far its max is past the deadline; with no deadline, the max itself
    route: int  # its position in the `Travels`
    travel: Interval
    truth_value: float | None  # the one shown, which has no credit for saved turnout


# An offer is a candidate as a row of numbers, with its need's position. A table of them has these columns.
TRUTH_GAP, LATEST_SECONDS, SOURCE, LATE_SECONDS, ROUTE, TRAVEL_MIN, TRAVEL_MAX, TRUTH_VALUE, NEED = range(9)


class Travels(NamedTuple):
    """Routes to one incident. Those of a source stand together, from the quickest to the surest."""

    source: Indices
    route_seconds: Floats  # rows of (min, max)


def offers_for(
    fleet: Fleet, incidents: Sequence[WaitingIncident], travels: Sequence[Travels], *, by_time: bool = False
) -> tuple[Floats, list[int]]:
    """A row for each need and each source that suits it, in order of need.

    Args:
        fleet: The sources.
        incidents: Their needs, clocks and times. The needs are numbered on from one incident to the next.
        travels: By incident, the routes of the sources that are on offer.
        by_time: Rank sources and routes as if there were no deadline.

    Returns:
        The rows; and where each incident's begin, with the end of the last.
    """
    most = sum([len(each.needs) * len(own.source) for each, own in zip(incidents, travels, strict=True)])
    offers = np.empty((most, NEED + 1))
    starts = [0]
    first_need = 0
    for incident, own in zip(incidents, travels, strict=True):
        deadlines, suits = fleet.roster.suiting(incident.needs)
        on_travel_clock = incident.clock is DeadlineClock.TRAVEL
        times = own.route_seconds, incident.times.start, incident.times.lead, fleet.stale_position_seconds
        end = _add_offers(
            offers, starts[-1], own.source, *times, deadlines, suits, first_need, on_travel_clock, by_time
        )
        starts.append(end)
        first_need += len(incident.needs)
    return offers[: starts[-1]], starts


def as_candidates(offers: Floats, need_count: int) -> list[list[Candidate]]:
    """For each of the needs that are numbered from 0, its offers from best to worst."""
    by_need: list[list[Candidate]] = [[] for _ in range(need_count)]
    for gap, latest, source, late, route, travel_min, travel_max, truth, need in sorted(offers.tolist()):
        shown_truth = None if math.isnan(truth) else truth
        travel = Interval(travel_min, travel_max)
        by_need[int(need)].append(Candidate(gap, latest, int(source), late, int(route), travel, shown_truth))
    return by_need


def latest_min_that_counts(incident: WaitingIncident) -> Floats:
    """By source: a route whose min is this many seconds or more has truth value 0 for every need."""
    deadlines = [need.deadline_seconds for need in incident.needs if need.deadline_seconds is not None]
    times = incident.times
    lead = times.lead[:-1, _MIN]
    if incident.clock is DeadlineClock.TRAVEL:
        lead = np.minimum(lead - times.lead[-1, _MIN], 0.0)
    return max(deadlines, default=-math.inf) - times.start[:-1, _MIN] - lead


@leaf_kernel
def _add_offers(
    offers: Floats,
    count: int,
    source_of: Indices,
    route_seconds: Floats,
    start: Floats,
    lead: Floats,
    stale_position_seconds: Floats,
    deadlines: Floats,
    suits: Flags,
    first_need: int,
    on_travel_clock: bool,
    by_time: bool,
) -> int:
    """Write one incident's after the `count` that there are, and return the new count."""
    for need in range(len(deadlines)):
        deadline = deadlines[need]
        for surest in range(len(source_of)):
            source = source_of[surest]
            if not suits[need, source] or (surest + 1 < len(source_of) and source_of[surest + 1] == source):
                continue
            start_min = start[source, _MIN]
            start_max = start[source, _MAX] + stale_position_seconds[source]
            # What the clock counts besides travel, for the truth value that is shown and for the ranking.
            shown_min = ranked_min = lead[source, _MIN]
            shown_max = ranked_max = lead[source, _MAX]
            if on_travel_clock:
                # A unit that is on the road, or quick to turn out, is ranked with the seconds that it saves on a
                # usual crew subtracted. Otherwise it could be passed over for one that would arrive later.
                shown_min = shown_max = 0.0
                ranked_min -= lead[-1, _MIN]
                ranked_max -= lead[-1, _MAX]

            best = surest
            truth = np.nan
            ranking_truth = 0.0
            route = surest
            while deadline < np.inf and route >= 0 and source_of[route] == source:
                travel_min = route_seconds[route, _MIN] + start_min
                travel_max = route_seconds[route, _MAX] + start_max
                own_truth = truth_between(travel_min + shown_min, travel_max + shown_max, deadline)
                if route == surest or (own_truth > truth and not by_time):
                    best = route
                    truth = own_truth
                ranked = truth_between(travel_min + ranked_min, travel_max + ranked_max, deadline)
                ranking_truth = max(ranking_truth, ranked)
                route -= 1

            travel_max = route_seconds[best, _MAX] + start_max
            latest = travel_max + lead[source, _MAX]
            offers[count, TRUTH_GAP] = 1.0 if by_time else 1 - ranking_truth
            offers[count, LATEST_SECONDS] = latest
            offers[count, SOURCE] = source
            offers[count, LATE_SECONDS] = travel_max + ranked_max - deadline if deadline < np.inf else latest
            offers[count, ROUTE] = best
            offers[count, TRAVEL_MIN] = route_seconds[best, _MIN] + start_min
            offers[count, TRAVEL_MAX] = travel_max
            offers[count, TRUTH_VALUE] = truth
            offers[count, NEED] = first_need + need
            count += 1
    return count
