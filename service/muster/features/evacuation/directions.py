"""Which shelter for one place, and by which way."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from muster.base.arrays import Floats
from muster.engines.evacuation.city.cells import CityCells
from muster.engines.evacuation.city.pieces import piece_at
from muster.features.evacuation.conditions import EvacuationConditions
from muster.network.geometry import segment_meters
from muster.network.route import Route
from muster.network.safe_walks import MARGIN_SECONDS
from muster.network.snapping import Places
from muster.server.route_messages import fill_route
from muster_client.v1.evacuation_pb2 import EvacuationPlan, FindShelterResponse


class _Way(NamedTuple):
    route: Route
    latest_seconds: float  # the last start that keeps ahead of a hazard, on the forecast's clock


class _Ways:
    """The ways from one place to the sites: ahead of the hazard if one is forecast, and else the shortest."""

    def __init__(self, conditions: EvacuationConditions, place: Places, point: Floats, now: float) -> None:
        self._conditions = conditions
        self._place = place
        self._safe = None
        self.leave_seconds = 0.0
        if conditions.forecast:
            forecast = conditions.forecast.leaving_at(now)
            self._safe = conditions.safe_walks(forecast, place, point[None])
            self.leave_seconds = forecast.leave_seconds

    def to(self, site: int) -> _Way | None:
        if self._safe:
            walks = self._safe.best([site])
            return _Way(walks.route(0), float(walks.latest_seconds[0])) if walks.shelter[0] >= 0 else None
        found = self._conditions.router.route(self._place, self._conditions.site_places.take([site]))
        return None if found is None else _Way(found[0], np.inf)

    def to_all(self) -> tuple[Floats, Floats]:
        """By site, the metres and the latest start. The metres are infinite where there is no way."""
        if self._safe:
            meters, latest_seconds = self._safe.table()
            return meters[0], latest_seconds[0]
        places = self._conditions.site_places
        meters = self._conditions.router.table(self._place, places)[0] + places.snap_meters
        return meters, np.full(len(meters), np.inf)


def find_shelter(
    conditions: EvacuationConditions,
    cells: CityCells,
    plan: EvacuationPlan,
    *,
    place: Places,
    point: Floats,
    now: float,
) -> FindShelterResponse:
    """The shelter for a place, and the way there. The answer names none if none can be reached.

    Args:
        conditions: They alone decide what is open, what is full and what can be reached in time.
        cells: The cells that the plan was made for.
        plan: It may be older than the conditions.
        place: Where the walk joins a walkable road.
        point: Where it starts, as (latitude, longitude).
        now: In seconds since the epoch.
    """
    assigned = plan.assignment.shelter_by_cell
    cell_ids = [piece_at(cells, assigned, stop) for stop in cells.stops_beside(place)]
    answer = FindShelterResponse(
        cell_id=cell_ids[0], plan_stale=plan.stale, off_road_meters=place.snap_meters[0]
    )
    if not conditions.shelters:
        return answer
    site_of = conditions.sites.of_shelter
    ways = _Ways(conditions, place, point, now)
    planned = None
    way = None
    # The far cell comes into it only when a closure lies between the place and the near one.
    for cell_id in cell_ids[: 1 if plan.stale else 2]:
        row = conditions.shelter_rows.get(assigned.get(cell_id, ""))
        if row is not None and (way := ways.to(int(site_of[row]))):
            planned = row
            answer.cell_id = cell_id
            break
    full = _counted_full(conditions)
    chosen = planned
    if planned is None or way is None or way.latest_seconds < ways.leave_seconds or full[planned]:
        chosen = _next_best(conditions, plan, ways, planned)
        way = None if chosen is None else ways.to(int(site_of[chosen]))
    if chosen is None or way is None:
        return answer
    too_late = way.latest_seconds < ways.leave_seconds
    if too_late and conditions.forecast and conditions.forecast.at(point[None])[0] == np.inf:
        answer.stay_put = True
        return answer
    answer.too_late = too_late
    answer.shelter_full = full[chosen]
    answer.off_plan = planned is None or bool(site_of[chosen] != site_of[planned])
    if planned is not None and full[planned] and not full[chosen]:
        answer.full_shelter_id = conditions.shelters[planned].id
        answer.full_shelter_name = conditions.shelters[planned].name
    _fill(answer, conditions, chosen, way)
    return answer


def announced_shelter_ids(cells: CityCells, shelter_by_cell: Mapping[str, str], places: Places) -> list[str]:
    """By place on a walkable road, the shelter that a plan of these cells gives it, or "" if it gives none."""
    shelter_ids = []
    for row, link in enumerate(places.link.tolist()):
        cell_id = (
            piece_at(cells, shelter_by_cell, cells.stops_beside(places.take([row]))[0]) if link >= 0 else ""
        )
        shelter_ids.append(shelter_by_cell.get(cell_id, ""))
    return shelter_ids


def _counted_full(conditions: EvacuationConditions) -> list[bool]:
    """By shelter. One count may stand for everyone at an address, so a full site fills all its shelters."""
    sites = conditions.sites
    site_is_full = (sites.counted >= sites.capacity)[sites.of_shelter].tolist()
    return [
        is_full or shelter.counted >= shelter.capacity
        for shelter, is_full in zip(conditions.shelters, site_is_full, strict=True)
    ]


def _next_best(
    conditions: EvacuationConditions, plan: EvacuationPlan, ways: _Ways, planned: int | None
) -> int | None:
    """The row of the shelter to name when the plan's will not do. None if none can be reached."""
    sites = conditions.sites
    site_meters, site_latest = ways.to_all()
    meters = site_meters[sites.of_shelter]
    if np.isinf(meters).all():
        return None
    seconds_late = (ways.leave_seconds - site_latest[sites.of_shelter]).clip(0)
    short_of_margin = (ways.leave_seconds + MARGIN_SECONDS - site_latest[sites.of_shelter]).clip(0).round()
    full = np.array(_counted_full(conditions))
    elsewhere = sites.of_shelter != (-1 if planned is None else sites.of_shelter[planned])
    expected = {shelter.shelter_id: shelter.people for shelter in plan.shelters}
    will_fill = np.array([expected.get(each.id, 0) >= each.capacity for each in conditions.shelters])
    # With a hazard on its way, the nearest safe place comes before one that the plan leaves room in.
    has_spare = ~will_fill & (meters <= plan.settings.max_walk_meters) & (conditions.forecast is None)
    is_annex = sites.main[sites.of_shelter] != np.arange(len(meters))
    first_to_last = (
        np.isinf(meters),
        seconds_late,
        full,
        elsewhere,
        short_of_margin,
        ~has_spare,
        meters,
        is_annex,
    )
    return int(np.lexsort(first_to_last[::-1])[0])


def _fill(answer: FindShelterResponse, conditions: EvacuationConditions, row: int, way: _Way) -> None:
    shelter = conditions.shelters[row]
    answer.shelter_id = shelter.id
    answer.display_name = shelter.name
    answer.shelter_location.latitude = shelter.latitude
    answer.shelter_location.longitude = shelter.longitude
    answer.shelter_off_road_meters = conditions.site_places.snap_meters[conditions.sites.of_shelter[row]]
    speed = conditions.jurisdiction.region.profile.walking_speed_meters_per_second
    if forecast := conditions.forecast:
        speed = forecast.meters_per_second
        if np.isfinite(way.latest_seconds):
            answer.latest_leave_time.FromSeconds(int(forecast.zero_time + way.latest_seconds))
    answer.walk_seconds = way.route.length_meters / speed
    answer.hazard_meters = _meters_inside(way.route, conditions.hazards)
    fill_route(answer.route, way.route)


def _meters_inside(route: Route, area: BaseGeometry) -> float:
    if area.is_empty or len(route.points) < 2:
        return 0.0
    pieces = shapely.get_parts(shapely.LineString(route.points[:, ::-1]).intersection(area))
    return sum(float(segment_meters(shapely.get_coordinates(piece)[:, ::-1]).sum()) for piece in pieces)
