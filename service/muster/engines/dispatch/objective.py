"""What makes one assignment of units to incidents better than another.

These are the aims of "Several incidents" in docs/dispatch.md:

1. Meet the need at all. At one priority, each incident gets a first unit before any gets a second.
2. Meet the deadline: the least sum of (1 - truth value), plus the squared minutes late where the truth
   value is 0.
3. Arrive soon: the least sum of latest arrivals.

The order is strict: no gain in a later aim makes up for any loss in an earlier one. Within each aim, a more
urgent priority comes just as strictly before a less urgent one. So an urgent incident gives up its closest
unit only if another serves its deadline as surely, or if a need would otherwise go unmet.

Where an incident is short, the units that it does get are then judged by its tightest deadlines.
"""

from functools import cache
from operator import lshift
from typing import NamedTuple

from muster.engines.dispatch.candidates import Candidate


class Cost(NamedTuple):
    """What one item of a need (a unit, or one of a supply) counts against the aims. Less is better."""

    # Aim 1: meet the need at all.
    first_unit_missing: int = 0  # 1 if it is not sent, and the incident is left with no unit
    item_missing: int = 0  # 1 if any other item is not sent
    # Aim 2: meet the deadline.
    lateness_billionths: int = 0
    # Aim 3: arrive soon. The last two terms only break ties.
    arrival_microseconds: int = 0
    weighted_arrival: int = 0  # gives the sooner unit to the need that is listed first
    roster_position: int = 0  # prefers the source that is listed first


AIMS_IN_ORDER = (
    ("first_unit_missing", "item_missing"),
    ("lateness_billionths",),
    ("arrival_microseconds", "weighted_arrival", "roster_position"),
)

FIRST_UNIT_MISSING = Cost(first_unit_missing=1)
ITEM_MISSING = Cost(item_missing=1)

_MAX_LATE_SECONDS = 1e7
# The largest term, lateness at that cap, is below 2**65. So 2**39 of them fit in a digit without a carry.
_DIGIT_BITS = 104


def cost_of_sending(candidate: Candidate, *, need_weight: int) -> Cost:
    """The cost of filling one item of a need with this candidate.

    Args:
        candidate: The source, with its times to the incident.
        need_weight: Of two needs that tie on all else, that of greater weight gets the sooner unit.
    """
    lateness = candidate.truth_gap
    if candidate.truth_gap == 1:
        # All that miss the deadline have truth value 0. Squaring prefers two short delays to one long one.
        minutes_late = min(max(candidate.late_seconds, 0.0), _MAX_LATE_SECONDS) / 60
        lateness += minutes_late * minutes_late
    arrival_microseconds = int(candidate.latest_seconds * 1e6)
    return Cost(
        lateness_billionths=int(lateness * 1e9),
        arrival_microseconds=arrival_microseconds,
        weighted_arrival=arrival_microseconds * need_weight,
        roster_position=candidate.source,
    )


def as_integer(cost: Cost, *, priority: int, priorities: frozenset[int]) -> int:
    """Pack a cost into one integer, such that the least sum of integers is the best by the aims.

    Each term at each priority is one digit of a number in base 2**_DIGIT_BITS. A digit is too wide for any
    sum to carry into the next, so sums compare digit by digit. With priorities 1 and 2 the digits are, from
    the most significant:

        aim 1 at priority 1, aim 1 at priority 2, aim 2 at priority 1, aim 2 at priority 2, aim 3 at ...

    where an aim with several terms has a digit for each.

    Args:
        cost: That of one item.
        priority: That of the item's incident. 1 is the most urgent.
        priorities: Those of all the incidents that are solved together.
    """
    return sum(map(lshift, cost, _digit_offsets(priority, priorities)))


@cache
def _digit_offsets(priority: int, priorities: frozenset[int]) -> tuple[int, ...]:
    """For each term of `Cost` at this priority, the number of bits below its digit."""
    most_significant_first = [
        (term, level) for aim in AIMS_IN_ORDER for level in sorted(priorities) for term in aim
    ]
    least_significant_first = most_significant_first[::-1]
    return tuple(least_significant_first.index((term, priority)) * _DIGIT_BITS for term in Cost._fields)
