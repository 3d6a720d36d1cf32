"""The files that siting commands read and write."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from muster.base.errors import InputError
from muster_client.v1 import siting_pb2 as pb

_FORMATS = {
    ".geojson": pb.SITING_FILE_FORMAT_GEOJSON,
    ".json": pb.SITING_FILE_FORMAT_GEOJSON,
    ".png": pb.SITING_FILE_FORMAT_PNG,
    ".svg": pb.SITING_FILE_FORMAT_SVG,
    ".pdf": pb.SITING_FILE_FORMAT_PDF,
}


def formats_of(paths: Sequence[Path]) -> list[pb.SitingFileFormat.ValueType]:
    """Checked before the solve, so that a slip in a name does not waste it."""
    for path in paths:
        if path.suffix.lower() not in _FORMATS:
            raise InputError(f"{path} must end in .geojson, .png, .svg or .pdf.", "--out")
        if not path.parent.is_dir():
            raise InputError(f"there is no folder {path.parent}.", "--out")
    return [_FORMATS[path.suffix.lower()] for path in paths]


def write_files(paths: Sequence[Path], contents: Mapping[int, bytes]) -> None:
    """Write to each path the contents for its format."""
    for path, wanted in zip(paths, formats_of(paths), strict=True):
        try:
            path.write_bytes(contents[wanted])
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}.", "--out") from error


def read_blockade(path: Path, id_column: str | None, rate_column: str | None) -> dict[str, float]:
    """The chance of blockage by link id, from any table that `muster import` reads. Blanks are skipped."""
    from muster.region.tables.files import open_table
    from muster.region.tables.input_file import InputFile
    from muster.region.tables.table import Field

    fields = (
        Field("id", "linkid link.?id osm.?id way.?id id"),
        Field("rate", "blockade.* blockage.* probability rate"),
    )
    named = {name: column for name, column in (("id", id_column), ("rate", rate_column)) if column}
    table = open_table(InputFile("blockade", path, named), fields)
    ids, rates = (table.column(field) for field in fields)
    if ids is None or rates is None:
        flag = "--id-column" if ids is None else "--blockade-column"
        raise table.error(f"name the column with {flag}. {table.listing}")
    chances: dict[str, float] = {}
    for row, (name, rate) in enumerate(zip(ids.codes(), rates.numbers(small=True).tolist(), strict=True)):
        if math.isnan(rate):
            continue
        if not 0 <= rate <= 1:
            raise rates.error(row, "is not from 0 to 1. For 40%, write 0.4.")
        if not name:
            raise ids.error(row, "is blank, and the row has a rate.")
        if chances.setdefault(name, rate) != rate:
            raise ids.error(row, "has another rate in an earlier row.")
    return chances
