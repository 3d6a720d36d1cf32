import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from muster.engines.shelter_closing.forecast import KOBE, DecayCurve, fit_pace, remaining

MONTHS = 30.0 * np.arange(10)


def test_the_default_curve_gives_the_totals_of_table_2():
    people = 32707 * KOBE.still_there(0, MONTHS)
    assert people.round().tolist() == [32707, 17180, 10160, 6893, 5096, 3570, 2799, 1475, 0, 0]


def test_people_who_outlast_the_curve_are_not_forecast_to_vanish_at_once():
    assert KOBE.still_there(400, np.array([0.0, 15, 30])).tolist() == pytest.approx([1, 0.5, 0])


def test_a_curve_that_ends_above_zero_goes_on_at_its_last_rate():
    assert DecayCurve((0, 10), (8, 4)).still_there(5, np.array([0.0, 20])).tolist() == pytest.approx(
        [1, 0.25]
    )


@given(day=st.floats(0, 5000), people=st.integers(0, 5000))
def test_a_forecast_starts_at_the_head_count_and_never_rises(day, people):
    ahead = np.arange(0.0, 300, 7)
    counts = remaining(people, KOBE.still_there(day, ahead), ahead, [(20, 30), (90, 5)])
    assert counts[0] == people
    assert counts == sorted(counts, reverse=True)


@pytest.mark.parametrize("pace", [0.4, 1, 2.5])
def test_the_fit_recovers_the_pace_from_noisy_counts(pace):
    days = np.arange(5.0, 60)
    totals = 2000 * KOBE.still_there(0, pace * days) * np.random.default_rng(0).normal(1, 0.03, len(days))
    assert fit_pace(KOBE, days, totals.astype(int).tolist()) == pytest.approx(pace, rel=0.15)


@pytest.mark.parametrize("totals", [[0], [500], [200, 400, 900]])
def test_counts_that_have_not_yet_fallen_leave_the_pace_alone(totals):
    assert fit_pace(KOBE, range(len(totals)), totals) == pytest.approx(1)


def test_one_odd_day_barely_moves_the_pace():
    assert fit_pace(KOBE, [0, 1], [1000, 900]) < 1.1


def test_known_return_dates_override_the_curve_for_those_people():
    ahead = np.array([0.0, 7, 14, 21])
    shares = np.array([1, 0.5, 0, 0])
    assert remaining(100, shares, ahead, [(7, 10), (15, 30)]) == [100, 60, 30, 0]


def test_when_more_are_listed_than_counted_the_latest_dates_are_kept():
    ahead = np.array([0.0, 7, 14, 21])
    assert remaining(35, np.zeros(4), ahead, [(7, 10), (15, 30)]) == [35, 30, 30, 0]
