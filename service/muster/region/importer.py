"""From an agency's files to a region, with an account of each."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from muster.base.errors import InputError
from muster.network.geometry import segment_meters
from muster.network.roads import ACCESS, DRIVE, WALK
from muster.network.snapping import MAX_SNAP_METERS, Snapper
from muster.region import address_file, coverage, shelters, stations
from muster.region.address_book import AddressBook
from muster.region.model import NOBODY, Population, Region, Shelter, Station, Unit
from muster.region.osm.sites import SCHOOLS_AND_HALLS, STATIONS, find_sites
from muster.region.population import read_population
from muster.region.profile import Profile
from muster.region.recipe import Recipe
from muster.region.report import InputReport, Progress, counted, first_few, no_progress
from muster.region.road_file import read_roads

_MOVED_METERS = 500


def import_region(
    recipe: Recipe, profile: Profile, earlier: Region | None = None, progress: Progress = no_progress
) -> tuple[Region, list[InputReport]]:
    """Build a region from its files.

    Args:
        recipe: The files, and what the user has said about them.
        profile: The region's travel profile.
        earlier: The region that this one replaces. Its ids are kept.
        progress: Is told of each stage.

    Returns:
        The region, and a report on each file and each check.
    """
    importer = _Importer(recipe, progress)
    progress("Reading stations", 0, None)
    kept_stations, units = importer.stations_and_units(earlier.stations if earlier else ())
    progress("Reading shelters", 0, None)
    region = Region(
        name=recipe.name,
        roads=importer.road_file.roads,
        profile=profile,
        stations=tuple(sorted(kept_stations, key=lambda station: station.id)),
        units=tuple(sorted(units, key=lambda unit: unit.id)),
        shelters=importer.sites("shelters", earlier.shelters if earlier else ()),
        candidate_sites=importer.sites("candidates", earlier.candidate_sites if earlier else ()),
        population=importer.population(),
        addresses=importer.addresses(),
        credits=tuple(dict.fromkeys((*importer.road_file.credits, *recipe.credits))),
    )
    reports = importer.reports
    del importer  # its index of the roads is large
    progress("Checking reach", 0, None)
    reports.append(coverage.check_reach(region))
    if earlier:
        reports.append(_changes(earlier, region))
    return region, reports


class _Importer:
    def __init__(self, recipe: Recipe, progress: Progress) -> None:
        self.recipe = recipe
        self.sources = recipe.sources
        self.progress = progress
        for input_file in self.sources.values():  # before the slow part
            if not input_file.path.is_file():
                raise InputError("there is no such file.", str(input_file.path))
        self.road_file = read_roads(self.sources["roads"], progress)
        self.reports = [self.road_file.report]
        self._snapper = Snapper(self.road_file.roads)

    def stations_and_units(self, earlier: Sequence[Station]) -> tuple[list[Station], list[Unit]]:
        """The stations that are near the roads, with their stock, and the units that they house."""
        listed, report = self._listed_stations(earlier)
        self.reports.append(report)
        kept = coverage.sites_inside(
            listed.stations,
            snap=self._snap(DRIVE | ACCESS),
            limit_meters=self._limit_meters("stations", MAX_SNAP_METERS),
            report=report,
        )
        out_of = "" if kept == listed.stations else f" of {len(listed.stations):,}"
        report.summary = f"{counted(len(kept), 'station')}{out_of}."

        id_heading = report.columns.get("id", "")
        units = self._units(listed, kept, id_heading)
        if input_file := self.sources.get("stock"):
            stock, report = stations.read_stock(input_file, listed.stations, id_heading)
            self.reports.append(report)
            kept = [_with_stock(station, stock.get(station.id, {})) for station in kept]
        return kept, units

    def sites(self, role: str, earlier: Sequence[Shelter]) -> tuple[Shelter, ...]:
        """The sites near the roads, for the `role` "shelters" or "candidates"."""
        capacity = self.recipe.default_capacity
        if input_file := self.sources.get(role):
            rows, report = shelters.read_shelters(input_file, capacity, earlier)
            listed = [row.shelter for row in rows]
            if report.columns.get("head_count"):
                report.warnings.append(
                    "Head counts are not kept in a region. Report them to the running service."
                )
        elif role == "shelters":
            report = InputReport(role)
            found = find_sites(self.road_file.amenities, SCHOOLS_AND_HALLS, report)
            listed = shelters.assume_shelters(
                found, default_capacity=capacity, earlier=earlier, report=report
            )
        else:
            return ()
        self.reports.append(report)
        kept = coverage.sites_inside(
            listed, snap=self._snap(WALK), limit_meters=self._limit_meters(role), report=report
        )
        report.summary = shelters.describe(kept)
        return tuple(sorted(kept, key=lambda shelter: shelter.id))

    def population(self) -> Population:
        if "population" not in self.sources:
            return NOBODY
        self.progress("Reading population", 0, None)
        listed, areas, report = read_population(self.sources["population"], self.recipe.people_each)
        self.reports.append(report)
        kept = coverage.people_inside(
            listed,
            areas=areas,
            roads=self.road_file.roads,
            snap=self._snap(WALK),
            limit_meters=self._limit_meters("population"),
            report=report,
        )
        report.summary += (
            f" The region has {kept.people.sum():,.0f} of them, at {counted(len(kept.people), 'point')}."
        )
        return kept

    def addresses(self) -> AddressBook:
        """Those that come with the roads, and those of their own file."""
        listings = self.road_file.listings
        report = InputReport("addresses")
        if input_file := self.sources.get("addresses"):
            self.progress("Reading addresses", 0, None)
            listed, report = address_file.read_addresses(input_file, self.road_file.roads)
            listings += listed
        elif not listings.numbers:
            report.assumptions.append(
                "With no house numbers, only streets, intersections and names are found. Pass --addresses."
            )
        report.summary = address_file.describe(listings)
        self.reports.append(report)
        return listings.book()

    def _listed_stations(self, earlier: Sequence[Station]) -> tuple[stations.StationList, InputReport]:
        if input_file := self.sources.get("stations"):
            return stations.read_stations(input_file, earlier)
        report = InputReport("stations")
        mapped = stations.stations_at(find_sites(self.road_file.amenities, STATIONS, report), earlier)
        if mapped:
            report.assumptions.append(
                "With no list of stations, those on the map are taken. Pass --stations."
            )
        return stations.StationList(mapped, units=[]), report

    def _units(self, listed: stations.StationList, kept: list[Station], id_heading: str) -> list[Unit]:
        """The units of the `kept` stations: from their own file, or the stations' rows, or else assumed."""
        if input_file := self.sources.get("units"):
            units, report = stations.read_units(input_file, listed.stations, id_heading)
        else:
            report = InputReport("units")
            units = listed.units or stations.assume_units(kept, self.recipe.apparatus, report)
        self.reports.append(report)
        kept_ids = {station.id for station in kept}
        for unit in units:
            if unit.station_id not in kept_ids:
                report.put_aside(unit.id, "its station is outside the road network")
        units = [unit for unit in units if unit.station_id in kept_ids]
        report.summary = stations.describe_units(units)
        staffed = {unit.station_id for unit in units}
        if empty := [station.name for station in kept if station.id not in staffed]:
            report.warnings.append(f"{counted(len(empty), 'station')} with no unit: {first_few(empty)}.")
        return units

    def _snap(self, flags: int) -> coverage.Snap:
        return lambda points: self._snapper.snap_nearest(points, flags)

    def _limit_meters(self, role: str, default: float = coverage.MAX_DISTANCE_METERS) -> float:
        """How far from a road a point in this role's file may lie."""
        if role not in self.sources:
            return default
        return self.sources[role].number("max_distance") or default


def _with_stock(station: Station, stock: Mapping[str, int]) -> Station:
    """An amount in `stock` replaces the station's own, and an amount of 0 removes the item."""
    amounts = {**station.stock, **stock}
    return replace(station, stock={item: amount for item, amount in amounts.items() if amount > 0})


def _changes(old: Region, new: Region) -> InputReport:
    report = InputReport("changes", summary="The region is the same as before.")
    if old.fingerprint == new.fingerprint:
        return report
    kept = np.isin(old.roads.link_ids, new.roads.link_ids).sum()
    report.summary = f"{kept:,} of the {counted(old.roads.link_count, 'link')} from before keep their ids."
    for kind in ("stations", "units", "shelters"):
        before = {item.id: item for item in getattr(old, kind)}
        after = {item.id: item for item in getattr(new, kind)}
        for what, ids in (("Gone", before.keys() - after.keys()), ("New", after.keys() - before.keys())):
            if ids:
                report.warnings.append(f"{what} {kind}: {first_few(sorted(ids))}.")
        if kind == "units":
            continue
        moved = [key for key in after if key in before and _moved(before[key], after[key])]
        if moved:
            report.warnings.append(
                f"These {kind} kept their id but moved over {_MOVED_METERS} m: {first_few(moved)}. "
                f"If the file's ids only count its rows, pass --column {kind}.id= to ignore them."
            )
    return report


def _moved(before: Station | Shelter, after: Station | Shelter) -> bool:
    return bool(segment_meters(coverage.points_of([before, after]))[0] > _MOVED_METERS)
