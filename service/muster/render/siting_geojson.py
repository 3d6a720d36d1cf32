"""Siting plans as GeoJSON. Each feature's `kind` says what it is."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import shapely
from google.protobuf.message import Message

from muster.render.territories import territories
from muster_client.v1 import siting_pb2 as pb
from muster_client.v1.common_pb2 import LatLng
from muster_client.v1.siting_status_pb2 import SitingStatus

SitingPlan = pb.ShelterSitingPlan | pb.RefugeSitingPlan
LabelledAreas = Sequence[tuple[str, shapely.Geometry]]  # a kind is "area", "hazard" or "high_ground"


def to_geojson(plan: SitingPlan, areas: LabelledAreas, credit: Sequence[str]) -> bytes:
    """A plan as one feature collection, in UTF-8.

    Args:
        plan: What to export.
        areas: Areas to include beside it.
        credit: The sources of the region's data.
    """
    features = [_feature(kind, _polygons(area), {}) for kind, area in areas]
    if isinstance(plan, pb.ShelterSitingPlan):
        by_kind: dict[str, Iterable[Message]] = {
            "road": plan.roads,
            "shelter": plan.shelters,
            "exit": plan.exits,
            "left_over": plan.left_over,
        }
    else:
        shapes = territories(plan)
        features += [
            _feature("territory", _polygons(shapes[refuge.site_id]), _properties(refuge))
            for refuge in plan.refuges
            if refuge.site_id in shapes
        ]
        by_kind = {
            "road": plan.roads,
            "walk": plan.walks,
            "refuge": plan.refuges,
            "unassigned": plan.unassigned,
        }
    for kind, messages in by_kind.items():
        features += _features(kind, messages)
    collection = {
        "type": "FeatureCollection",
        "status": SitingStatus.Name(plan.status),
        "explanation": plan.explanation,
        "notes": list(plan.notes),
        "credits": list(credit),
        "features": features,
    }
    return json.dumps(collection, ensure_ascii=False, separators=(",", ":")).encode()


def _features(kind: str, messages: Iterable[Any]) -> Iterator[dict[str, Any]]:
    geometry: dict[str, Any]
    point_field = "start" if kind == "walk" else "location"
    for message in messages:
        if kind == "road":
            geometry = {"type": "LineString", "coordinates": [_position(point) for point in message.points]}
            yield _feature(kind, geometry, _properties(message))
        elif message.HasField(point_field):
            geometry = {"type": "Point", "coordinates": _position(getattr(message, point_field))}
            yield _feature(kind, geometry, _properties(message))


def _feature(kind: str, geometry: Any, properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "Feature", "geometry": geometry, "properties": {"kind": kind, **properties}}


def _properties(message: Any) -> dict[str, Any]:
    """The message's plain fields. An optional one that is unset is null."""
    properties = {}
    for field in message.DESCRIPTOR.fields:
        if field.message_type is None:
            unset = field.has_presence and not message.HasField(field.name)
            properties[field.name] = None if unset else getattr(message, field.name)
    return properties


def _polygons(area: shapely.Geometry) -> Any:
    return json.loads(shapely.to_geojson(shapely.orient_polygons(area)))


def _position(point: LatLng) -> list[float]:
    return [round(point.longitude, 7), round(point.latitude, 7)]
