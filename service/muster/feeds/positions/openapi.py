"""The position routes, for `/openapi.json`."""

from muster.feeds.positions.reports import Outcome
from muster.server.openapi import Json, error_responses, json_content

_TEXT = {"type": "string"}
_NUMBER = {"type": "number"}
_TIME = {"type": "string", "format": "date-time"}
_QUERY: dict[str, Json] = {
    "id": _TEXT | {"description": "The device's id. Also called deviceid."},
    "lat": _NUMBER,
    "lon": _NUMBER,
    "timestamp": _TEXT
    | {"description": "Seconds or milliseconds since 1970, or ISO 8601. Absent means now."},
    "speed": _NUMBER | {"description": "In knots."},
    "bearing": _NUMBER | {"description": "Clockwise from north. Also called heading."},
    "accuracy": _NUMBER | {"description": "In metres."},
    "valid": {"type": "boolean"},
}


def path_items() -> dict[str, Json]:
    """By path."""
    place = dict.fromkeys(("latitude", "longitude", "speed", "accuracy"), _NUMBER)
    location = _object(timestamp=_TIME, coords=_object(**place, heading=_NUMBER))
    from_app = _object(device_id=_TEXT, location=location) | {"description": "OsmAnd's. Speed is in m/s."}
    position = _object(**place, course=_NUMBER, fixTime=_TIME, valid={"type": "boolean"})
    from_traccar = _object(device=_object(uniqueId=_TEXT), position=position)
    from_traccar["description"] = "As Traccar forwards it. Speed is in knots."
    bodies = json_content({"anyOf": [from_app, from_traccar]})
    bodies["application/x-www-form-urlencoded"] = {"schema": _object(**_QUERY)}
    answer = _object(outcome=_TEXT | {"enum": list(Outcome)}, unit_id=_TEXT, problem=_TEXT)
    operation = {
        "tags": ["Positions"],
        "description": "Moves a unit. It needs the role position or dispatch. `/` takes the same as `/positions`.",
        "responses": {
            "200": {"description": "Recorded, or dropped for good.", "content": json_content(answer)},
            **error_responses(400, 401, 403, 404, 429, 503),
        },
    }
    parameters = [{"name": name, "in": "query", "schema": schema} for name, schema in _QUERY.items()]

    def item(name: str, **more: object) -> Json:
        return {
            "get": {"operationId": f"{name}ByQuery", **operation, **more, "parameters": parameters},
            "post": {"operationId": name, **operation, **more, "requestBody": {"content": bodies}},
        }

    token = {
        "name": "token",
        "in": "path",
        "required": True,
        "schema": _TEXT,
        "description": "Of the role position.",
    }
    return {
        "/positions": item("ReportPosition"),
        "/positions/{token}": {"parameters": [token], **item("ReportPositionWithToken", security=[])},
    }


def _object(**properties: object) -> Json:
    return {"type": "object", "properties": properties}
