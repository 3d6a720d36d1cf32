"""What the PDF of a plan shows, from the plan and the live picture."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from muster.base.arrays import Flags, Floats, Longs
from muster.base.errors import InputError
from muster.engines.evacuation.city.outlines import outlines
from muster.features.evacuation.planned import PlannedEvacuation
from muster.network.geometry import Plane
from muster.network.roads import Roads
from muster.network.safe_walks import Walks
from muster.network.streets import stretch_shapes
from muster.region.report import counted, first_few
from muster.render.handout.content import Handout, ListedShelter, Streets, Zone
from muster.state import checks
from muster.state.snapshot import Snapshot
from muster_client.v1 import evacuation_pb2 as pb

_MAIN_CLASSES = ("motorway", "trunk", "primary", "secondary", "tertiary")
# A route is drawn wider where this share of a zone's people walk it.
_MAIN_ROUTE_SHARE = 0.08


def compose(
    snapshot: Snapshot,
    evacuation: PlannedEvacuation,
    plan: pb.EvacuationPlan,
    request: pb.ExportEvacuationPlanRequest,
) -> Handout:
    """The contents of the PDF.

    Args:
        snapshot: The picture that the plan was made for, with any supposed events.
        evacuation: The plan.
        plan: Its message, for the figures.
        request: Says which pages are wanted, and in which time zone.
    """
    region = snapshot.jurisdiction.region
    conditions = evacuation.conditions
    time_zone = _time_zone(request.time_zone)
    for place, shelter_id in enumerate(request.shelter_ids):
        checks.check_known(shelter_id, conditions.shelter_rows, "shelter in use", f"shelter_ids[{place}]")
    south, west, north, east = region.roads.bounds
    plane = Plane((south + north) / 2, (west + east) / 2)
    walks = None
    late = np.zeros(len(evacuation.stop_site), np.bool_)
    if conditions.forecast:
        walks = conditions.stop_walks(conditions.forecast, evacuation.cells).best(evacuation.stop_site)
        late = (walks.shelter >= 0) & ~walks.keeps_ahead
    shelters = [
        ListedShelter(
            id=shelter.id,
            name=shelter.name,
            position=tuple(plane.to_meters(np.array([shelter.latitude, shelter.longitude]))),
            zone=site,
            people=load.people,
            capacity=shelter.capacity,
            capacity_assumed=shelter.capacity_assumed,
            has_page=not request.shelter_ids or shelter.id in request.shelter_ids,
        )
        for shelter, load, site in zip(
            conditions.shelters, plan.shelters, conditions.sites.of_shelter.tolist(), strict=True
        )
    ]
    hazards = [hazard.area for hazard in snapshot.roads.hazards.values() if hazard.times] + [
        conditions.hazards
    ]
    closures: list[BaseGeometry] = [
        shapely.Point(line.coords[0]) if line.length < 1 else line
        for closure in conditions.closures
        for line in _lines(region.roads, plane, closure.links.astype(np.int64), closure.start, closure.end)
    ]
    stranded = np.array([(group.latitude, group.longitude) for group in evacuation.city.stranded]).reshape(
        -1, 2
    )
    revision = snapshot.revision - bool(request.what_if)
    return Handout(
        region_name=region.name,
        dateline=f"Made {_local(checks.now(), time_zone)}, at revision {revision}. A later plan replaces this one.",
        banner="WHAT IF: this plan is for events that have not been reported. Do not act on it."
        * bool(request.what_if),
        lines=list(_overview(plan, snapshot)),
        warnings=list(_warnings(plan)),
        credits=" ".join(credit.rstrip(".") + "." for credit in region.credits),
        streets=_streets(evacuation, plane, late),
        zones=_zones(evacuation, plane, walks, time_zone),
        shelters=shelters,
        closures=closures,
        hazards=_in_meters(shapely.union_all(hazards), plane),
        stranded=plane.to_meters(stranded),
    )


def draw(handout: Handout) -> tuple[bytes, list[str]]:
    """The PDF, and what could not be printed. It runs in a worker, so the server never loads the library."""
    from muster.render.handout.pages import draw_handout

    return draw_handout(handout)


def _overview(plan: pb.EvacuationPlan, snapshot: Snapshot) -> Iterator[str]:
    share = plan.settings.evacuating_share
    yield (
        f"{plan.people:,} people go on foot to {counted(len(plan.shelters), 'shelter')}, "
        f"{plan.mean_walk_meters:,.0f} m on average."
        + (f" That is the {share:.0%} of residents who are expected to need one." if share < 1 else "")
    )
    yield "Find your street's zone, and turn to the page of that shelter. Only closures that stop walkers are shown."
    if hazards := [each.report.description or name for name, each in sorted(snapshot.roads.hazards.items())]:
        yield f"Hazards: {first_few(hazards)}."


def _warnings(plan: pb.EvacuationPlan) -> Iterator[str]:
    if plan.late_people:
        yield f"{plan.late_people:,} people cannot reach a shelter ahead of the hazard, even with no queues."
    if plan.stranded_people:
        yield f"{plan.stranded_people:,} people have no open or safe way to a shelter."
    if plan.people_over_capacity:
        yield f"The shelters are {plan.people_over_capacity:,} people over capacity."
    if assumed := sum(shelter.capacity_assumed for shelter in plan.shelters):
        yield f"The capacity is assumed at {counted(assumed, 'shelter')}."


def _streets(evacuation: PlannedEvacuation, plane: Plane, late: Flags) -> Streets:
    """Each half of a span goes with the stop at its end. Halves that are alike are joined again."""
    roads = evacuation.conditions.jurisdiction.region.roads
    spans = evacuation.cells.spans
    middle = (spans.start + spans.end) / 2
    link = spans.link.repeat(2)
    start = np.column_stack((spans.start, middle)).ravel()
    end = np.column_stack((middle, spans.end)).ravel()
    stop = np.column_stack((spans.start_stop, spans.end_stop)).ravel()
    zone = evacuation.stop_site[stop].astype(np.int64)
    first = np.flatnonzero(np.diff(np.stack((link, zone, late[stop])), prepend=-2).any(axis=0))
    last = np.append(first[1:], len(link)) - 1
    is_main = np.array([name in _MAIN_CLASSES for name in roads.classes])[roads.class_index]
    return Streets(
        lines=shapely.STRtree(_lines(roads, plane, link[first], start[first], end[last])),
        names=[roads.name(each) for each in link[first].tolist()],
        is_main=is_main[link[first]],
        zone=zone[first],
        is_late=late[stop[first]],
    )


def _zones(
    evacuation: PlannedEvacuation, plane: Plane, walks: Walks | None, time_zone: tzinfo | None
) -> list[Zone]:
    sites = evacuation.conditions.sites
    stop_site = evacuation.stop_site
    grounds = dict(enumerate(outlines(evacuation.cells, stop_site.astype(np.int64))))
    zones = []
    for site in range(len(sites.main)):
        stops = np.flatnonzero(stop_site == site)
        ground = _in_meters(grounds.get(site, shapely.Polygon()), plane)
        zone = Zone(ground, routes=[], main_routes=[], lines=[], warnings=[])
        zones.append(zone)
        if len(numbers := np.flatnonzero(sites.of_shelter == site) + 1) > 1:
            zone.lines.append(
                f"Shelters {', '.join(map(str, numbers))} are at one address, and share this zone."
            )
        if not len(stops):
            zone.lines.append("No street is sent here. It is in reserve.")
        elif walks:
            _add_routes(zone, walks, stops, evacuation.stop_people[stops], plane)
            _add_deadline(zone, walks, stops, evacuation.stop_people[stops], time_zone)
    return zones


def _add_routes(zone: Zone, walks: Walks, stops: Longs, people: Longs, plane: Plane) -> None:
    roads = walks.walkways.streets.roads
    loads = np.zeros(len(walks.walkways.meters))
    for stop, count in zip(stops.tolist(), people.tolist(), strict=True):
        loads[walks.arcs[stop] // 2] += count
    for routes, least_share in ((zone.routes, 0.0), (zone.main_routes, _MAIN_ROUTE_SHARE)):
        used = np.flatnonzero(loads[: roads.link_count] > least_share * people.sum())
        routes.extend(_lines(roads, plane, used, np.zeros(len(used)), np.ones(len(used))))


def _add_deadline(zone: Zone, walks: Walks, stops: Longs, people: Longs, time_zone: tzinfo | None) -> None:
    forecast = walks.walkways.forecast
    in_time = walks.keeps_ahead[stops]
    latest = walks.latest_seconds[stops[in_time]].min(initial=np.inf)
    if latest < np.inf:
        moment = _local(forecast.zero_time + latest, time_zone)
        zone.warnings.append(
            f"Leave at once. From some of these streets the last moment is {moment}, "
            f"{counted(math.floor(latest / 60), 'minute')} after the hazard began, "
            f"at {forecast.meters_per_second:g} m/s with no queues."
        )
    if not in_time.all():
        zone.warnings.append(
            f"From the pink streets, home to {people[~in_time].sum():,} of its people, the hazard is forecast to "
            "overtake a walk to any shelter. They need a nearer refuge, or help."
        )


def _lines(roads: Roads, plane: Plane, link: Longs, start: Floats, end: Floats) -> list[shapely.LineString]:
    if not len(link):
        return []
    shape_start, shape = stretch_shapes(roads, link, start, end)
    owner = np.repeat(np.arange(len(link)), np.diff(shape_start))
    return list(np.asarray(shapely.linestrings(plane.to_meters(shape), indices=owner)))


def _in_meters(area: BaseGeometry, plane: Plane) -> BaseGeometry:
    return shapely.transform(area, lambda corners: plane.to_meters(corners[:, ::-1]))


def _time_zone(name: str) -> tzinfo | None:
    """None is the server's own."""
    try:
        return ZoneInfo(name) if name else None
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise InputError(f'"{name[:60]}" is not a time zone, such as Asia/Tokyo.', "time_zone") from error


def _local(seconds: float, time_zone: tzinfo | None) -> str:
    return datetime.fromtimestamp(seconds, UTC).astimezone(time_zone).strftime("%Y-%m-%d %H:%M %Z")
