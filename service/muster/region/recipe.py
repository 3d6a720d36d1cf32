"""All that an import was told, kept with the region so that it can be run again."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from muster.base.errors import InputError
from muster.region.report import InputReport
from muster.region.store import read_manifest
from muster.region.tables.input_file import InputFile


@dataclass(frozen=True)
class Recipe:
    sources: dict[str, InputFile]  # by role, such as "roads" or "stations"
    name: str
    default_capacity: int | None = None
    apparatus: tuple[str, ...] = ("engine",)  # assumed at each station where no file lists units
    credits: tuple[str, ...] = ()
    people_each: float | None = None  # for a row of the population that gives no count


def provenance(recipe: Recipe, reports: list[InputReport]) -> dict[str, Any]:
    """The recipe and its reports as JSON values, with absolute paths and the columns that were taken."""
    by_role = {report.role: report for report in reports}
    sources = {}
    for role, input_file in recipe.sources.items():
        report = by_role.get(role, InputReport(role))
        axis = {name: value for name, value in report.choices.items() if name == "x_axis"}
        as_read = replace(input_file, remembered=report.columns, options=input_file.options | axis)
        sources[role] = asdict(as_read) | {"path": str(input_file.path.resolve())}
    return {"recipe": asdict(recipe) | {"sources": sources}, "report": [asdict(item) for item in reports]}


def stored_recipe(folder: Path) -> Recipe:
    """The recipe by which the region in `folder` was imported."""
    stored = read_manifest(folder).get("provenance", {}).get("recipe")
    if not stored:
        raise InputError(
            "this region was not made by `muster import`, so there is nothing to repeat.", str(folder)
        )
    sources = {
        role: InputFile(**item | {"path": Path(item["path"])}) for role, item in stored["sources"].items()
    }
    return Recipe(
        sources=sources,
        name=stored["name"],
        default_capacity=stored["default_capacity"],
        apparatus=tuple(stored["apparatus"]),
        credits=tuple(stored["credits"]),
        people_each=stored.get("people_each"),
    )


def stored_report(folder: Path) -> list[InputReport]:
    """What the import of the region in `folder` reported. It is empty if there was no import."""
    return [InputReport(**item) for item in read_manifest(folder).get("provenance", {}).get("report", [])]
