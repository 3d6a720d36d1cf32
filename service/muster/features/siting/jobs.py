"""What a worker does for each siting stream.

Each job takes the request, the caller's deadline in seconds since the epoch, and `report`, which sends
responses while the job runs. It returns the responses that follow those.
"""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from google.protobuf.message import Message

from muster.base.errors import InputError
from muster.engines.siting.refuges import solve as refuge_engine
from muster.engines.siting.sinks import solve as sink_engine
from muster.features.siting import refuge_solver, sink_solver
from muster.features.siting.deadline import fit_to_deadline
from muster.features.siting.messages import REGION_SECONDS, SendProgress
from muster.features.siting.refuges import site_refuges
from muster.features.siting.shelters import site_shelters
from muster.features.siting.situation import SitingSituation
from muster.render.siting_geojson import SitingPlan, to_geojson
from muster_client.v1 import siting_pb2 as pb

PART_BYTES = 1 << 20
_PROGRESS_INTERVAL_SECONDS = 0.2
_FORMATS = {
    pb.SITING_FILE_FORMAT_GEOJSON: "geojson",
    pb.SITING_FILE_FORMAT_PNG: "png",
    pb.SITING_FILE_FORMAT_SVG: "svg",
    pb.SITING_FILE_FORMAT_PDF: "pdf",
}

_Message = TypeVar("_Message", bound=Message)
_SendResponses = Callable[[list[Any]], None]


def shelter_plan(
    situation: SitingSituation,
    request: pb.SiteSheltersRequest,
    deadline: float | None,
    *,
    report: _SendResponses,
) -> list[pb.SiteSheltersResponse]:
    """`SiteShelters`: the plan for the region's situation, and then its files."""
    _check_exports(request)
    sink_engine.warm_up()
    fit_to_deadline(request, REGION_SECONDS, deadline)
    plan = site_shelters(situation, request, _throttled(pb.SiteSheltersResponse, report))
    responses = [pb.SiteSheltersResponse(plan=part) for part in parts(plan)]
    return responses + [pb.SiteSheltersResponse(file=piece) for piece in _files(situation, request, plan)]


def refuge_plan(
    situation: SitingSituation,
    request: pb.SiteRefugesRequest,
    deadline: float | None,
    *,
    report: _SendResponses,
) -> list[pb.SiteRefugesResponse]:
    """`SiteRefuges`: the plan for the region's situation, and then its files."""
    _check_exports(request)
    refuge_engine.warm_up()
    fit_to_deadline(request, REGION_SECONDS, deadline)
    plan = site_refuges(situation, request, _throttled(pb.SiteRefugesResponse, report))
    responses = [pb.SiteRefugesResponse(plan=part) for part in parts(plan)]
    return responses + [pb.SiteRefugesResponse(file=piece) for piece in _files(situation, request, plan)]


def sinks_answer(
    request: pb.StreamSinksRequest, deadline: float | None, *, report: _SendResponses
) -> list[pb.StreamSinksResponse]:
    """`StreamSinks`: the answer to a self-contained problem."""
    sink_engine.warm_up()  # first, so that the limit fits the time that is left after it
    answer = sink_solver.solve(request.problem, deadline, _throttled(pb.StreamSinksResponse, report))
    return [pb.StreamSinksResponse(answer=part) for part in parts(answer)]


def refuges_answer(
    request: pb.StreamRefugesRequest, deadline: float | None, *, report: _SendResponses
) -> list[pb.StreamRefugesResponse]:
    """`StreamRefuges`: the answer to a self-contained problem."""
    refuge_engine.warm_up()  # first, so that the limit fits the time that is left after it
    answer = refuge_solver.solve(request.problem, deadline, _throttled(pb.StreamRefugesResponse, report))
    return [pb.StreamRefugesResponse(answer=part) for part in parts(answer)]


def parts(whole: _Message) -> list[_Message]:
    """Messages of about PART_BYTES that merge into the whole. The first has all but the long lists."""
    if whole.ByteSize() <= PART_BYTES:
        return [whole]
    first = type(whole)()
    rest = [type(whole)()]
    size = 0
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


def _check_exports(request: pb.SiteSheltersRequest | pb.SiteRefugesRequest) -> None:
    for place, wanted in enumerate(request.exports):
        if wanted not in _FORMATS:
            raise InputError("choose GEOJSON, PNG, SVG or PDF.", f"exports[{place}]")


def _throttled(response_type: Callable[..., Message], report: _SendResponses) -> SendProgress:
    """A better choice is always sent, so that a caller who cancels has the best. A better bound can wait."""
    sent_at = -math.inf
    objective = math.nan

    def send_progress(progress: pb.SitingProgress) -> None:
        nonlocal sent_at, objective
        if progress.objective != objective or time.monotonic() - sent_at >= _PROGRESS_INTERVAL_SECONDS:
            sent_at = time.monotonic()
            objective = progress.objective
            report([response_type(progress=progress)])

    return send_progress


def _files(
    situation: SitingSituation, request: pb.SiteSheltersRequest | pb.SiteRefugesRequest, plan: SitingPlan
) -> Iterator[pb.SitingFilePiece]:
    areas = []
    for field, value in request.ListFields():
        if field.name in ("area", "high_ground"):
            areas.append((field.name, situation.area(value, field.name)))
    areas += [("hazard", hazard) for hazard in situation.hazards]
    for wanted in dict.fromkeys(request.exports):
        if wanted == pb.SITING_FILE_FORMAT_GEOJSON:
            data = to_geojson(plan, areas, situation.region.credits)
        else:
            # Matplotlib is slow to import
            from muster.render.siting_maps import draw_map

            data = draw_map(plan, areas, region=situation.region, file_format=_FORMATS[wanted])
        for start in range(0, len(data), PART_BYTES):
            yield pb.SitingFilePiece(format=wanted, data=data[start : start + PART_BYTES])
