"""Opening a table, going by what the file holds more than by its name."""

import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from muster.base.errors import InputError
from muster.region.report import InputReport
from muster.region.tables.input_file import InputFile
from muster.region.tables.layers import read_geojson, read_layer, sidecar
from muster.region.tables.sheets import read_delimited, read_workbook
from muster.region.tables.table import Field, Table
from muster.region.text import MAX_TEXT_BYTES, decode, read_bytes, read_head, read_text

# In a zip, a file of an earlier group hides those of the later ones, such as a README.txt.
_MEMBER_SUFFIXES = ((".shp", ".gpkg", ".geojson"), (".csv", ".tsv", ".xlsx"), (".json", ".txt"))
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as .xlsx or CSV",
    b"%PDF": "a PDF. Export its table as CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it",
}


def open_table(input_file: InputFile, fields: Sequence[Field]) -> Table:
    """`fields` is all that the caller may ask for. It tells the header from the rows around it."""
    names = [wanted.name for wanted in fields]
    for flag, keys in (("--column", input_file.columns), ("--means", input_file.meanings)):
        for name in (key.partition(".")[0] for key in keys):
            if name not in names:
                raise InputError(f'{input_file.role} have no "{name}". They have: {", ".join(names)}.', flag)
    table = _open(input_file.path, input_file, fields, InputReport(input_file.role, str(input_file.path)))
    if not len(table):
        raise table.error("there are no rows to read.")
    table.apply_filters()
    if not len(table):
        raise table.error("no row passes --only.")
    return table


def _open(path: Path, input_file: InputFile, fields: Sequence[Field], report: InputReport) -> Table:
    head = read_head(path)
    for start, what in _UNREADABLE.items():
        if head.startswith(start):
            raise InputError(f"this is {what}.", report.file)
    if head.startswith(b"PK\x03\x04"):
        return _open_zip(path, input_file, fields, report)
    if head.startswith((b"SQLite format 3", b"\x00\x00\x27\x0a")):
        return read_layer(path, input_file, report)
    if path.suffix.lower() in _SIDECARS:
        raise InputError("this is a part of a Shapefile. Give its .shp file.", report.file)
    text, encoding, guessed = decode(read_bytes(path), report.file, input_file.options.get("encoding"))
    report.choices["encoding"] = encoding
    if guessed:
        report.assumptions.append(
            f"The text is taken to be {encoding}. If names look wrong, "
            f"pass --option {input_file.role}.encoding=NAME."
        )
    if text.lstrip().startswith("{"):
        return read_geojson(text, input_file, report)
    if path.suffix.lower() in (".json", ".geojson"):
        raise InputError('this is not GeoJSON, which begins with "{".', report.file)
    if text.lstrip().startswith(("<?xml", "<!", "<html")):
        raise InputError("this is XML or a web page, not a table. Export it as CSV or GeoJSON.", report.file)
    table = read_delimited(text, input_file, fields, report)
    if projection := sidecar(path, ".prj"):
        table.crs = read_text(projection).text
    return table


def _open_zip(path: Path, input_file: InputFile, fields: Sequence[Field], report: InputReport) -> Table:
    try:
        with zipfile.ZipFile(path) as archive, TemporaryDirectory() as folder:
            if sum(member.file_size for member in archive.infolist()) > MAX_TEXT_BYTES:
                raise InputError("unpacked, it is over the limit of 1 GiB. Cut it down.", report.file)
            if "xl/workbook.xml" in archive.namelist():
                return read_workbook(read_bytes(path), input_file, fields, report)
            if "member" in report.choices:
                raise InputError("there is a zip inside the zip. Unpack it.", report.file)
            chosen = PurePosixPath(_member(archive.namelist(), input_file, report))
            report.choices["member"] = str(chosen)
            for name in archive.namelist():
                member = PurePosixPath(name)
                same_stem = member.with_suffix("") == chosen.with_suffix("")
                if member == chosen or (same_stem and _is_sidecar(member)):
                    Path(folder, _local_name(member)).write_bytes(archive.read(name))
            return _open(Path(folder, _local_name(chosen)), input_file, fields, report)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"the zip or workbook cannot be unpacked: {error}.", report.file) from error


def _member(names: list[str], input_file: InputFile, report: InputReport) -> str:
    names = [
        name for name in names if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")
    ]
    if given := input_file.options.get("member"):
        found = [name for name in names if given in (name, PurePosixPath(name).name)]
    else:
        groups = ([name for name in names if name.lower().endswith(group)] for group in _MEMBER_SUFFIXES)
        found = next(filter(None, groups), [])
    if len(found) != 1:
        message = f"choose a table with --option {input_file.role}.member=NAME. It has: {', '.join(found or names)}."
        raise InputError(message, report.file)
    return found[0]


def _is_sidecar(member: PurePosixPath) -> bool:
    return member.suffix.lower() in _SIDECARS


def _local_name(member: PurePosixPath) -> str:
    """A name of our own, so that none in the zip can reach outside the folder."""
    return "member" + (member.suffix.lower() if member.suffix[1:].isalnum() else "")
