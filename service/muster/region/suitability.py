"""What a list says of whom each shelter takes, and of the hazards in which it will not do."""

import re
from collections import Counter
from collections.abc import Sequence

from muster.region.hazard_kinds import SPELLINGS, hazard_kinds
from muster.region.report import counted, first_few, tally
from muster.region.tables import values
from muster.region.tables.table import Column, Field, Table

NEEDING_CARE = "people who need care"
UNNAMED_GROUP = "a group that the list does not name"

_RESERVED_FOR = Field(
    "reserved_for",
    "reserved(for|to|group)? restrictedto onlyfor (eligible|target)(group|population)s? "
    "受け?入れ?対象者? (避難|利用)?対象者",
)
_WELFARE = Field("welfare", "(is)?welfare(shelter)? (special|medical)needsonly (指定)?福祉避難所")
_UNFIT_FOR = Field(
    "unfit_for",
    "(un|not)(fit|suitable|safe|usable)(for|in|during)(hazards?)? unfit(hazards?)? 不適(な|の)?災害(種別)?",
)
_FIT_FOR = Field(
    "fit_for",
    "(fit|suitable|safe|designated)for(hazards?)? (対象|対応)(とする|となる)?災害(種別|の種類)? 災害種別",
)
_FIT_PREFIX = "(災害種別|対象災害|対応災害|(fit|safe|suitable|designated)(for|from|in))"
_FIT_SUFFIX = r"(safe|suitable|shelter|対応|時|l\d|想定最大(規模)?|計画規模)"
_UNFIT_PREFIX = "(un|not)(fit|safe|suitable)(for|in)"
_BY_HAZARD = {
    kind: Field(
        f"fit_for_{kind.replace(' ', '_')}", f"({_UNFIT_PREFIX}|{_FIT_PREFIX})?({words}){_FIT_SUFFIX}?"
    )
    for kind, words in SPELLINGS.items()
}
FIELDS = (_RESERVED_FOR, _WELFARE, _UNFIT_FOR, _FIT_FOR, *_BY_HAZARD.values())

_YES = frozenset(
    ["1", "yes", "y", "true", "ok", "○", "◯", "〇", "◎", "●", "✓", "✔", "可", "有", "あり", "適"]
)
_NO = frozenset(["0", "no", "n", "false", "×", "✕", "✖", "✗", "不可", "否", "無", "不適", "対象外"])
_ANYONE = re.compile(
    r"all|any|(any|every)(one|body)|(the |general )?public|general( population)?|all residents|open to all"
    r"|(not |un)(reserved|restricted)|no restrictions?"
    r"|一般(避難者|住民|市民|の方)?|(地域|全)?(住民|市民)|全員|(誰|だれ|どなた)でも|(制限|指定|特に)(なし|無し)"
)
_WELFARE_SHELTER = re.compile(r"福祉避難所|(welfare|(special|medical)[- ]needs) (shelter|only)")
_WELFARE_TYPE = re.compile(r"(指定)?福祉(避難所)?|(welfare|(special|medical)[- ]needs)( shelter| only)?")
_TYPE_HEADING = re.compile(r".*(type|kind|category|class|種別|種類|区分|分類)")


def reserved_for(table: Table, names: Sequence[str]) -> list[str]:
    """For each row, the only people whom it takes, or "" if it takes anyone. `names` are the rows' own."""
    column = table.column(_RESERVED_FOR)
    groups = [_group(text) for text in column.codes()] if column else [""] * len(table)
    welfare = _welfare_shelters(table, names)
    groups = [group or NEEDING_CARE * is_welfare for group, is_welfare in zip(groups, welfare, strict=True)]
    if any(groups):
        role = table.input_file.role
        reserved = Counter(group if len(group) <= 30 else f"{group[:30]}…" for group in groups if group)
        table.report.assumptions.append(
            f"{counted(reserved.total(), table.row_word)} of the list {'is' if reserved.total() == 1 else 'are'} "
            f"not for the general public, but for {tally(reserved)}. "
            f"To open them to all, pass --column {role}.reserved_for= --column {role}.welfare="
        )
    return groups


def unfit_for(table: Table) -> list[tuple[str, ...]]:
    """For each row, the kinds of hazard in which it is not to be used."""
    unfit = _unfit_by_marks(table)
    if column := table.column(_UNFIT_FOR):
        for kinds, listed in zip(unfit, _listed_kinds(column), strict=True):
            kinds.update(listed)
    if column := table.column(_FIT_FOR):
        fit = [listed & SPELLINGS.keys() for listed in _listed_kinds(column)]
        every_kind = set[str]().union(*fit)
        for kinds, listed in zip(unfit, fit, strict=True):
            kinds.update(every_kind - listed if listed else ())
    return [tuple(sorted(kinds)) for kinds in unfit]


def _group(text: str) -> str:
    word = values.folded(text).rstrip(".。")
    parts = re.split(r" ?(?:[,;/、・]|\band\b|及び) ?", word)
    if values.is_blank(word) or word in _NO or any(_ANYONE.fullmatch(part) for part in parts):
        return ""
    return UNNAMED_GROUP if word in _YES else text


def _welfare_shelters(table: Table, names: Sequence[str]) -> list[bool]:
    """By a column of its own; or else by a row's type or name."""
    if column := table.column(_WELFARE):
        words = [values.folded(code).rstrip(".。") for code in column.codes()]
        return [word in _YES or bool(_WELFARE_TYPE.fullmatch(word)) for word in words]
    if _WELFARE.name in table.input_file.columns:
        return [False] * len(table)
    types = [
        index
        for index in range(len(table.labels))
        if _TYPE_HEADING.fullmatch(values.heading(table.title(index)))
    ]
    return [
        bool(_WELFARE_SHELTER.search(values.folded(name)) and "兼" not in name and "併設" not in name)
        or any(_WELFARE_TYPE.fullmatch(values.folded(row[index])) for index in types)
        for name, row in zip(names, table.rows, strict=True)
    ]


def _listed_kinds(column: Column) -> list[set[str]]:
    texts = column.texts()
    listed = [
        set() if values.is_blank(text) or values.folded(text) in _NO else hazard_kinds(text) for text in texts
    ]
    if strange := Counter(kind for kinds in listed for kind in kinds - SPELLINGS.keys()):
        column.table.report.warnings.append(
            f'In "{column.title}", these are not among the usual hazards ({", ".join(SPELLINGS)}): {tally(strange)}.'
        )
    return listed


def _unfit_by_marks(table: Table) -> list[set[str]]:
    """From a column for each hazard, as Japan's national lists have."""
    report = table.report
    columns = _hazard_columns(table)
    marks = {column: _marks(column) for column in columns}
    is_assessed = [any(words[row] for words in marks.values()) for row in range(len(table))]
    unfit = [set[str]() for _ in table.rows]
    conditional = []
    for column, words in marks.items():
        is_inverted = re.match(_UNFIT_PREFIX, values.heading(column.title))
        # Where only the fit are marked, a gap means unfit, unless the row says nothing at all.
        gap_is_unfit = "no" not in words
        for row, word in enumerate(words):
            is_unfit = word == "no" or (not word and gap_is_unfit and is_assessed[row])
            if word == "yes" if is_inverted else is_unfit:
                unfit[row].add(columns[column])
        if conditions := Counter(word for word in words if word not in ("", "yes", "no")):
            conditional.append(f'{tally(conditions)} in "{column.title}"')
            flag = f"--means {table.input_file.role}.{column.name}.VALUE={'yes' if is_inverted else 'no'}"
    if conditional:
        report.warnings.append(
            "These marks are neither yes nor no, and count as fit at full capacity: "
            f"{'; '.join(conditional)}. Rule one out as with {flag}."
        )
    if fit := [
        f'"{column.title}"' for column in columns if not re.match(_UNFIT_PREFIX, values.heading(column.title))
    ]:
        report.assumptions.append(
            f"A mark is taken to mean that a site is fit for the hazard, in {', '.join(fit)}."
        )
        if unassessed := [table.where(row) for row, assessed in enumerate(is_assessed) if not assessed]:
            report.assumptions.append(
                f"With no mark at all, these are fit for any hazard: {first_few(unassessed)}."
            )
    return unfit


def _hazard_columns(table: Table) -> dict[Column, str]:
    """The columns of marks, each with its kind of hazard. One kind may have several, as for two sizes of flood."""
    found = {}
    unmarked = []
    for kind, wanted in _BY_HAZARD.items():
        if wanted.name in table.input_file.columns:
            if column := table.column(wanted):
                found[column] = kind
            continue
        for index, labels in enumerate(table.labels):
            if all(wanted.rank(values.heading(label)) is None for label in labels):
                continue
            words = [word for word in _marks(Column(table, wanted.name, index)) if word]
            if 3 * sum(word in ("yes", "no", "△") for word in words) > len(words) and not any(
                values.possible_numbers(word) for word in words
            ):
                found[table.take(wanted.name, index)] = kind
            else:
                unmarked.append(f'"{table.title(index)}"')
    if unmarked:
        table.report.assumptions.append(
            f"These are empty or do not hold yes and no, so they rule out no site: {', '.join(unmarked)}."
        )
    return found


def _marks(column: Column) -> list[str]:
    """For each row "yes", "no", "" or a condition, such as "△" for the upper floors only."""
    words = [values.folded(code).rstrip(".。") for code in column.codes()]
    # An x is a cross beside other ticks, and otherwise the tick itself.
    meaning = {"x": "no" if _YES.intersection(words) else "yes"}
    meaning |= dict.fromkeys(_YES, "yes") | dict.fromkeys(_NO, "no")
    return [meaning.get(word, "" if values.is_blank(word) else word) for word in words]
