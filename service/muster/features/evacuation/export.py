"""A plan as GeoJSON and as CSV. docs/evacuation.md lists the properties and columns."""

import csv
import io
import json
from typing import Any

import shapely
from shapely.geometry.base import BaseGeometry

from muster.engines.evacuation.city.outlines import outlines
from muster.engines.evacuation.city.verify import verify_in_city
from muster.features.evacuation.planned import PlannedEvacuation
from muster.render.spreadsheet import inert

_COLUMNS = ("cell_id", "latitude", "longitude", "people", "shelter_id", "shelter_name", "walk_meters")


def as_geojson(evacuation: PlannedEvacuation) -> str:
    """A feature for each cell, shelter and stranded group, and one for the hazard areas."""
    region = evacuation.conditions.jurisdiction.region
    features = [
        _feature(outline, kind="cell", **row)
        for outline, row in zip(
            outlines(evacuation.cells, evacuation.division.pieces.stop_piece),
            _cell_rows(evacuation),
            strict=True,
        )
    ]
    loads = evacuation.conditions.sites.share_out(evacuation.plan.load + evacuation.city.counted)
    for shelter, people in zip(evacuation.conditions.shelters, loads.tolist(), strict=True):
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
        for row in _stranded_rows(evacuation)
    ]
    if not evacuation.conditions.hazards.is_empty:
        features.append(_feature(shapely.orient_polygons(evacuation.conditions.hazards), kind="hazard"))
    collection = {
        "type": "FeatureCollection",
        "name": region.name,
        "credits": region.credits,
        "features": features,
    }
    return json.dumps(collection, ensure_ascii=False, separators=(",", ":"), allow_nan=False) + "\n"


def as_csv(evacuation: PlannedEvacuation) -> str:
    """A row for each cell, and one without a shelter for each stranded group."""
    text = io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS)
    writer.writeheader()
    for row in (*_cell_rows(evacuation), *_stranded_rows(evacuation)):
        writer.writerow({name: inert(value) for name, value in row.items()})
    return text.getvalue()


def _cell_rows(evacuation: PlannedEvacuation) -> list[dict[str, Any]]:
    """A cell is placed at its stop that is nearest to its seed."""
    problem = evacuation.problem
    plan = evacuation.plan
    cells = evacuation.cells
    verify_in_city(evacuation.division, problem, plan)
    points = cells.stop_points[evacuation.division.pieces.stop].round(6).tolist()
    shelter_rows = evacuation.shelter_rows(plan)
    rows = []
    for cell, cell_id in enumerate(problem.cell_ids):
        shelter = evacuation.conditions.shelters[shelter_rows[cell]]
        latitude, longitude = points[cell]
        rows.append(
            {
                "cell_id": cell_id,
                "latitude": latitude,
                "longitude": longitude,
                "people": int(problem.people[cell]),
                "shelter_id": shelter.id,
                "shelter_name": shelter.name,
                "walk_meters": round(plan.meters[cell]),
            }
        )
    return rows


def _stranded_rows(evacuation: PlannedEvacuation) -> list[dict[str, Any]]:
    return [
        {
            "cell_id": group.cell_id,
            "latitude": round(group.latitude, 6),
            "longitude": round(group.longitude, 6),
            "people": group.people,
        }
        for group in evacuation.city.stranded
    ]


def _feature(geometry: BaseGeometry, **properties: Any) -> dict[str, Any]:
    shape = None if geometry.is_empty else json.loads(shapely.to_geojson(geometry))
    return {"type": "Feature", "geometry": shape, "properties": properties}
