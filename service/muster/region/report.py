"""What an import made of each file, so that nothing is dropped or invented in silence."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

# Told the stage under way, how much of it is done, and its total if that is known.
Progress = Callable[[str, int, int | None], None]

_EXAMPLES = 5


def no_progress(stage: str, done: int, total: int | None) -> None:
    """For callers that show none."""


@dataclass
class InputReport:
    """One section of an import's report: what was made of one file, or what a check found.

    Its fields are stored with the region under these names.
    """

    role: str  # "roads", "shelters" and so on
    file: str = ""
    summary: str = ""
    choices: dict[str, str] = field(default_factory=dict)  # encoding, separator and the like
    columns: dict[str, str] = field(default_factory=dict)  # what is needed, and the column that gave it
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    set_aside: dict[str, list[str]] = field(default_factory=dict)  # a reason, and every row that it fits

    def put_aside(self, what: str, reason: str) -> None:
        """Record that `what`, such as "row 7", was left out, and why."""
        self.set_aside.setdefault(reason, []).append(what)


def counted(count: float, noun: str, plural: str = "") -> str:
    """Such as "1 link" or "1,200 links". Give `plural` where adding "s" will not do."""
    if round(count) != 1:
        noun = plural or noun + "s"
    return f"{count:,.0f} {noun}"


def first_few(items: Iterable[str]) -> str:
    """The first few items, and how many are left."""
    listed = list(items)
    more = f" and {len(listed) - _EXAMPLES:,} more" if len(listed) > _EXAMPLES else ""
    return ", ".join(listed[:_EXAMPLES]) + more


def tally(counts: Counter[str]) -> str:
    """The commonest values, each with its count."""
    return first_few(f'"{value}" ({count:,})' for value, count in counts.most_common())
