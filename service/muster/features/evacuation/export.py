"""A plan as GeoJSON and as CSV. docs/evacuation.md lists the properties and columns."""

import csv
import io
import json
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from muster.live.evacuation.outcome import Outcome
from muster.partition.city.outlines import outlines
from muster.partition.city.verify import verify_in_city
from muster.spreadsheet import inert

_COLUMNS = ("cell_id", "latitude", "longitude", "people", "shelter_id", "shelter_name", "walk_meters")


def as_geojson(outcome: Outcome) -> str:
    survey, region = outcome.survey, outcome.library.world.region
    features = [
        _feature(outline, kind="cell", **{name: row[name] for name in _COLUMNS})
        for outline, row in zip(outlines(outcome.cells, survey.stop_cell), _cell_rows(outcome), strict=True)
    ]
    for shelter, people in zip(outcome.conditions.shelters, outcome.plan.load.tolist(), strict=True):
        features.append(
            _feature(
                shapely.Point(shelter.longitude, shelter.latitude),
                kind="shelter",
                shelter_id=shelter.id,
                shelter_name=shelter.name,
                people=people,
                capacity=shelter.capacity,
                load_ratio=round(people / shelter.capacity, 4),
            )
        )
    features += [
        _feature(shapely.Point(row["longitude"], row["latitude"]), kind="stranded", **row)
        for row in _stranded_rows(outcome)
    ]
    if not outcome.conditions.hazards.is_empty:
        features.append(_feature(shapely.orient_polygons(outcome.conditions.hazards), kind="hazard"))
    collection = {
        "type": "FeatureCollection",
        "name": region.name,
        "credits": region.credits,
        "features": features,
    }
    return json.dumps(collection, ensure_ascii=False, separators=(",", ":"), allow_nan=False) + "\n"


def as_csv(outcome: Outcome) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS)
    writer.writeheader()
    for row in (*_cell_rows(outcome), *_stranded_rows(outcome)):
        writer.writerow({name: inert(value) for name, value in row.items()})
    return text.getvalue()


def _cell_rows(outcome: Outcome) -> list[dict[str, Any]]:
    """A cell is placed at its stop that is nearest to its seed."""
    problem, plan, cells = outcome.problem, outcome.plan, outcome.cells
    verify_in_city(outcome.survey, problem, plan)
    order = np.argsort(cells.seed_meters, kind="stable")
    numbers, first = np.unique(outcome.survey.stop_cell[order], return_index=True)
    points = cells.stop_points[order[first[numbers >= 0]]].round(6).tolist()
    rows = []
    for cell, cell_id in enumerate(problem.cell_ids):
        shelter = outcome.conditions.shelters[plan.shelter[cell]]
        values = (
            cell_id,
            *points[cell],
            int(problem.people[cell]),
            shelter.id,
            shelter.name,
            round(plan.meters[cell]),
        )
        rows.append(dict(zip(_COLUMNS, values, strict=True)))
    return rows


def _stranded_rows(outcome: Outcome) -> list[dict[str, Any]]:
    return [
        dict(zip(_COLUMNS, (g.cell_id, round(g.latitude, 6), round(g.longitude, 6), g.people), strict=False))
        for g in outcome.survey.stranded
    ]


def _feature(geometry: BaseGeometry, **properties: Any) -> dict[str, Any]:
    shape = None if geometry.is_empty else json.loads(shapely.to_geojson(geometry))
    return {"type": "Feature", "geometry": shape, "properties": properties}
