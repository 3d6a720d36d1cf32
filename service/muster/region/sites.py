"""What lists of stations and of shelters share: a name, a position and an id for each row."""

from collections import Counter
from collections.abc import Sequence

from muster.region.ids import ListedPlace, assign_ids
from muster.region.model import Shelter, Station
from muster.region.tables import leftovers
from muster.region.tables.positions import locate, points_of
from muster.region.tables.table import Column, Field, Table, texts_of
from muster.region.tables.values import folded, is_blank, possible_numbers

NAME_HINT = "name|名称|(施設|避難所|場所|署所?)名"
NOT_A_NAME = (
    "カナ|かな|ガナ|がな|英|都道府県|市区?町村|地区|管理|担当|団体|建物名等"
    "|kana|city|county|state|street|st_?name|district|contact|manager|owner|file|layer|loc_name"
)
_ID = "id"


def name_column(table: Table, name_field: Field) -> Column | None:
    """The usual column; or else, of those whose headings suggest a name, the one with the most names."""
    column = table.column(name_field)
    if column or name_field.name in table.input_file.columns:
        return column

    def name_count(index: int) -> int:
        return len(
            {row[index] for row in table.rows if not (is_blank(row[index]) or possible_numbers(row[index]))}
        )

    best = max(leftovers.hinted(table, name_field), key=name_count, default=None)
    if best is not None and 2 * name_count(best) > len(table):
        return table.take(name_field.name, best)
    return None


def list_places(
    table: Table, *, id_field: Field, names: Column | None, earlier: Sequence[Station | Shelter]
) -> list[ListedPlace]:
    """A place for each row that is left in the table, with the id and name that the file gives, if any.

    Args:
        table: Its rows that have no position are set aside.
        id_field: The headings that may hold an id.
        names: The column of names.
        earlier: The places of the last import.
    """
    id_column = table.column(id_field)
    if id_column and id_column.guessed and id_column.title.casefold() == "_id":
        id_column.forget("open-data portals add it to count the rows")
        id_column = None
    id_column = id_column or _feature_ids(table, earlier)
    locate(table, names)
    if not names:
        worded = [
            index
            for index in leftovers.unused(table)
            if not any(possible_numbers(row[index]) for row in table.rows)
            and 2 * len({row[index] for row in table.rows}) > len(table)
        ]
        advice = (
            leftovers.advice(table, Field("name", ""), worded)
            or f" Use --column {table.input_file.role}.name=NAME."
        )
        table.report.warnings.append(f"No column gives a name.{advice}")
    codes = [""] * len(table)
    if id_column:
        codes = ["" if is_blank(code) else code for code in id_column.codes()]
    rows = zip(codes, texts_of(names, table), points_of(table).tolist(), strict=True)
    return [ListedPlace(code, name, *point) for code, name, point in rows]


def without_copies(table: Table, places: list[ListedPlace], names: Column | None) -> list[ListedPlace]:
    """Set aside the rows whose id, name and position are those of an earlier one."""
    ids_are_the_layers = table.feature_ids is not None and table.report.columns.get(_ID) == table.title(
        table.feature_ids
    )
    seen = set()
    is_first = []
    for place in places:
        comparable = place._replace(id="" if ids_are_the_layers else place.id, name=folded(place.name))
        is_first.append(comparable not in seen)
        seen.add(comparable)
    table.keep(is_first, "the same name and position as an earlier row", names)
    return [place for place, kept in zip(places, is_first, strict=True) if kept]


def with_ids(
    table: Table, places: list[ListedPlace], *, earlier: Sequence[Station | Shelter], kind: str
) -> list[ListedPlace]:
    """The same places, each with a name and a unique id.

    Args:
        table: It has a row for each.
        places: From `list_places`.
        earlier: The places of the last import, whose ids are kept.
        kind: "station" or "shelter", for the id of a place with no name.
    """
    uses = Counter(place.id for place in places if place.id)
    repeated = next((row for row, place in enumerate(places) if uses[place.id] > 1), None)
    if repeated is not None:
        id_column = table.taken(_ID)
        if not id_column.guessed:
            raise id_column.error(repeated, "is the id of more than one row. Give each its own.")
        id_column.forget(f'"{places[repeated].id}" is there more than once')
        places = [place._replace(id="") for place in places]
    if not all(place.id for place in places):
        table.report.assumptions.append("Where the file gives no id, one is made from the name.")
    ids = assign_ids(places, earlier, kind)
    return [place._replace(id=key, name=place.name or key) for place, key in zip(places, ids, strict=True)]


def _feature_ids(table: Table, earlier: Sequence[Station | Shelter]) -> Column | None:
    """A layer's own ids, unless they would replace those by which a log knows the places."""
    if table.feature_ids is None or _ID in table.input_file.columns:
        return None
    column = table.take(_ID, table.feature_ids)
    if earlier and {old.id for old in earlier}.isdisjoint(column.codes()):
        column.forget("the places keep their ids from the last import")
        return None
    return column
