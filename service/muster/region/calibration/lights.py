"""Whether each run in an export was made with lights and siren."""

from collections import Counter

from muster.region.report import tally
from muster.region.tables import values
from muster.region.tables.table import Field, Table

# A priority may be changed during the run, so the earliest is preferred, and a final one is never taken.
LIGHTS = Field(
    "lights",
    "lights(andsirens?)? responsemode (dispatch|unit)priority (original|initial)priority (call)?priority",
)

_WORDS = dict.fromkeys(["yes", "y", "true", "hot", "emergency", "emergent", "lights", "code3"], True)
_WORDS |= dict.fromkeys(["no", "n", "false", "cold", "routine", "nonemergency", "nonemergent"], False)
_WORDS |= dict.fromkeys(["nolights", "code1", "code2"], False)
_NUMBERINGS = {
    "flags": {"1": True, "0": False},
    "response codes": {"3": True, "e": True, "2": False, "1": False},
    "ranks": {},
}
# Where 1 is the most urgent rank it is common, and as a response code it is rare.
_GREATEST_SHARE_OF_CODE_1 = 0.05


def read_lights(table: Table, hints: dict[str, str]) -> list[bool]:
    """A run is taken to have had lights unless the file says otherwise. `hints` are a like file's choices."""
    column = table.column(LIGHTS)
    if column is None:
        return [True] * len(table)
    codes = [values.heading(code) for code in column.codes()]
    counts = Counter(codes)
    numbering = hints.get("priorities") or _numbering(counts, column.title)
    meanings = _NUMBERINGS[numbering] | _WORDS
    if counts.keys() - _WORDS.keys():
        table.report.choices["priorities"] = numbering

    flag = f"--means {table.input_file.role}.lights.VALUE=yes or no"
    without = Counter({code.upper(): count for code, count in counts.items() if not meanings.get(code, True)})
    unknown = Counter(
        {code.upper(): count for code, count in counts.items() if code and code not in meanings}
    )
    if without:
        table.report.assumptions.append(
            f"Taken as run without lights: {tally(without)}. Change one with {flag}."
        )
    if unknown:
        table.report.assumptions.append(
            f'Taken as run with lights, as "{column.title}" does not say: {tally(unknown)}. Say with {flag}.'
        )
    return [meanings.get(code, True) for code in codes]


def _numbering(counts: Counter[str], title: str) -> str:
    numbers = {code for code in counts if code.isdecimal()}
    if "priority" not in values.heading(title) and numbers <= {"0", "1"}:
        return "flags"
    if numbers <= {"1", "2", "3"} and counts["1"] <= _GREATEST_SHARE_OF_CODE_1 * counts.total():
        return "response codes"
    return "ranks"
