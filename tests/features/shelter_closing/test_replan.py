import matplotlib
import pytest
from google.protobuf.json_format import ParseDict

from muster.base.errors import InputError, NotFoundError
from muster.features.shelter_closing.replan import price, replan
from muster.features.shelter_closing.report import note_changes, summarise
from muster.features.shelter_closing.situation import observe
from muster.render.closing_chart import draw_chart
from muster.state import reducer
from muster.state.jurisdiction import Jurisdiction
from muster.state.snapshot import Snapshot
from muster_client.v1.events_pb2 import Event, LogEntry
from tests.features.shelter_closing import village
from tests.features.shelter_closing.village import (
    STEADY,
    announce,
    close_the_bridge,
    counts,
    dates_of,
    day,
    directive,
    rule,
    update,
)


@pytest.fixture(scope="module")
def after():
    """The situation after some events, recorded on a given day."""
    jurisdiction = Jurisdiction(village.region())

    def situation(*events, on=0):
        entry = LogEntry(revision=1, record_time=village.noon(on), events=[STEADY, *events])
        return observe(reducer.write(Snapshot.empty(jurisdiction, ""), entry))

    return situation


def stages(situation, schedule=None):
    final = False
    drafts = []
    while not final:
        schedule, final = replan(situation, schedule, len(drafts))
        drafts.append(schedule)
    return drafts


def best(situation):
    return stages(situation)[-1]


def moves_of(schedule):
    return [(m.step, m.from_shelter_id, m.to_shelter_id, m.people) for m in schedule.plan.moves]


FEW = counts(A=10, B=50, C=20)


def test_people_gather_in_one_shelter_by_road_and_the_others_close_today(after):
    schedule = best(after(*FEW))
    assert dates_of(schedule) == {"A": day(0), "B": "", "C": day(0)}
    assert moves_of(schedule) == [(1, "A", "B", 10), (1, "C", "B", 20)]
    assert schedule.plan.total_cost == pytest.approx(28 * 1800 + 30 * 100, rel=1e-4)
    assert schedule.plan.proven_optimal


def test_a_closed_bridge_keeps_the_far_shelter_open_unless_people_can_walk_over(after):
    assert dates_of(best(after(*FEW, close_the_bridge())))["C"] == ""
    assert dates_of(best(after(*FEW, close_the_bridge(vehicles_only=True))))["C"] == day(0)


def test_people_leave_a_lost_shelter_at_once_even_in_the_repair(after):
    repair = stages(after(*FEW, update("B", status="SHELTER_STATUS_LOST")), best(after(*FEW)))[0]
    assert repair.plan.shelters[1].occupancy == [50, 0, 0, 0, 0]
    assert repair.shelters[1].unusable
    assert "count of 0 is recorded: B School." in repair.warnings[0]


def test_a_shelter_inside_a_hazard_is_emptied(after):
    latitude, longitude = village.TOWN.at("B")
    circle = {"center": {"latitude": latitude, "longitude": longitude}, "radius_meters": 50}
    schedule = best(after(*FEW, ParseDict({"hazard_declared": {"area": {"circle": circle}}}, Event())))
    assert dates_of(schedule)["B"] == day(0)


def test_a_shelter_kept_for_a_group_neither_takes_others_nor_sends_its_own_among_them(after):
    schedule = best(after(*FEW, update("B", reserved_for="elderly")))
    assert dates_of(schedule)["B"] == ""
    assert [move for move in moves_of(schedule) if "B" in move] == []
    lost = update("A", reserved_for="elderly", status="SHELTER_STATUS_LOST")
    assert (1, "A", "B", 10) in moves_of(best(after(*FEW, lost)))


def test_only_an_operator_reopens_a_shelter_however_short_the_places(after):
    crowded = [*counts(A=120, B=0, C=100), update("B", status="SHELTER_STATUS_CLOSED")]
    short = best(after(*crowded))
    assert not short.HasField("plan")
    assert (short.shortage.date, short.shortage.missing_places) == (day(0), 20)
    assert f"220 people need shelter on {day(0)}" in summarise(short)
    assert dates_of(best(after(*crowded, update("B", status="SHELTER_STATUS_OPEN"))))["B"] == ""


def test_the_reserve_is_kept_free(after):
    people = counts(A=45, B=50, C=0)
    assert dates_of(best(after(*people)))["A"] == ""
    assert dates_of(best(after(*people, directive(settings={"reserve_fraction": 0.05}))))["A"] == day(0)


def test_nobody_is_moved_out_only_to_make_the_reserve(after):
    assert moves_of(best(after(*counts(A=99, B=50, C=99)))) == []


def test_the_reserve_gives_way_with_a_warning_before_anyone_goes_without(after):
    schedule = best(after(*counts(A=130, B=80, C=80)))
    assert schedule.reserve_fraction == 0.05
    assert schedule.warnings[0] == "Places are too few for a reserve of 10%, so it is 5%."


def test_rules_hold_on_their_own_dates_between_the_regular_ones(after):
    schedule = best(
        after(
            *FEW,
            rule("A", hold_open_until_date=day(3)),
            rule("C", hold_open=True),
            rule("B", close_by_date=day(0)),
        )
    )
    assert dates_of(schedule) == {"A": day(3), "B": day(0), "C": ""}
    assert schedule.step_start_dates == [day(n) for n in (0, 3, 7, 14, 21)]


def test_people_have_left_a_school_by_the_day_it_resumes(after):
    schedule = best(after(*counts(A=0, B=50, C=0), rule("B", close_by_date=day(10), cost_per_day=0)))
    assert schedule.step_start_dates[2] == day(10)
    assert schedule.plan.shelters[1].occupancy[3:] == [0, 0, 0]
    assert "" < dates_of(schedule)["B"] <= day(10)


def test_regular_dates_stay_put_as_days_pass(after):
    assert best(after(*FEW, on=9)).step_start_dates == [day(n) for n in (9, 14, 21, 28)]


def test_old_counts_are_replayed_as_of_their_own_day(after):
    schedule = best(after(*FEW, on=400))
    assert schedule.step_start_dates[0] == day(0)
    assert day(0) in schedule.warnings[0]


def test_days_are_those_of_the_time_zone(after):
    schedule = best(after(*FEW, directive(settings={"time_zone": "Pacific/Auckland"})))
    assert schedule.step_start_dates[0] == day(1)


def test_return_dates_override_the_curve(after):
    returns = directive(return_dates={"shelter_id": "B", "returns": [{"date": day(7), "people": 50}]})
    assert best(after(*FEW, returns)).forecast_people == [80, 30, 30, 30]


def test_people_due_home_are_subtracted_from_an_older_count_but_not_from_a_newer(after):
    returns = directive(return_dates={"shelter_id": "B", "returns": [{"date": day(2), "people": 15}]})
    assert best(after(*FEW, returns, on=3)).forecast_people[0] == 65
    assert best(after(*FEW, returns, *counts(3, B=35), on=3)).forecast_people[0] == 65


def test_the_forecast_follows_the_counts_and_not_moves_between_shelters(after):
    kobe = directive(settings={"decay_curve": {}})
    falling = [event for n in range(0, 21, 2) for event in counts(n, A=int(90 * 0.93**n), B=0, C=0)]
    moving = [event for n in range(0, 21, 2) for event in counts(n, A=90 - 4 * n, B=4 * n, C=0)]
    fast = best(after(kobe, *falling, on=20))
    slow = best(after(kobe, *moving, on=20))
    assert slow.forecast_pace < 0.8 < 2 < fast.forecast_pace


@pytest.mark.parametrize(("threshold", "closes"), [(26_000, day(14)), (25_000, day(0))])
def test_an_announced_date_changes_only_for_a_saving_above_the_threshold(after, threshold, closes):
    settings = directive(settings={"change_threshold_cost": threshold})  # closing A today saves 14 x 1,800
    drafts = stages(after(*FEW, announce(A=day(14)), rule("B", hold_open=True), settings))
    assert [dates_of(draft)["A"] for draft in drafts] == [day(14), day(14), closes]
    assert drafts[-1].shelters[0].announcement_note == (
        "" if closes == day(14) else "The change saves more than 25,000."
    )


def test_a_draft_that_keeps_announced_dates_claims_no_bound(after):
    assert not stages(after(*FEW, announce(A=day(14))))[0].plan.HasField("lower_bound")


def test_an_announced_date_gives_way_when_places_are_too_few(after):
    schedule = best(after(*counts(A=80, B=80, C=80), announce(A=day(7))))
    assert dates_of(schedule)["A"] == ""
    assert schedule.shelters[0].announcement_note == "The announced dates leave too few places."


def test_an_announced_date_that_has_passed_closes_the_shelter_today(after):
    entry = best(after(*FEW, announce(A=day(2)), on=5)).shelters[0]
    assert (entry.closing_date, entry.announcement_note) == (
        day(5),
        "The date has passed, and it is still open.",
    )


def test_each_revision_says_what_changed_since_the_last_final_schedule(after):
    first, passing, last = (
        best(after(*FEW, *more)) for more in ([], [rule("A", hold_open=True)], [close_the_bridge()])
    )
    note_changes(passing, first, 4, final=True)
    note_changes(last, passing, 6, final=False)
    assert summarise(last).endswith(f"Changed since revision 4: C School from {day(0)} to open.")


def test_a_planners_own_dates_are_priced_against_the_latest_schedule(after):
    situation = after(*FEW)
    latest = best(situation)
    priced = price(situation, latest, {"A": day(10)})
    assert dates_of(priced) == {"A": day(10), "B": "", "C": day(0)}
    assert priced.plan.total_cost - latest.plan.total_cost == pytest.approx(10 * 1800)
    assert price(situation, latest, {"B": day(7)}).shortage.missing_places == 80


def test_pricing_refuses_an_unknown_shelter_or_a_date_against_a_rule(after):
    situation = after(*FEW, rule("A", hold_open=True))
    with pytest.raises(NotFoundError, match='"Z"'):
        price(situation, None, {"Z": day(1)})
    with pytest.raises(InputError, match=r"closing_dates\[A\]"):
        price(situation, None, {"A": day(1)})


def test_a_shelter_that_nobody_has_counted_gets_no_date_no_people_and_no_saving(after):
    schedule = best(after(*counts(A=5)))
    assert dates_of(schedule) == {"A": "", "B": "", "C": ""}
    assert (schedule.plan.saving, schedule.plan.people_moved) == (0, 0)
    assert (
        "Never counted, so left open and left out of the costs and the saving: B School, C School."
        in schedule.warnings
    )
    counted_empty = best(after(*counts(A=5, B=0)))
    assert dates_of(counted_empty) == {"A": "", "B": day(0), "C": ""}
    assert counted_empty.plan.saving == 28 * 1_800


def test_an_uncounted_shelter_keeps_a_date_that_people_gave_it_and_no_earlier_one(after):
    schedule = best(after(*counts(A=5), rule("B", close_by_date=day(14)), announce(C=day(7))))
    assert (dates_of(schedule), schedule.plan.saving) == ({"A": "", "B": day(14), "C": day(7)}, 0)


def test_uncounted_shelters_take_people_only_as_a_last_resort_and_then_nothing_closes(after):
    schedule = best(after(*counts(A=150, C=80)))
    assert {move.to_shelter_id for move in schedule.plan.moves} == {"B"}
    assert not any(dates_of(schedule).values())
    assert "may be full already" in schedule.warnings[0]


def test_the_chart_does_not_show_an_uncounted_shelter_as_empty(after):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        chart = draw_chart(best(after(*counts(A=5, B=0))), "svg")[0].decode()
    assert ("B School (0)" in chart, "C School (not counted)" in chart) == (True, True)
