"""Each aim of "Several incidents" in docs/dispatch.md, on made-up arrival times."""

from itertools import product

from hypothesis import given, settings
from hypothesis import strategies as st

from muster.engines.dispatch.assignment import closest_first
from muster.engines.dispatch.candidates import NeedCandidates
from muster.engines.dispatch.fleet import Need, Roster, Source, WaitingIncident
from muster.engines.dispatch.offers import Candidate
from muster.engines.dispatch.truth import truth_value
from muster.network.interval import Interval
from tests.maps import PROFILE

UNITS = ["E1", "E2", "E3"]
ROSTER = Roster([Source(unit, unit, unit, ("engine",), PROFILE.apparatus["engine"]) for unit in UNITS])


class GivenSearch:
    """Stands in for a search of the roads."""

    def __init__(self, incident):
        self.incident = incident


def incident(*, priority=1, engines=1, deadline=300, attended=False, **arrivals):
    """An arrival is seconds, or (min, max). A unit that is not named cannot get there."""
    candidates = []
    for unit, seconds in arrivals.items():
        arrival = Interval(*seconds) if isinstance(seconds, tuple) else Interval(seconds, seconds)
        truth = truth_value(arrival, deadline)
        candidates.append(
            Candidate(
                truth_gap=1 - truth,
                latest_seconds=arrival.max_seconds,
                source=UNITS.index(unit),
                late_seconds=arrival.max_seconds - deadline,
                route=0,
                travel=arrival,
                truth_value=truth,
            )
        )
    need = Need("engine", engines, deadline)
    waiting = WaitingIncident("", None, (need,), None, priority=priority, attended=attended)
    return NeedCandidates(GivenSearch(incident=waiting), need, sorted(candidates))


def sent(*incidents):
    return [
        " ".join(UNITS[selection.candidate.source] for selection in selections)
        for selections in closest_first(ROSTER, incidents)
    ]


def test_meeting_a_minor_need_comes_before_an_urgent_deadline():
    assert sent(incident(E1=100, E2=9_000), incident(priority=9, E1=100)) == ["E2", "E1"]


def test_an_urgent_need_is_met_in_full_before_a_minor_incident_gets_any():
    assert sent(incident(priority=2, E1=10, E2=10), incident(engines=2, E1=900, E2=900)) == ["", "E1 E2"]


def test_at_one_priority_each_incident_gets_a_first_unit_before_any_gets_a_second():
    assert sent(incident(engines=2, E1=10, E2=20), incident(E1=900, E2=900)) == ["E1", "E2"]


def test_an_incident_that_has_a_unit_already_has_no_claim_to_a_first():
    assert sent(incident(engines=2, E1=10, E2=20), incident(attended=True, E1=900, E2=900)) == ["E1 E2", ""]


def test_a_minor_deadline_comes_before_an_urgent_incidents_sooner_arrival():
    assert sent(incident(E1=10, E2=299), incident(priority=9, E1=299, E2=301)) == ["E2", "E1"]


def test_an_urgent_deadline_gives_up_nothing_for_a_minor_one():
    assert sent(incident(E1=100, E2=(100, 301)), incident(priority=2, E1=100, E2=9_000)) == ["E1", "E2"]


def test_at_one_priority_the_sum_of_truth_values_is_greatest():
    first = incident(E1=10, E2=(210, 310))  # 1 or 0.9
    second = incident(E1=(220, 320), E2=(250, 350))  # 0.8 or 0.5
    assert sent(first, second) == ["E2", "E1"]


def test_two_short_delays_are_preferred_to_a_long_one_of_less_total():
    first = incident(E1=360, E2=540)  # 1 or 4 minutes late
    second = incident(E1=540, E2=660)  # 4 or 6
    assert sent(first, second) == ["E2", "E1"]


def test_with_deadlines_safe_the_sum_of_arrivals_is_least():
    assert sent(incident(E1=100, E2=110), incident(E1=100, E2=200)) == ["E2", "E1"]


def test_with_deadlines_safe_the_urgent_incident_keeps_its_closest_unit():
    assert sent(incident(E1=100, E2=101), incident(priority=2, E1=10, E2=290)) == ["E1", "E2"]


def test_on_a_tie_the_first_need_gets_the_sooner_unit():
    assert sent(incident(E1=200, E2=100), incident(E1=200, E2=100)) == ["E2", "E1"]


def test_on_a_tie_the_units_listed_first_go():
    both = sent(incident(E1=100, E2=100, E3=100), incident(E1=100, E2=100, E3=100))
    assert sorted(both) == ["E1", "E2"]


drawn_incidents = st.fixed_dictionaries(
    {"priority": st.sampled_from([1, 4, 9]), "engines": st.integers(1, 2), "attended": st.booleans()},
    optional={unit: st.sampled_from([100, 200, 360, 420]) for unit in UNITS},
)


@settings(max_examples=400)
@given(st.lists(drawn_incidents, min_size=2, max_size=4))
def test_the_assignment_is_the_best_of_all_by_the_aims(drawn):
    def by_aims(incident_of):
        need, deadline, arrival = [], [], []
        for priority in (1, 4, 9):
            own = [(index, each) for index, each in enumerate(drawn) if each["priority"] == priority]
            times = [each[unit] for index, each in own for unit in UNITS if incident_of.get(unit) == index]
            first_units = sum(index in incident_of.values() for index, each in own if not each["attended"])
            need += [-first_units, first_units - len(times)]
            deadline.append(sum(1 + ((seconds - 300) / 60) ** 2 for seconds in times if seconds > 300))
            arrival.append(sum(times))
        return need + deadline + arrival

    every = [
        {unit: index for unit, index in zip(UNITS, choice, strict=True) if index is not None}
        for choice in product(
            *([None, *(n for n, each in enumerate(drawn) if unit in each)] for unit in UNITS)
        )
        if all(choice.count(index) <= each["engines"] for index, each in enumerate(drawn))
    ]
    answer = sent(*(incident(**each) for each in drawn))
    assert by_aims({unit: index for index, units in enumerate(answer) for unit in units.split()}) == min(
        map(by_aims, every)
    )
