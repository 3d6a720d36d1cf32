"""The self-contained closing problem, from request to response."""

import numpy as np

from muster.arrays import Floats
from muster.closure import solve as engine
from muster.closure.problem import MAX_METERS, ClosureProblem, Origin, Shelter, check_size
from muster.errors import InputError
from muster.live.closing.messages import write_plan
from muster.network.geometry import METERS_PER_DEGREE
from muster_client.v1 import closure_pb2 as pb

DEFAULT_SECONDS = 5.0
MAX_SECONDS = 3600.0

_METHODS = {
    pb.CLOSURE_METHOD_ANYTIME: engine.Method.ANYTIME,
    pb.CLOSURE_METHOD_ESCP: engine.Method.ESCP,
    pb.CLOSURE_METHOD_GREEDY: engine.Method.GREEDY,
    pb.CLOSURE_METHOD_FAST_GREEDY: engine.Method.FAST_GREEDY,
    pb.CLOSURE_METHOD_ESSP: engine.Method.ESSP,
    pb.CLOSURE_METHOD_GIVEN_SCHEDULE: engine.Method.GIVEN_SCHEDULE,
}
_Place = pb.ClosureShelter | pb.ClosureOrigin


def solve(request: pb.SolveClosureRequest) -> pb.SolveClosureResponse:
    method = request.method or pb.CLOSURE_METHOD_ANYTIME
    if method not in _METHODS:
        raise InputError(f"This release knows no method {method}.", "method")
    if not 0 <= request.time_limit_seconds <= MAX_SECONDS:
        raise InputError(f"It must be from 0 to {MAX_SECONDS:,.0f}.", "time_limit_seconds")
    if not 0 <= request.target_gap < 1:
        raise InputError("It must be at least 0 and less than 1; 0.05 means 5%.", "target_gap")
    plan = engine.solve(
        read_problem(request),
        time_limit_seconds=request.time_limit_seconds or DEFAULT_SECONDS,
        method=_METHODS[method],
        seed=request.seed,
        schedule=dict(request.schedule),
        target_gap=request.target_gap,
    )
    return write_plan(plan, method)


def read_problem(request: pb.SolveClosureRequest) -> ClosureProblem:
    places: dict[str, _Place] = {f"shelters[{i}]": shelter for i, shelter in enumerate(request.shelters)}
    if not places:
        raise InputError("Give at least one shelter.", "shelters")
    places |= {f"origins[{i}]": origin for i, origin in enumerate(request.origins)}
    check_size(len(places), max(len(place.remaining) for place in places.values()) - 1)
    return ClosureProblem(
        shelters=tuple(map(_read_shelter, request.shelters)),
        origins=tuple(Origin(origin.id, tuple(origin.remaining)) for origin in request.origins),
        meters=_given_meters(request)
        if request.distances
        else _straight_meters(places, len(request.shelters)),
        cost_per_person_km=tuple(request.relocation_cost_per_person_km_by_step)
        or (request.relocation_cost_per_person_km,),
        cost_per_changed_announcement=request.cost_per_changed_announcement,
    )


def _read_shelter(shelter: pb.ClosureShelter) -> Shelter:
    limited, announced = shelter.HasField("max_last_open_step"), shelter.HasField("announced_last_open_step")
    return Shelter(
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
    points = np.array([(_degrees if on_earth else _meters)(place, field) for field, place in places.items()])
    apart = points[:, None] - points[:shelters]
    if not on_earth:
        flat: Floats = np.hypot(apart[..., 0], apart[..., 1])
        return flat
    haversine, width = np.sin(np.radians(apart) / 2) ** 2, np.cos(np.radians(points[:, 0]))
    angle = 2 * np.arcsin(
        np.sqrt(np.minimum(haversine[..., 0] + np.outer(width, width[:shelters]) * haversine[..., 1], 1))
    )
    meters: Floats = np.degrees(angle) * METERS_PER_DEGREE
    return meters


def _meters(place: _Place, field: str) -> tuple[float, float]:
    if not place.HasField("position"):
        raise InputError(f'"{place.id}" needs a position, unless distances are given.', f"{field}.position")
    point = place.position.x_meters, place.position.y_meters
    if not all(abs(value) <= MAX_METERS / 4 for value in point):
        raise InputError(f'"{place.id}" must be within {MAX_METERS / 4:,.0f} m of zero.', f"{field}.position")
    return point


def _degrees(place: _Place, field: str) -> tuple[float, float]:
    latitude, longitude = place.location.latitude, place.location.longitude
    if not (latitude or longitude):
        raise InputError(f'"{place.id}" needs a location, as other places have one.', f"{field}.location")
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise InputError(
            f'"{place.id}" is at latitude {latitude:g} and longitude {longitude:g}, which is not on Earth.',
            f"{field}.location",
        )
    return latitude, longitude
