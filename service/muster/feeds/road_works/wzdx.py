"""Reading WZDx 3 and 4, and their successor CWZ 1: the road events that close all lanes."""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from muster.base.errors import InputError
from muster.feeds.documents import Findings, expecting, printable, read_collection
from muster.network.roads import Roads
from muster.state import checks
from muster.state.areas import miss_warning
from muster.state.events.alerts.blocks import to_stamp
from muster.state.events.alerts.cap import read_time
from muster.state.road_lines import CROSSWISE_COSINE, MAX_STREET_NAMES, check_line, compass_cosine
from muster_client.v1 import events_pb2 as events
from muster_client.v1.common_pb2 import LatLng

_DIRECTIONS = {
    "northbound": events.LINE_DIRECTION_NORTHBOUND,
    "eastbound": events.LINE_DIRECTION_EASTBOUND,
    "southbound": events.LINE_DIRECTION_SOUTHBOUND,
    "westbound": events.LINE_DIRECTION_WESTBOUND,
    "inner-loop": events.LINE_DIRECTION_AS_DRAWN,
    "outer-loop": events.LINE_DIRECTION_AS_DRAWN,
}
_NOT_FOR_DRIVING = ("sidewalk", "bike-lane", "shoulder", "parking", "median")
_MAX_ID_CHARACTERS = 80
_BACKWARD_SHARE = 0.1
_OLD_SECONDS = 86_400
_MARGIN_DEGREES = 0.0003  # so that a line beside the region's outermost road reaches it


class RoadWorks(NamedTuple):
    closures: dict[str, events.RoadRestricted]  # by the event's id, those in the region that have not ended
    unreadable: set[str]  # the ids of events of which nothing can be said
    is_whole: bool  # what it does not list is over


def read_road_works(body: bytes, roads: Roads, now: float) -> tuple[RoadWorks, Findings]:
    """The closures that a feed gives within the bounds of `roads`, at the time `now`."""
    document = read_collection(body)
    info = document.get("feed_info") or document.get("road_event_feed_info")
    if not isinstance(info, dict):
        raise InputError("It is not WZDx or CWZ: it has no feed_info.")
    features = document["features"]
    findings = Findings(item_count=len(features))
    if (updated := read_time(printable(info.get("update_date")))) and now - updated > _OLD_SECONDS:
        findings.warnings.append(
            f"Its publisher last updated it {(now - updated) / _OLD_SECONDS:,.0f} days ago."
        )
    closures: dict[str, events.RoadRestricted] = {}
    unreadable = set()
    lines = []
    for number, feature in enumerate(features, 1):
        name = ""
        try:
            with expecting("a road event"):
                name = _id_of(feature)
                details = feature["properties"].get("core_details") or feature["properties"]
                lines.append(_line(feature["geometry"], details))
                outcome = _closure(feature["properties"], details, lines[-1], roads, now)
        except InputError as error:
            outcome = "unreadable"
            unreadable.add(name)
            findings.warnings.append(f"{name or f'Feature {number}'}: {error}")
        if isinstance(outcome, str):
            findings.passed_over[outcome] += 1
            continue
        if name in closures:  # some feeds give both directions, or each night's work, one id
            name += "+" + _digest(f"{outcome.line}{outcome.start_time}")[:8]
        closures[name] = outcome
    if features and findings.passed_over["unreadable"] == len(features):
        raise InputError(f"None of its events can be read. {findings.warnings[-1]}")
    if _draws_backwards(lines):
        for closure in closures.values():
            cosine = compass_cosine(closure.line)
            if cosine is not None and abs(cosine) <= CROSSWISE_COSINE:
                closure.line.direction = events.LINE_DIRECTION_BOTH_WAYS
                closure.description = f"Direction in doubt. {closure.description}"[
                    : checks.MAX_TEXT_CHARACTERS
                ]
    return RoadWorks(closures, unreadable, is_whole=bool(features) and "" not in unreadable), findings


def _id_of(feature: Any) -> str:
    given = feature.get("id")
    name = printable(feature["properties"]["road_event_id"] if given is None else given).strip()
    return name if 0 < len(name) <= _MAX_ID_CHARACTERS else _digest(name)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _line(geometry: Any, details: Any) -> events.RoadLine:
    coordinates = geometry["coordinates"]
    if geometry["type"] == "Point":
        coordinates = [coordinates]
    elif geometry["type"] == "MultiLineString" and len(coordinates) == 1:
        coordinates = coordinates[0]
    elif geometry["type"] not in ("LineString", "MultiPoint"):
        raise InputError("its geometry is not a LineString, a MultiPoint or a Point.")
    points = [LatLng(latitude=float(point[1]), longitude=float(point[0])) for point in coordinates]
    if not (points and all(abs(point.latitude) <= 90 and abs(point.longitude) <= 180 for point in points)):
        raise InputError("its coordinates are not longitudes and latitudes.")
    names = details.get("road_names") or details.get("road_name") or []
    return events.RoadLine(
        points=points,
        direction=_DIRECTIONS.get(_word(details.get("direction")), events.LINE_DIRECTION_BOTH_WAYS),
        street_names=[printable(name)[:200] for name in ([names] if isinstance(names, str) else names)][
            :MAX_STREET_NAMES
        ],
    )


def _closure(
    given: Any, details: Any, line: events.RoadLine, roads: Roads, now: float
) -> events.RoadRestricted | str:
    """Or why the event closes nothing."""
    if _word(details.get("event_type")) == "detour" or not _closes_all_lanes(given):
        return "not closing all lanes"
    corners = np.array([(point.longitude, point.latitude) for point in line.points])
    if miss_warning(
        shapely.box(*corners.min(axis=0) - _MARGIN_DEGREES, *corners.max(axis=0) + _MARGIN_DEGREES), roads
    ):
        return "outside the region"
    start = _time(given, "start_date")
    end = _time(given, "end_date") if given.get("end_date") else None
    if _word(given.get("event_status")) in ("completed", "cancelled") or (end is not None and end <= now):
        return "over"
    if end is not None and end <= start:
        raise InputError("its end_date is not after its start_date.")
    direction = _word(details.get("direction"))
    title = " ".join([" / ".join(line.street_names), direction if direction in _DIRECTIONS else ""]).strip()
    closure = events.RoadRestricted(
        line=line,
        vehicles_only=True,
        start_time=to_stamp(start),
        expire_time=to_stamp(end),
        description=f"{title}: {printable(details.get('description'))}".strip(": ")[
            : checks.MAX_TEXT_CHARACTERS
        ],
    )
    if (corners == corners[0]).all() and not direction.endswith("bound"):
        closure.point.CopyFrom(line.points[0])
    else:
        check_line(line)
    return closure


def _closes_all_lanes(given: Any) -> bool:
    impact = _word(given.get("vehicle_impact"))
    if impact not in ("", "unknown"):
        return impact == "all-lanes-closed"
    lanes = [lane for lane in given.get("lanes") or [] if _word(lane.get("type")) not in _NOT_FOR_DRIVING]
    return bool(lanes) and all(_word(lane.get("status")) == "closed" for lane in lanes)


def _time(given: Any, key: str) -> float:
    if (seconds := read_time(printable(given[key]).strip())) is None:
        raise InputError(f"its {key} is not a time with its offset from UTC.")
    return seconds


def _word(value: object) -> str:
    return printable(value).strip().lower()


def _draws_backwards(lines: Sequence[events.RoadLine]) -> bool:
    """A line should be drawn the way that its traffic goes, but some publishers follow the mileposts."""
    cosines = [cosine for line in lines if (cosine := compass_cosine(line)) is not None]
    return sum(cosine < -CROSSWISE_COSINE for cosine in cosines) > _BACKWARD_SHARE * len(cosines)
