"""What a worker does for each siting stream. Each job returns the messages that follow its progress."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from google.protobuf.message import Message

from muster.api.refuges import solver as refuge_solver
from muster.api.sinks import solver as sink_solver
from muster.api.siting.deadline import fit
from muster.errors import InputError
from muster.live.siting.geojson import Plan, to_geojson
from muster.live.siting.messages import PROBLEM_SECONDS, REGION_SECONDS
from muster.live.siting.refuges import site_refuges
from muster.live.siting.shelters import site_shelters
from muster.live.siting.situation import Situation
from muster.siting.refuges import solve as refuge_engine
from muster.siting.sinks import solve as sink_engine
from muster_client.v1 import siting_pb2 as pb

PART_BYTES = 1 << 20
_PROGRESS_SECONDS = 0.2
_FORMATS = {
    pb.SITING_FILE_FORMAT_GEOJSON: "geojson",
    pb.SITING_FILE_FORMAT_PNG: "png",
    pb.SITING_FILE_FORMAT_SVG: "svg",
    pb.SITING_FILE_FORMAT_PDF: "pdf",
}

_Message = TypeVar("_Message", bound=Message)
_Report = Callable[[list[Any]], None]


def on_region(
    situation: Situation,
    request: pb.SiteSheltersRequest | pb.SiteRefugesRequest,
    deadline: float | None,
    *,
    report: _Report,
) -> list[Any]:
    for place, wanted in enumerate(request.exports):
        if wanted not in _FORMATS:
            raise InputError("choose GEOJSON, PNG, SVG or PDF.", f"exports[{place}]")
    for_shelters = isinstance(request, pb.SiteSheltersRequest)
    response: Any = pb.SiteSheltersResponse if for_shelters else pb.SiteRefugesResponse
    (sink_engine.warm_up if for_shelters else refuge_engine.warm_up)()
    fit(request, REGION_SECONDS, deadline)
    plan: Plan
    if isinstance(request, pb.SiteSheltersRequest):
        plan = site_shelters(situation, request, _throttled(response, report))
    else:
        plan = site_refuges(situation, request, _throttled(response, report))
    pieces = [response(file=piece) for piece in _files(situation, request, plan)]
    return [response(plan=part) for part in parts(plan)] + pieces


def self_contained(
    request: pb.StreamSinksRequest | pb.StreamRefugesRequest, deadline: float | None, *, report: _Report
) -> list[Any]:
    for_sinks = isinstance(request, pb.StreamSinksRequest)
    response: Any = pb.StreamSinksResponse if for_sinks else pb.StreamRefugesResponse
    solve: Any = sink_solver.solve if for_sinks else refuge_solver.solve
    (sink_engine.warm_up if for_sinks else refuge_engine.warm_up)()
    fit(request.problem, PROBLEM_SECONDS, deadline)
    tell = _throttled(response, report)
    answer = solve(
        request.problem,
        lambda value, bound, ids: tell(pb.SitingProgress(objective=value, bound=bound, site_ids=ids)),
    )
    return [response(answer=part) for part in parts(answer)]


def parts(whole: _Message) -> list[_Message]:
    """Messages of about PART_BYTES that merge into the whole. The first has all but the long lists."""
    if whole.ByteSize() <= PART_BYTES:
        return [whole]
    first, rest, size = type(whole)(), [type(whole)()], 0
    first.CopyFrom(whole)
    for field, items in whole.ListFields():
        if field.is_repeated and field.message_type is not None:
            first.ClearField(field.name)
            for item in items:
                if size > PART_BYTES:
                    rest.append(type(whole)())
                    size = 0
                getattr(rest[-1], field.name).append(item)
                size += item.ByteSize()
    return [first, *rest]


def _throttled(response: Any, report: _Report) -> Callable[[pb.SitingProgress], None]:
    """A better choice is always sent, so that a caller who cancels has the best. A better bound can wait."""
    sent_at, objective = -math.inf, math.nan

    def tell(progress: pb.SitingProgress) -> None:
        nonlocal sent_at, objective
        if progress.objective != objective or time.monotonic() - sent_at >= _PROGRESS_SECONDS:
            sent_at, objective = time.monotonic(), progress.objective
            report([response(progress=progress)])

    return tell


def _files(
    situation: Situation, request: pb.SiteSheltersRequest | pb.SiteRefugesRequest, plan: Plan
) -> Iterator[pb.SitingFilePiece]:
    drawn = [
        (field.name, value) for field, value in request.ListFields() if field.name in ("area", "high_ground")
    ]
    areas = [(name, situation.area(area, name)) for name, area in drawn] + [
        ("hazard", h) for h in situation.hazards
    ]
    for wanted in dict.fromkeys(request.exports):
        if wanted == pb.SITING_FILE_FORMAT_GEOJSON:
            data = to_geojson(plan, areas, situation.region.credits)
        else:
            from muster.live.siting.maps import draw_map  # Matplotlib is slow to import

            data = draw_map(plan, areas, situation.region, _FORMATS[wanted])
        for start in range(0, len(data), PART_BYTES):
            yield pb.SitingFilePiece(format=wanted, data=data[start : start + PART_BYTES])
