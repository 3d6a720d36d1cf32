"""Run cards: the units and deadlines for each type of incident and alarm level."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from muster.base.errors import InputError
from muster.engines.dispatch.fleet import LOWEST_PRIORITY
from muster.region.text import read_text
from muster.state.checks import check_id, check_range, tidy_needs
from muster_client.v1.dispatch_pb2 import Alarm, RunCard
from muster_client.v1.recommendation_pb2 import (
    DEADLINE_CLOCK_ARRIVAL,
    DEADLINE_CLOCK_TRAVEL,
    INCIDENT_SETTING_BUILDING,
    INCIDENT_SETTING_ROADWAY,
    INCIDENT_SETTING_UNSPECIFIED,
    Need,
)

FORMAT = 1
USUAL_PRIORITY = 5
MAX_CARDS = 500
_CLOCKS = {"travel": DEADLINE_CLOCK_TRAVEL, "arrival": DEADLINE_CLOCK_ARRIVAL}
_SETTINGS = {
    "building": INCIDENT_SETTING_BUILDING,
    "roadway": INCIDENT_SETTING_ROADWAY,
    "either": INCIDENT_SETTING_UNSPECIFIED,
}
_NEED = re.compile(
    r"(\d{1,7})\s+(\S.*?)(?:\s+(?:in|within)\s+(\d{1,9}(?:\.\d+)?)\s*(s|secs?|seconds?|mins?|minutes?))?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class RunCards:
    cards: Mapping[str, RunCard]
    coverage_seconds: float

    def find(self, incident_type: str) -> RunCard | None:
        return self.cards.get(_key(incident_type))

    def needs(self, incident_type: str, first_alarm: int, last_alarm: int) -> list[Need]:
        """What these alarm levels add, both included."""
        card = self.find(incident_type)
        if card is None:
            fault = f'there is no run card for "{incident_type[:128]}". Give needs, or use {", ".join(self.cards)}.'
            raise InputError(fault, "incident_type")
        if last_alarm > len(card.alarms):
            fault = f"the run card for {card.incident_type} stops at alarm {len(card.alarms)}. Give needs instead."
            raise InputError(fault, "alarm_level")
        return [need for alarm in card.alarms[first_alarm - 1 : last_alarm] for need in alarm.needs]


def load_run_cards(path: Path | None = None) -> RunCards:
    """The cards in a file, or with no `path`, Muster's own."""
    text = read_text(path).text if path else _default_text()
    try:
        return _parse(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"this is not TOML: {error}.", str(path)) from error
    except InputError as error:
        raise InputError(error.message, f"{path}, {error.field}") from error


def _default_text() -> str:
    return (files("muster.state") / "default_run_cards.toml").read_text("utf-8")


@cache
def _default_settings() -> dict[str, str]:
    tables = tomllib.loads(_default_text()).items()
    return {name: table["setting"] for name, table in tables if isinstance(table, dict)}


def _key(incident_type: str) -> str:
    return re.sub(r"[\s_-]+", "_", incident_type.strip().lower())


def _parse(document: dict[str, Any]) -> RunCards:
    if (version := document.pop("format", FORMAT)) != FORMAT:
        raise InputError(f"this release reads format {FORMAT}, not {version!r}.", "format")
    coverage = document.pop("coverage_seconds", 240)
    if type(coverage) not in (int, float) or not 1 <= coverage <= 3600:
        raise InputError(f"{coverage!r} is not a number from 1 to 3,600.", "coverage_seconds")
    check_range(len(document), 1, MAX_CARDS, "the number of cards")
    cards: dict[str, RunCard] = {}
    for name, table in document.items():
        check_id(name, name)
        if not isinstance(table, dict):
            raise InputError("there is no such setting. A card begins with its name in [brackets].", name)
        if _key(name) in cards:
            raise InputError("this card is given twice.", name)
        cards[_key(name)] = _card(_key(name), table)
    return RunCards(cards, float(coverage))


def _card(name: str, table: dict[str, Any]) -> RunCard:
    priority = table.pop("priority", USUAL_PRIORITY)
    clock = table.pop("clock", "travel")
    setting = table.pop("setting", _default_settings().get(name, "either"))
    if str(setting).lower() not in _SETTINGS:
        raise InputError(f'{setting!r} is not "building", "roadway" or "either".', f"{name}.setting")
    if type(priority) is not int or not 1 <= priority <= LOWEST_PRIORITY:
        raise InputError(
            f"{priority!r} is not a whole number from 1 to {LOWEST_PRIORITY}.", f"{name}.priority"
        )
    if str(clock).lower() not in _CLOCKS:
        raise InputError(f'{clock!r} is neither "travel" nor "arrival".', f"{name}.clock")
    card = RunCard(
        incident_type=name,
        priority=priority,
        clock=_CLOCKS[clock.lower()],
        setting=_SETTINGS[setting.lower()],
    )
    while (key := f"alarm_{len(card.alarms) + 1}") in table:
        lines = table.pop(key)
        card.alarms.append(_alarm(lines if isinstance(lines, list) else [lines], f"{name}.{key}"))
    if table or not card.alarms:
        fault = (
            f"a card has priority, clock, setting, and alarms in order from alarm_1. {key} would come next."
        )
        raise InputError(fault, f"{name}.{next(iter(table), key)}")
    return card


def _alarm(lines: list[object], field: str) -> Alarm:
    alarm = Alarm()
    for line in lines or [""]:
        match = _NEED.fullmatch(str(line).strip()[:200])
        if not match or re.search(r"\s(\d|(in|within)\b)|[,;]", match[2], re.IGNORECASE):
            raise InputError(f'"{line}" is not a need. Write it as "2 engine in 480 s".', field)
        seconds = match[3] and float(match[3]) * (60 if match[4][0] in "mM" else 1)
        alarm.needs.add(
            resource=match[2],
            quantity=int(match[1]),
            deadline_seconds=None if match[3] is None else float(seconds),
        )
    try:
        tidy_needs(alarm.needs)
    except InputError as error:
        raise InputError(error.message, field) from error
    return alarm
