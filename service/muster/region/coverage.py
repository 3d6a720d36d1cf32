"""How the places and people sit on the roads: who is outside them, and who is cut off."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
import shapely

from muster.base.arrays import Flags, Floats, Longs
from muster.base.errors import InputError
from muster.network.network import RoadNetwork
from muster.network.roads import Roads
from muster.network.router import Router
from muster.network.snapping import MAX_SNAP_METERS, Places
from muster.region.model import Population, Region, Shelter, Station
from muster.region.report import InputReport, counted, first_few

Site = TypeVar("Site", Station, Shelter)
Snap = Callable[[Floats], Places]

MAX_DISTANCE_METERS = 300
_FAR_FROM_ROAD_METERS = 100
_SEARCHES_AT_ONCE = 16


def points_of(sites: Sequence[Station | Shelter]) -> Floats:
    """A row of (latitude, longitude) for each site."""
    return np.array([(site.latitude, site.longitude) for site in sites], np.float64).reshape(-1, 2)


def network_of(region: Region) -> RoadNetwork:
    """The region's roads, timed by its profile and ready for routing."""
    return RoadNetwork(region.roads, region.profile.link_seconds(region.roads), points_of(region.stations))


def sites_inside(sites: list[Site], *, snap: Snap, limit_meters: float, report: InputReport) -> list[Site]:
    """The sites that are near a road.

    Args:
        sites: Stations or shelters.
        snap: Finds the nearest usable road to each point.
        limit_meters: How far from that road is too far.
        report: Gains the sites that are left out, and a warning of those kept that are far from a road.
    """
    limit_meters = min(limit_meters, MAX_SNAP_METERS)
    meters = _meters_to_road(points_of(sites), snap, limit_meters, report)
    kept = []
    far = []
    for site, distance in zip(sites, meters.tolist(), strict=True):
        if distance > limit_meters:
            report.put_aside(site.name, f"outside the road network (no road within {limit_meters:,.0f} m)")
            continue
        kept.append(site)
        if distance > _FAR_FROM_ROAD_METERS:
            far.append(f"{site.name} ({distance:.0f} m)")
    if far:
        report.warnings.append(f"Over {_FAR_FROM_ROAD_METERS} m from a road: {first_few(far)}.")
    return kept


def people_inside(
    population: Population,
    *,
    areas: Longs,
    roads: Roads,
    snap: Snap,
    limit_meters: float,
    report: InputReport,
) -> Population:
    """The people who are near a road. Those in a roadless gap move to the rest of their own area.

    Args:
        population: Everyone in the file.
        areas: For each point, a number that the points of one area share.
        roads: The region's roads.
        snap: Finds the nearest usable road to each point.
        limit_meters: How far from that road is too far.
        report: Gains the numbers of people moved and left out.
    """
    limit_meters = min(limit_meters, MAX_SNAP_METERS)
    near = _meters_to_road(population.points, snap, limit_meters, report) <= limit_meters
    if near.all():
        return population
    # A roadless part amid the roads is a lake or a wood. Beyond them, it is land that the map leaves out.
    amid = shapely.contains_xy(shapely.convex_hull(shapely.linestrings(roads.shape)), population.points)
    people_near = np.bincount(areas, population.people * near)
    moved = ~near & amid & (people_near[areas] > 0)
    people_moved = np.bincount(areas, population.people * moved)
    if moved.any():
        report.assumptions.append(
            f"{counted(people_moved.sum(), 'person', 'people')} would fall over {limit_meters:,.0f} m from a road, "
            "and are placed in the rest of their own area."
        )
    outside = ~near & ~moved
    if outside.any():
        report.warnings.append(
            f"{_people_at(population, outside)} are outside the road network, and are left out. "
            f"No road is within {limit_meters:,.0f} m; --option population.max_distance=N changes that limit."
        )
    growth = 1 + people_moved[areas[near]] / people_near[areas[near]]
    return Population(population.points[near], population.people[near] * growth)


def check_reach(region: Region) -> InputReport:
    """Report the people whom no unit can reach, and those who can walk to no shelter."""
    report = InputReport("reach")
    population = region.population
    if not region.units:
        report.warnings.append("The region has no units, so nothing can be dispatched. Pass --stations.")
    if not region.shelters or not len(population.people):
        report.warnings.append("Evacuation plans need both --shelters and --population.")
    if not len(population.people):
        return report

    network = network_of(region)
    total_people = population.people.sum()
    findings = []
    if region.units:
        staffed = {unit.station_id for unit in region.units}
        staffed_rows = [row for row, station in enumerate(region.stations) if station.id in staffed]
        homes = network.stations.take(staffed_rows)
        cut_off = ~_reached(network.driving(), homes, network.snap_homes(population.points))
        findings.append(("cannot be reached from any station", cut_off))
    if region.shelters:
        doors = network.snap_walkers(points_of(region.shelters))
        cut_off = ~_reached(network.walking(), doors, network.snap_walkers(population.points))
        findings.append(("can walk to no shelter", cut_off))
        room = sum(shelter.capacity for shelter in region.shelters)
        if room < round(total_people):
            report.warnings.append(f"The shelters have room for {room / total_people:.0%} of the people.")
    counts = []
    for finding, cut_off in findings:
        counts.append(f"{population.people[cut_off].sum():,.0f} {finding}")
        if cut_off.any():
            report.warnings.append(f"{_people_at(population, cut_off)} {finding}.")
    if counts:
        report.summary = f"Of {counted(total_people, 'person', 'people')}, {' and '.join(counts)}."
    return report


def _meters_to_road(points: Floats, snap: Snap, limit_meters: float, report: InputReport) -> Floats:
    meters = snap(points).nearest_meters
    if len(points) and not (meters <= limit_meters).any() and report.file:
        swapped = (snap(points[:, ::-1]).link >= 0).any()
        cause = "Latitude and longitude look swapped" if swapped else "Check its area and coordinate system"
        first = f"{points[0, 0]:.5f}, {points[0, 1]:.5f}"
        raise InputError(
            f"nothing in it is near the roads; the first point is {first}. {cause}.", report.file
        )
    return meters


def _reached(router: Router, origins: Places, destinations: Places) -> Flags:
    reached = np.zeros(len(destinations.link), np.bool_)
    for first in range(0, len(origins.link), _SEARCHES_AT_ONCE):
        unreached = np.flatnonzero(~reached)
        if len(unreached):
            batch = origins.take(slice(first, first + _SEARCHES_AT_ONCE))
            costs = router.table(batch, destinations.take(unreached))
            reached[unreached] = np.isfinite(costs).any(axis=0)
    return reached


def _people_at(population: Population, chosen: Flags) -> str:
    people = population.people[chosen]
    latitude, longitude = population.points[chosen][people.argmax()]
    spots = f"{counted(len(people), 'point')}, the largest at {latitude:.5f},{longitude:.5f}"
    return f"{counted(people.sum(), 'person', 'people')} ({spots})"
