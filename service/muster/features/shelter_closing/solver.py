"""The self-contained closing problem, from request to response."""

import numpy as np

from muster.base.arrays import Floats
from muster.base.errors import InputError
from muster.base.time_limit import TimeLimit
from muster.engines.shelter_closing import solve as engine
from muster.engines.shelter_closing.problem import (
    MAX_METERS,
    ClosingProblem,
    ClosingShelter,
    Origin,
    check_size,
)
from muster.features.shelter_closing.messages import write_plan
from muster.network.geometry import METERS_PER_DEGREE
from muster.server.deadlines import seconds_to_search
from muster_client.v1 import closure_pb2 as pb

DEFAULT_SECONDS = 5.0
MAX_SECONDS = 3600.0

_METHODS = {
    pb.CLOSURE_METHOD_ANYTIME: engine.ClosingMethod.ANYTIME,
    pb.CLOSURE_METHOD_ESCP: engine.ClosingMethod.ESCP,
    pb.CLOSURE_METHOD_GREEDY: engine.ClosingMethod.GREEDY,
    pb.CLOSURE_METHOD_FAST_GREEDY: engine.ClosingMethod.FAST_GREEDY,
    pb.CLOSURE_METHOD_ESSP: engine.ClosingMethod.ESSP,
    pb.CLOSURE_METHOD_GIVEN_SCHEDULE: engine.ClosingMethod.GIVEN_SCHEDULE,
}
_Place = pb.ClosureShelter | pb.ClosureOrigin


def solve(request: pb.SolveClosureRequest, deadline: float | None = None) -> pb.SolveClosureResponse:
    """Check the request, and solve its problem within its time limit and before the caller's `deadline`."""
    method = request.method or pb.CLOSURE_METHOD_ANYTIME
    if method not in _METHODS:
        raise InputError(f"This release knows no method {method}.", "method")
    if not 0 <= request.time_limit_seconds <= MAX_SECONDS:
        raise InputError(f"It must be from 0 to {MAX_SECONDS:,.0f}.", "time_limit_seconds")
    if not 0 <= request.target_gap < 1:
        raise InputError("It must be at least 0 and less than 1; 0.05 means 5%.", "target_gap")
    plan = engine.solve(
        read_problem(request),
        time_limit=TimeLimit(seconds_to_search(request.time_limit_seconds or DEFAULT_SECONDS, deadline)),
        method=_METHODS[method],
        seed=request.seed,
        schedule=dict(request.schedule),
        target_gap=request.target_gap,
    )
    return write_plan(plan, method)


def read_problem(request: pb.SolveClosureRequest) -> ClosingProblem:
    """The request's problem. An `InputError` names any field that is wrong."""
    places: dict[str, _Place] = {f"shelters[{i}]": shelter for i, shelter in enumerate(request.shelters)}
    if not places:
        raise InputError("Give at least one shelter.", "shelters")
    places |= {f"origins[{i}]": origin for i, origin in enumerate(request.origins)}
    check_size(len(places), max(len(place.remaining) for place in places.values()) - 1)
    meters = _given_meters(request) if request.distances else _straight_meters(places, len(request.shelters))
    rates = tuple(request.relocation_cost_per_person_km_by_step) or (request.relocation_cost_per_person_km,)
    return ClosingProblem(
        shelters=tuple(map(_read_shelter, request.shelters)),
        origins=tuple(Origin(origin.id, tuple(origin.remaining)) for origin in request.origins),
        meters=meters,
        cost_per_person_km=rates,
        cost_per_changed_announcement=request.cost_per_changed_announcement,
    )


def _read_shelter(shelter: pb.ClosureShelter) -> ClosingShelter:
    limited = shelter.HasField("max_last_open_step")
    announced = shelter.HasField("announced_last_open_step")
    return ClosingShelter(
        id=shelter.id,
        capacity=tuple(shelter.capacity_by_step) or (shelter.capacity,),
        cost=tuple(shelter.cost_by_step) or (shelter.cost_per_step,),
        remaining=tuple(shelter.remaining),
        min_last_open_step=shelter.min_last_open_step,
        max_last_open_step=shelter.max_last_open_step if limited else None,
        announced_last_open_step=shelter.announced_last_open_step if announced else None,
    )


def _given_meters(request: pb.SolveClosureRequest) -> Floats:
    for i, row in enumerate(request.distances):
        if len(row.meters) != len(request.shelters):
            raise InputError(
                f"There are {len(row.meters)} distances for {len(request.shelters)} shelters.",
                f"distances[{i}].meters",
            )
    return np.array([list(row.meters) for row in request.distances], np.float64)


def _straight_meters(places: dict[str, _Place], shelters: int) -> Floats:
    """From each place to each shelter, on the flat or along a great circle."""
    on_earth = any(place.HasField("location") and not place.HasField("position") for place in places.values())
    read_point = _read_location if on_earth else _read_position
    points = np.array([read_point(place, field) for field, place in places.items()])
    apart = points[:, None] - points[:shelters]
    if not on_earth:
        flat: Floats = np.hypot(apart[..., 0], apart[..., 1])
        return flat
    haversines = np.sin(np.radians(apart) / 2) ** 2  # [place, shelter, latitude or longitude]
    cos_latitude = np.cos(np.radians(points[:, 0]))
    haversine = haversines[..., 0] + np.outer(cos_latitude, cos_latitude[:shelters]) * haversines[..., 1]
    angle = 2 * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
    meters: Floats = np.degrees(angle) * METERS_PER_DEGREE
    return meters


def _read_position(place: _Place, field: str) -> tuple[float, float]:
    if not place.HasField("position"):
        raise InputError(f'"{place.id}" needs a position, unless distances are given.', f"{field}.position")
    point = place.position.x_meters, place.position.y_meters
    if not all(abs(value) <= MAX_METERS / 4 for value in point):
        raise InputError(f'"{place.id}" must be within {MAX_METERS / 4:,.0f} m of zero.', f"{field}.position")
    return point


def _read_location(place: _Place, field: str) -> tuple[float, float]:
    latitude, longitude = place.location.latitude, place.location.longitude
    if not (latitude or longitude):
        raise InputError(f'"{place.id}" needs a location, as other places have one.', f"{field}.location")
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise InputError(
            f'"{place.id}" is at latitude {latitude:g} and longitude {longitude:g}, which is not on Earth.',
            f"{field}.location",
        )
    return latitude, longitude
