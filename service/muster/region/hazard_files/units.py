"""The unit of a hazard's times."""

import re

from muster.region.report import InputReport

UNIT_SECONDS = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0}

_SPELLINGS = {
    "seconds": r"s|secs?|seconds?|秒",
    "minutes": r"mins?|minutes?|分",
    "hours": r"h|hrs?|hours?",
}
UNIT_PATTERN = "|".join(_SPELLINGS.values())


def unit_in(label: str) -> str | None:
    """The unit that a label names, as do "arrival_min", "ArrivalMinutes" and "到達時間(分)"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?=[秒分]\W*$)", " ", label).casefold()
    for word in reversed(re.findall(r"[^\W\d_]+", spaced)):
        for unit, spelling in _SPELLINGS.items():
            if re.fullmatch(spelling, word):
                return unit
    return None


def seconds_per_unit(given: str | None, declared: str | None, report: InputReport) -> float:
    """Go by the unit that the user gave, or else by the one that the file declares, or else take seconds."""
    if not given and declared not in (None, "seconds"):
        report.assumptions.append(
            f"Its times are read as {declared}, as it says. --time-unit overrides that."
        )
    named = unit_in(report.file.rpartition("/")[2])
    if not given and not declared and named not in (None, "seconds"):
        report.warnings.append(
            f"Its times are read as seconds, though its name suggests --time-unit {named}."
        )
    return UNIT_SECONDS[given or declared or "seconds"]
