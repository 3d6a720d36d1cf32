"""The `[calibration]` part of a profile file."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

from muster.base.errors import InputError
from muster.region.arrival.model import CHANCE_LEVELS, ArrivalModel
from muster.region.arrival.terms import Kind

SECTION = "calibration"
_GREATEST_FACTOR = 20.0
_GREATEST_EFFECT_SECONDS = 3600.0
_HEADING = """
# What `muster calibrate` learned from the department's runs. It adjusts the settings above.
# To go back to those alone, delete everything from here on.
# Each effect is nine numbers of seconds: the low, typical and high turnout, start and lead.
"""


def model_to_toml(model: ArrivalModel) -> str:
    """Text to follow the rest of a profile."""
    settings = {name: value for name, value in vars(model).items() if not isinstance(value, Mapping)}
    lines = [_HEADING, *_table_lines(SECTION, settings)]
    lines += _table_lines(f"{SECTION}.class_factors", model.class_factors)
    lines += _table_lines(f"{SECTION}.street_factors", model.street_factors)
    for kind, effects in model.effects.items():
        lines += _table_lines(f"{SECTION}.effects.{kind}", effects)
    return "\n".join(lines)


def model_from_toml(section: object) -> ArrivalModel:
    """Check the parsed section. An error names the setting."""
    given: dict[str, Any] = {"effects": {}} | _table(section, "")
    names = [field.name for field in fields(ArrivalModel)]
    for name in sorted(given.keys() ^ set(names)):
        raise _error(name, "this is missing" if name in names else "there is no such setting")
    effects = {}
    for name, table in _table(given["effects"], "effects").items():
        if name not in list(Kind):
            raise _error(f"effects.{name}", "there is no such kind of effect")
        effects[Kind(name)] = {
            key: _numbers(effect, f"effects.{name}.{key}", count=9, greatest=_GREATEST_EFFECT_SECONDS)
            for key, effect in _table(table, f"effects.{name}").items()
        }
    return ArrivalModel(
        run_count=int(_number(given["run_count"], "run_count", 0, 1e9)),
        class_factors={
            name: _factors(factors, f"class_factors.{name}", count=2)
            for name, factors in _table(given["class_factors"], "class_factors").items()
        },
        street_factors={
            name: _factors([factor], f"street_factors.{name}", count=1)[0]
            for name, factor in _table(given["street_factors"], "street_factors").items()
        },
        typical_share=_number(given["typical_share"], "typical_share", 0, 1),
        no_lights_typical_share=_number(given["no_lights_typical_share"], "no_lights_typical_share", 0, 1),
        grid_latitude=_number(given["grid_latitude"], "grid_latitude", -90, 90),
        effects=effects,
        travel_deviations=_deviations(given["travel_deviations"], "travel_deviations"),
        arrival_deviations=_deviations(given["arrival_deviations"], "arrival_deviations"),
    )


def _table_lines(name: str, table: Mapping[str, object]) -> Iterator[str]:
    """JSON's strings, numbers and lists are TOML's too, and a TOML library takes seconds over so many."""
    yield f"[{name}]"
    for key, value in table.items():
        quoted = json.dumps(key, ensure_ascii=False).replace("\x7f", "\\u007f")
        yield f"{key if key.isascii() and key.isidentifier() else quoted} = {json.dumps(value)}"
    yield ""


def _error(setting: str, fault: str) -> InputError:
    field = f"{SECTION}.{setting}".rstrip(".")
    return InputError(f"{fault}. Calibrate again, or delete the calibration from the file.", field)


def _table(value: object, setting: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise _error(setting, "this is not a table")
    return value


def _number(value: object, setting: str, least: float, greatest: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= greatest:
        raise _error(setting, f"{value!r} is not a number from {least:g} to {greatest:g}")
    return float(value)


def _numbers(
    value: object, setting: str, *, count: int, greatest: float, least: float | None = None
) -> tuple[float, ...]:
    if not isinstance(value, list) or len(value) != count:
        raise _error(setting, f"this is not a list of {count} numbers")
    return tuple(_number(item, setting, -greatest if least is None else least, greatest) for item in value)


def _factors(value: object, setting: str, *, count: int) -> tuple[float, ...]:
    return _numbers(value, setting, count=count, least=1 / _GREATEST_FACTOR, greatest=_GREATEST_FACTOR)


def _deviations(value: object, setting: str) -> tuple[float, ...]:
    if value == []:
        return ()
    deviations = _numbers(value, setting, count=len(CHANCE_LEVELS), greatest=1e6)
    if list(deviations) != sorted(deviations):
        raise _error(setting, "these must be in ascending order")
    return deviations
