"""People, from points, areas or mesh squares."""

import math

import numpy as np
import shapely

from muster.base.arrays import Floats, Longs, joined_ranges
from muster.base.errors import InputError
from muster.network.geometry import METERS_PER_DEGREE
from muster.region.model import Population
from muster.region.report import InputReport, counted
from muster.region.tables.files import open_table
from muster.region.tables.input_file import InputFile
from muster.region.tables.positions import MESH, POSITION_FIELDS, locate
from muster.region.tables.table import Field, Shapes, unknowns

PIECE_METERS = 125
MAX_PEOPLE_EACH = 1_000_000
_MAX_PIECES_ACROSS = 32
_MAX_PIECES = 2_000_000

_PEOPLE = Field(
    "people",
    r"population tot(al)?pop(ulation)? poptot(al)? pop people persons residents 人口総数 総人口 人口 jinko "
    r"(tot|total)?pop(ulation)?\d{2,4} poplab p0010001 p1001n inhabitants 人数",
)


def read_population(
    input_file: InputFile, people_each: float | None = None
) -> tuple[Population, Longs, InputReport]:
    """The people at points, and a number for each point that those of one area share.

    Args:
        input_file: Points, areas or mesh squares.
        people_each: For a row that gives no count. Without it, such a row is set aside.
    """
    table = open_table(input_file, (_PEOPLE, MESH, *POSITION_FIELDS))
    column = table.column(_PEOPLE)
    report = table.report
    if not column and people_each is None:
        raise table.error(
            f"no column gives the people. Name one with --column {input_file.role}.people=NAME, "
            f"or pass --people-each N. {table.listing}"
        )
    uncounted = np.isnan(column.amounts() if column else unknowns(table))
    if people_each is None:
        table.keep(~uncounted, "no count of people")
    elif not 0 < people_each <= MAX_PEOPLE_EACH:
        raise InputError(f"give a number above 0 and at most {MAX_PEOPLE_EACH:,}.", "--people-each")
    else:
        report.assumptions.append(
            f"--people-each counts {people_each:g} for each of "
            f"{counted(uncounted.sum(), table.row_word)} with no count."
        )

    def counts() -> Floats:
        return np.nan_to_num(column.amounts() if column else unknowns(table), nan=people_each or 0)

    listed = counts().sum()
    locate(table, mesh=True)
    people = counts()
    if unplaced := round(listed - people.sum()):
        report.warnings.append(
            f"The rows without a usable position hold {counted(unplaced, 'person', 'people')}."
        )
    assert table.shapes is not None
    population, area_numbers = _spread(table.shapes[people > 0], people[people > 0])
    if (shapely.area(table.shapes) > 0).any():
        report.assumptions.append(
            f"An area's people are shared out by area, over pieces about {PIECE_METERS} m wide."
        )
    report.summary = f"{counted(people.sum(), 'person', 'people')} in {counted(len(table), table.row_word)}."
    return population, area_numbers, report


def _spread(shapes: Shapes, people: Floats) -> tuple[Population, Longs]:
    """Cut each area along a grid, and put each piece's share of the people at a point inside it."""
    shapes = shapely.make_valid(shapely.force_2d(shapes))
    is_area = shapely.area(shapes) > 0
    areas = shapes[is_area]
    west, south, east, north = shapely.bounds(areas).T
    meters = np.array([(east - west) * np.cos(np.radians(south)), north - south]) * METERS_PER_DEGREE
    pieces_per_area = _MAX_PIECES // max(len(areas), 1)
    most_across = min(_MAX_PIECES_ACROSS, max(1, math.isqrt(pieces_per_area)))
    column_count, row_count = np.clip(np.round(meters / PIECE_METERS), 1, most_across).astype(np.int64)
    piece_count = column_count * row_count

    # From here on, each array has an entry for each piece.
    area_of = np.repeat(np.arange(len(areas)), piece_count)
    number_in_area = joined_ranges(np.zeros_like(piece_count), piece_count)
    row, column = np.divmod(number_in_area, column_count[area_of])
    width = ((east - west) / column_count)[area_of]
    height = ((north - south) / row_count)[area_of]
    left = west[area_of] + column * width
    bottom = south[area_of] + row * height
    pieces = shapely.intersection(areas[area_of], shapely.box(left, bottom, left + width, bottom + height))
    size = shapely.area(pieces)
    pieces = pieces[size > 0]
    area_of = area_of[size > 0]
    size = size[size > 0]
    shares = people[is_area][area_of] * size / np.bincount(area_of, size)[area_of]

    inside = shapely.point_on_surface(np.concatenate((pieces, shapes[~is_area])))
    points = shapely.get_coordinates(inside)[:, ::-1].round(7)
    counts = np.concatenate((shares, people[~is_area]))
    order = np.lexsort((counts, points[:, 1], points[:, 0]))  # so that the order of the rows plays no part
    area_numbers = np.concatenate((area_of, np.arange(len(areas), len(shapes))))
    return Population(points[order], counts[order]), area_numbers[order]
