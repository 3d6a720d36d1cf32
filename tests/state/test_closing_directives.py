import pytest

from muster.base.errors import MusterError
from muster.state.closing_directives import Directives, add, check
from tests.features.shelter_closing.village import announce, day, directive, rule


def standing(*events):
    directives = ()
    for event in events:
        check(event.closing_directive, {"A", "B"}, directives)
        directives = add(directives, event.closing_directive)
    return directives


def curve(*points):
    return directive(settings={"decay_curve": {"points": [{"day": d, "people": p} for d, p in points]}})


def test_a_directive_changes_only_the_fields_that_it_carries():
    state = Directives.of(
        standing(
            directive(settings={"step_days": 1, "reserve_fraction": 0.3}),
            rule("A", close_by_date=day(5), cost_per_day=7),
            announce(A=day(1), B=day(2)),
            directive(settings={"reserve_fraction": 0}),
            rule("A", close_by_date=""),
            announce(A=""),
        )
    )
    assert state.settings.step_days == 1
    assert state.settings.reserve_fraction == 0
    assert state.settings.horizon_steps == 26
    assert (state.rules["A"].close_by_date, state.rules["A"].cost_per_day) == ("", 7)
    assert list(state.announced) == ["B"]


def test_a_new_curve_replaces_the_old():
    state = Directives.of(standing(curve((0, 9), (5, 3)), curve((0, 4), (2, 1))))
    assert [point.people for point in state.settings.decay_curve.points] == [4, 1]


def test_repeated_directives_do_not_pile_up():
    assert len(standing(*(rule("A", cost_per_day=n) for n in range(50)))) == 1


@pytest.mark.parametrize(
    ("events", "field"),
    [
        ([directive()], "kind"),
        ([directive(settings={"step_days": 0})], "settings.step_days"),
        ([directive(settings={"reserve_fraction": "NaN"})], "settings.reserve_fraction"),
        ([directive(settings={"time_zone": "Mars/Olympus"})], "settings.time_zone"),
        ([directive(settings={"time_zone": "Asia"})], "settings.time_zone"),
        ([directive(settings={"time_zone": ""})], "settings.time_zone"),
        ([directive(settings={"start_date": "1/2/2025"})], "settings.start_date"),
        ([curve((1, 9), (2, 3))], "settings.decay_curve.points"),
        ([curve((0, 9), (2, 10))], "settings.decay_curve.points[1]"),
        ([rule("Z", hold_open=True)], "rule.shelter_id"),
        ([rule("A", close_by_date="2025-02-30")], "rule.close_by_date"),
        ([rule("A", hold_open=True), rule("A", close_by_date=day(1))], "rule"),
        ([rule("A", close_by_date=day(1)), rule("A", hold_open_until_date=day(2))], "rule"),
        ([announce(A="soon")], "announcement.closing_dates[A]"),
        (
            [directive(return_dates={"shelter_id": "A", "returns": [{"date": day(1), "people": -1}]})],
            "return_dates.returns[0].people",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_directive_names_its_field(events, field):
    with pytest.raises(MusterError) as raised:
        standing(*events)
    assert raised.value.field == field
