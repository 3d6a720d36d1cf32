"""What operators have told the planner of closings: the sum of their directives."""

import re
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from muster.base.errors import InputError, NotFoundError
from muster.state.checks import check_range
from muster_client.v1 import closing_directive_pb2 as pb

_DEFAULTS = pb.ClosingSettings(
    step_days=7,
    horizon_steps=26,
    reserve_fraction=0.1,
    relocation_cost_per_person_km=100,
    default_cost_per_day=1800,
    change_threshold_cost=10_000,
    time_limit_seconds=5,
    time_zone="UTC",
    start_date="",
)
_MAX_COST = 1_000_000_000
_RANGES = {
    "step_days": (1, 90),
    "horizon_steps": (1, 60),
    "reserve_fraction": (0, 0.9),
    "relocation_cost_per_person_km": (0, _MAX_COST),
    "default_cost_per_day": (0, _MAX_COST),
    "change_threshold_cost": (0, _MAX_COST),
    "time_limit_seconds": (0.1, 600),
}
_MAX_ENTRIES = 1000


@dataclass(frozen=True)
class Directives:
    """The mappings are by shelter id."""

    chosen: pb.ClosingSettings  # only the settings that operators have given
    rules: Mapping[str, pb.ShelterClosingRule]
    returns: Mapping[str, pb.ShelterReturnDates]
    announced: Mapping[str, date]

    @property
    def settings(self) -> pb.ClosingSettings:
        """The chosen settings, with defaults for the rest."""
        settings = pb.ClosingSettings()
        settings.MergeFrom(_DEFAULTS)
        settings.MergeFrom(self.chosen)
        return settings

    @classmethod
    def of(cls, directives: Iterable[pb.ClosingDirective]) -> "Directives":
        """The state that these directives give, later ones overriding earlier."""
        chosen = pb.ClosingSettings()
        rules: dict[str, pb.ShelterClosingRule] = {}
        returns: dict[str, pb.ShelterReturnDates] = {}
        announced: dict[str, str] = {}
        for directive in directives:
            match directive.WhichOneof("kind"):
                case "settings":
                    if directive.settings.HasField("decay_curve"):
                        chosen.ClearField("decay_curve")  # or the merge would append its points
                    chosen.MergeFrom(directive.settings)
                case "rule":
                    rule = rules.setdefault(directive.rule.shelter_id, pb.ShelterClosingRule())
                    rule.MergeFrom(directive.rule)
                case "return_dates":
                    returns[directive.return_dates.shelter_id] = directive.return_dates
                case "announcement":
                    announced.update(directive.announcement.closing_dates)
        return cls(
            chosen=chosen,
            rules=rules,
            returns={shelter_id: dates for shelter_id, dates in returns.items() if dates.returns},
            announced={
                shelter_id: date.fromisoformat(text) for shelter_id, text in announced.items() if text
            },
        )

    def replay(self) -> list[pb.ClosingDirective]:
        """The fewest directives that give this state."""
        directives = [pb.ClosingDirective(settings=self.chosen)] if self.chosen.ListFields() else []
        directives += [pb.ClosingDirective(rule=self.rules[shelter_id]) for shelter_id in sorted(self.rules)]
        directives += [
            pb.ClosingDirective(return_dates=self.returns[shelter_id]) for shelter_id in sorted(self.returns)
        ]
        if self.announced:
            dates = {shelter_id: day.isoformat() for shelter_id, day in self.announced.items()}
            directives.append(pb.ClosingDirective(announcement=pb.ClosingAnnouncement(closing_dates=dates)))
        return directives


def check(
    directive: pb.ClosingDirective, shelter_ids: Container[str], standing: tuple[pb.ClosingDirective, ...]
) -> None:
    """Refuse a directive that is wrong, with an error that names the field.

    Args:
        directive: The new directive.
        shelter_ids: The shelters that it may name.
        standing: The directives so far, with which a rule must agree.
    """
    match directive.WhichOneof("kind"):
        case "settings":
            _check_settings(directive.settings)
        case "rule":
            _check_shelter_id(directive.rule.shelter_id, shelter_ids, "rule.shelter_id")
            _check_rule(Directives.of((*standing, directive)).rules[directive.rule.shelter_id])
        case "return_dates":
            _check_shelter_id(directive.return_dates.shelter_id, shelter_ids, "return_dates.shelter_id")
            _check_returns(directive.return_dates)
        case "announcement":
            for shelter_id, text in directive.announcement.closing_dates.items():
                _check_shelter_id(shelter_id, shelter_ids, "announcement.closing_dates")
                if text:
                    read_date(text, f"announcement.closing_dates[{shelter_id}]")
        case _:
            raise InputError("Give settings, a rule, return dates or an announcement.", "kind")


def add(
    standing: tuple[pb.ClosingDirective, ...], directive: pb.ClosingDirective
) -> tuple[pb.ClosingDirective, ...]:
    """The directives that stand after one more, which has been checked."""
    return tuple(Directives.of((*standing, directive)).replay())


def read_date(text: str, field: str) -> date:
    """A date written YYYY-MM-DD. An error names `field`."""
    try:
        if re.fullmatch(r"(19|2[01])[0-9]{2}-[0-9]{2}-[0-9]{2}", text):
            return date.fromisoformat(text)
    except ValueError:
        pass
    raise InputError(f'"{text[:40]}" is not a date from 1900 to 2199, written YYYY-MM-DD.', field)


def _check_shelter_id(shelter_id: str, shelter_ids: Container[str], field: str) -> None:
    if shelter_id not in shelter_ids:
        raise NotFoundError(f'There is no shelter "{shelter_id[:128]}".', field)


def _check_settings(settings: pb.ClosingSettings) -> None:
    for descriptor, value in settings.ListFields():
        if descriptor.name in _RANGES:
            check_range(value, *_RANGES[descriptor.name], f"settings.{descriptor.name}")
    if settings.start_date:
        read_date(settings.start_date, "settings.start_date")
    if settings.HasField("time_zone"):
        try:
            ZoneInfo(settings.time_zone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise InputError(
                f'"{settings.time_zone[:40]}" is not an IANA time zone, such as "Asia/Tokyo".',
                "settings.time_zone",
            ) from None
    if settings.decay_curve.points:
        _check_curve(settings.decay_curve)


def _check_curve(curve: pb.DecayCurve) -> None:
    points = curve.points
    field = "settings.decay_curve.points"
    starts_with_people = points[0].day == 0 and 0 < points[0].people <= 1e12
    if not (2 <= len(points) <= _MAX_ENTRIES and starts_with_people):
        raise InputError(f"Give from 2 to {_MAX_ENTRIES:,} points, the first with people on day 0.", field)
    for i, (before, after) in enumerate(pairwise(points), start=1):
        if not (before.day + 0.01 <= after.day <= 1e5 and 0 <= after.people <= before.people):
            raise InputError("From point to point, days must rise and people must not.", f"{field}[{i}]")


def _check_rule(rule: pb.ShelterClosingRule) -> None:
    check_range(rule.cost_per_day, 0, _MAX_COST, "rule.cost_per_day")
    hold_until = rule.hold_open_until_date and read_date(
        rule.hold_open_until_date, "rule.hold_open_until_date"
    )
    close_by = rule.close_by_date and read_date(rule.close_by_date, "rule.close_by_date")
    if not close_by:
        return
    if rule.hold_open or (hold_until and hold_until > close_by):
        raise InputError(
            f'"{rule.shelter_id}" cannot be held open past {close_by} and close by then. Lift one.', "rule"
        )


def _check_returns(returns: pb.ShelterReturnDates) -> None:
    if len(returns.returns) > _MAX_ENTRIES:
        raise InputError(f"The limit is {_MAX_ENTRIES:,} dates.", "return_dates.returns")
    for i, entry in enumerate(returns.returns):
        read_date(entry.date, f"return_dates.returns[{i}].date")
        check_range(entry.people, 0, 1_000_000, f"return_dates.returns[{i}].people")
