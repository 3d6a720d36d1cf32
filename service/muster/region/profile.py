"""The travel profile: how long apparatus takes to turn out and to drive."""

import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import tomlkit

from muster.base.arrays import Floats
from muster.base.errors import InputError
from muster.network.interval import Interval
from muster.network.link_rules import VehicleSize
from muster.network.roads import GATE, Roads
from muster.region.arrival.model import ArrivalModel
from muster.region.arrival.model_file import SECTION, model_from_toml, model_to_toml
from muster.region.text import read_text

FORMAT = 2
OTHER = "other"
# The least and greatest size that a vehicle may be given.
SIZE_RANGES = {"height_meters": (0.5, 6.0), "width_meters": (0.5, 4.0), "weight_tonnes": (0.1, 100.0)}

# What a profile of format 1, or of no stated format, takes for these where it leaves them out.
_FORMAT_1_DEFAULTS = {"start_seconds": [15.0, 50.0], "turnout_seconds": [45.0, 80.0]}
_FITTED_KPH_PER_LIMIT_KPH = 1.25
_DUSK_HOURS = 2.0  # how long night takes to fall, and to lift


class RoadClass(NamedTuple):
    low_kph: float
    high_kph: float
    usual_limit_kph: float


@dataclass(frozen=True)
class Profile:
    """The values of a profile file. `default_profile.toml` explains each."""

    start: Interval  # added once to each trip, so that a route's time stays a sum over its links
    turnout: Interval
    walking_speed_meters_per_second: float
    top_speed_kph: float
    limit_weight: float
    classes: Mapping[str, RoadClass]
    gate: Interval
    apparatus: Mapping[str, VehicleSize]  # by capability
    time_zone: str  # empty for that of the map
    night_turnout: Interval | None  # None if it is that of the day
    night_hours: tuple[float, float]
    no_lights_factor: tuple[float, float]
    calibration: ArrivalModel | None

    def night_share(self, hour: float | None) -> float:
        """From 0 by day to 1 at night. An unknown hour is by day."""
        if hour is None or self.night_turnout is None:
            return 0.0
        begin, end = self.night_hours
        length = (end - begin) % 24
        hours_from_middle = abs((hour - begin - length / 2 + 12) % 24 - 12)
        return min(max(0.5 + (length / 2 - hours_from_middle) / _DUSK_HOURS, 0.0), 1.0)

    def greatest_fitted_kph(self, class_name: str) -> float:
        """The speed beyond which no calibration may go on a class of road, at its usual limit."""
        usual_limit_kph = self.road_class(class_name).usual_limit_kph
        default_kph = default_profile().road_class(class_name).high_kph
        return min(max(_FITTED_KPH_PER_LIMIT_KPH * usual_limit_kph, default_kph), self.top_speed_kph)

    def vehicle_size(self, capabilities: Iterable[str]) -> VehicleSize:
        """The largest of the sizes for those capabilities that have one; "other" if none has."""
        sizes = [self.apparatus[name] for name in capabilities if name in self.apparatus]
        return VehicleSize(*map(max, zip(*sizes, strict=True))) if sizes else self.apparatus[OTHER]

    def road_class(self, name: str) -> RoadClass:
        return self.classes.get(name, self.classes[OTHER])

    def link_seconds(self, roads: Roads, *, lights: bool = True) -> Floats:
        """Rows of (least, greatest) driving time, for every link, whether or not it may be driven."""
        by_class = np.array([self.road_class(name) for name in roads.classes])
        low, high, usual = by_class[roads.class_index].T
        posted = np.where(roads.speed_limit_kph > 0, roads.speed_limit_kph, usual)
        limit_factor = (posted / usual) ** self.limit_weight
        kph = np.column_stack((high, low))
        if model := self.calibration:
            class_factors = np.array([model.class_factors.get(name, (1.0, 1.0)) for name in roads.classes])
            street_factors = np.array([model.street_factors.get(name, 1.0) for name in roads.names])
            greatest_kph = np.array([self.greatest_fitted_kph(name) for name in roads.classes])
            kph /= class_factors[roads.class_index] * street_factors[roads.name_index, None]
            kph = np.minimum(kph, greatest_kph[roads.class_index, None])
            kph[:, 1] = kph.min(axis=1)  # an edit to the speeds could otherwise put the two out of order
        kph *= limit_factor[:, None]
        seconds: Floats = roads.length_meters[:, None] * 3.6 / np.minimum(kph, self.top_speed_kph)
        if not lights:
            seconds *= self.no_lights_factor
        seconds[roads.flags & GATE > 0] = self.gate
        return seconds

    def to_toml(self) -> str:
        """The profile as a file, with the default file's explanations."""
        document: Any = tomlkit.parse(_default_text())
        document["start_seconds"] = list(self.start)
        document["turnout_seconds"] = list(self.turnout)
        document["night_turnout_seconds"] = list(self.night_turnout or self.turnout)
        document["night_hours"] = list(self.night_hours)
        document["no_lights_factor"] = list(self.no_lights_factor)
        document["walking_speed_meters_per_second"] = self.walking_speed_meters_per_second
        document["top_speed_kph"] = self.top_speed_kph
        document["limit_weight"] = self.limit_weight
        document["gate_seconds"] = list(self.gate)
        document["time_zone"] = self.time_zone
        for name, size in self.apparatus.items():
            row = tomlkit.inline_table()
            row.update(size._asdict())
            document["apparatus"][name] = row
        for name, (low, high, usual) in self.classes.items():
            row = tomlkit.inline_table()
            row.update(speed_kph=[low, high], usual_limit_kph=usual)
            document["classes"][name] = row
        return tomlkit.dumps(document) + (model_to_toml(self.calibration) if self.calibration else "")


@cache
def default_profile() -> Profile:
    return parse_profile(_default_text(), "the default profile")


def read_profile(path: Path) -> Profile:
    """Read a profile file. Whatever it leaves out takes the default."""
    return parse_profile(read_text(path).text, str(path))


def parse_profile(text: str, source: str) -> Profile:
    """Read a profile. Whatever it leaves out takes the default."""
    try:
        given = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"this is not TOML: {error}.", source) from error
    if not given:
        remedy = f"Restore it, or write `format = {FORMAT}` in it to take the defaults"
        raise InputError(f"the profile is empty, so any calibration in it is lost. {remedy}.", source)
    try:
        return _checked(given, tomllib.loads(_default_text()))
    except InputError as error:
        raise InputError(error.message, f"{source}, {error.field}") from error


def _default_text() -> str:
    return (files("muster.region") / "default_profile.toml").read_text(encoding="utf-8")


def _checked(given: dict[str, Any], defaults: dict[str, Any]) -> Profile:
    version = given.get("format", 1)
    if version not in range(1, FORMAT + 1):
        raise InputError(f"this release reads formats 1 to {FORMAT}, not {version!r}.", "format")
    calibration = model_from_toml(given.pop(SECTION)) if SECTION in given else None
    values = _with_defaults(defaults | _FORMAT_1_DEFAULTS if version == 1 else defaults, given, "")
    turnout = Interval(*_pair(values["turnout_seconds"], "turnout_seconds", 0, 3600))
    night_turnout = Interval(*_pair(values["night_turnout_seconds"], "night_turnout_seconds", 0, 3600))
    if "night_turnout_seconds" not in given and (version == 1 or "turnout_seconds" in given):
        night_turnout = turnout
    if not isinstance(values["classes"], dict):
        raise InputError("this must be a table of road classes.", "classes")
    classes = {}
    for name, row in (defaults["classes"] | values["classes"]).items():
        setting = f"classes.{name}"
        if not isinstance(row, dict):
            raise InputError("write { speed_kph = [low, high], usual_limit_kph = limit }.", setting)
        default_row = defaults["classes"].get(name, defaults["classes"][OTHER])
        whole = _with_defaults(default_row, row, f"{setting}.")
        classes[name] = RoadClass(
            *_pair(whole["speed_kph"], f"{setting}.speed_kph", 1, 200),
            _number(whole["usual_limit_kph"], f"{setting}.usual_limit_kph", 1, 200),
        )
    walking = "walking_speed_meters_per_second"
    return Profile(
        start=Interval(*_pair(values["start_seconds"], "start_seconds", 0, 3600)),
        turnout=turnout,
        walking_speed_meters_per_second=_number(values[walking], walking, 0.1, 5),
        top_speed_kph=_number(values["top_speed_kph"], "top_speed_kph", 1, 200),
        limit_weight=_number(values["limit_weight"], "limit_weight", 0, 1),
        classes=classes,
        gate=Interval(*_pair(values["gate_seconds"], "gate_seconds", 0, 3600)),
        apparatus=_vehicle_sizes(values["apparatus"], defaults["apparatus"]),
        time_zone=_time_zone(values["time_zone"]),
        night_turnout=None if night_turnout == turnout else night_turnout,
        night_hours=_night_hours(values["night_hours"]),
        no_lights_factor=_pair(values["no_lights_factor"], "no_lights_factor", 1, 10),
        calibration=calibration,
    )


def _night_hours(value: object) -> tuple[float, float]:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError(f"{value!r} is not a pair. Write [from, until], as in [23, 7].", "night_hours")
    begin, end = (_number(hour, "night_hours", 0, 24) for hour in value)
    if (end - begin) % 24 == 0:
        raise InputError(
            "the two hours are the same. For no night, give it the day's turnout.", "night_hours"
        )
    return begin, end


def _vehicle_sizes(given: object, defaults: dict[str, Any]) -> dict[str, VehicleSize]:
    if not isinstance(given, dict):
        raise InputError("this must be a table of capabilities.", "apparatus")
    sizes = {}
    for name, row in (defaults | {key.lower(): value for key, value in given.items()}).items():
        setting = f"apparatus.{name}"
        if not isinstance(row, dict):
            raise InputError(
                "write { height_meters = 3.1, width_meters = 2.5, weight_tonnes = 18 }.", setting
            )
        whole = _with_defaults(defaults.get(name, defaults[OTHER]), row, f"{setting}.")
        sizes[name] = VehicleSize(
            **{key: _number(whole[key], f"{setting}.{key}", *SIZE_RANGES[key]) for key in SIZE_RANGES}
        )
    return sizes


def _time_zone(name: object) -> str:
    if name == "":
        return ""
    try:
        return ZoneInfo(str(name)).key
    except (KeyError, ValueError, OSError) as error:
        raise InputError(f'{name!r} is not a time zone. Write it as "Europe/Lisbon".', "time_zone") from error


def _with_defaults(defaults: dict[str, Any], given: dict[str, Any], prefix: str) -> dict[str, Any]:
    for key in given:
        if key not in defaults:
            raise InputError(f"there is no such setting. Use {', '.join(defaults)}.", prefix + key)
    return defaults | given


def _number(value: object, field: str, least: float, greatest: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= greatest:
        raise InputError(f"{value!r} is not a number from {least} to {greatest}.", field)
    return float(value)


def _pair(value: object, field: str, least: float, greatest: float) -> tuple[float, float]:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError(f"{value!r} is not a pair. Write [low, high].", field)
    low, high = (_number(item, field, least, greatest) for item in value)
    if low > high:
        raise InputError(f"{low:g} is above {high:g}. Write [low, high].", field)
    return low, high
