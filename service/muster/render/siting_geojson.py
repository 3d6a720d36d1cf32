"""Siting plans as GeoJSON. Each feature's `kind` says what it is."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import shapely
from google.protobuf.message import Message

from muster.live.siting.territories import territories
from muster_client.v1 import siting_pb2 as pb
from muster_client.v1.common_pb2 import LatLng
from muster_client.v1.siting_status_pb2 import SitingStatus

Plan = pb.ShelterSitingPlan | pb.RefugeSitingPlan
Areas = Sequence[tuple[str, shapely.Geometry]]  # each with its kind


def to_geojson(plan: Plan, areas: Areas, credit: Sequence[str]) -> bytes:
    features = [_feature(kind, _polygons(area), {}) for kind, area in areas]
    if isinstance(plan, pb.ShelterSitingPlan):
        lists: dict[str, Iterable[Message]] = {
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
        lists = {
            "road": plan.roads,
            "walk": plan.walks,
            "refuge": plan.refuges,
            "unassigned": plan.unassigned,
        }
    collection = {
        "type": "FeatureCollection",
        "status": SitingStatus.Name(plan.status),
        "explanation": plan.explanation,
        "notes": list(plan.notes),
        "credits": list(credit),
        "features": [*features, *(feature for item in lists.items() for feature in _features(*item))],
    }
    return json.dumps(collection, ensure_ascii=False, separators=(",", ":")).encode()


def _features(kind: str, messages: Iterable[Any]) -> Iterator[dict[str, Any]]:
    for message in messages:
        if kind == "road":
            geometry = {"type": "LineString", "coordinates": [_position(point) for point in message.points]}
            yield _feature(kind, geometry, _properties(message))
        elif message.HasField(field := "start" if kind == "walk" else "location"):
            yield _feature(
                kind,
                {"type": "Point", "coordinates": _position(getattr(message, field))},
                _properties(message),
            )


def _feature(kind: str, geometry: Any, properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "Feature", "geometry": geometry, "properties": {"kind": kind, **properties}}


def _properties(message: Any) -> dict[str, Any]:
    return {
        field.name: None
        if field.has_presence and not message.HasField(field.name)
        else getattr(message, field.name)
        for field in message.DESCRIPTOR.fields
        if field.message_type is None
    }


def _polygons(area: shapely.Geometry) -> Any:
    return json.loads(shapely.to_geojson(shapely.orient_polygons(area)))


def _position(point: LatLng) -> list[float]:
    return [round(point.longitude, 7), round(point.latitude, 7)]
