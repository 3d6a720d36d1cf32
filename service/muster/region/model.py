"""What Muster knows of a region before anything happens in it."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from muster.base.arrays import Floats
from muster.network.roads import Roads
from muster.region.address_book import NO_ADDRESSES, AddressBook
from muster.region.profile import Profile

FORMAT = 3

# The columns of `Roads`, each with the type in which it is hashed and stored.
ROAD_COLUMNS = {
    "link_ids": "S",
    "from_node": "<i4",
    "to_node": "<i4",
    "shape_start": "<i8",
    "shape": "<f8",
    "flags": "u1",
    "name_index": "<i4",
    "class_index": "u1",
    "speed_limit_kph": "<f8",
    "width_meters": "<f8",
    "banned_turns": "<i4",
}
# What format 2 added is hashed and stored only where it says something, so that a region of format 1
# keeps its fingerprint.
_ADDED_ROAD_COLUMNS = {"rule_index": "<i4", "banned_paths": "<i4", "obstacles": "<f8"}
_ADDED_FIELDS = ("height_meters", "width_meters", "weight_tonnes", "reserved_for", "unfit_for")


@dataclass(frozen=True)
class Station:
    id: str
    name: str
    latitude: float
    longitude: float
    stock: Mapping[str, int] = field(default_factory=dict)  # supplies such as foam; never apparatus


@dataclass(frozen=True)
class Unit:
    """One piece of apparatus. At an incident it fills one of its capabilities."""

    id: str
    station_id: str
    capabilities: tuple[str, ...]  # lower case, such as "engine" and "ladder"
    cross_staffed_with: str = ""  # the unit that shares its crew; each of the two names the other
    assumed: bool = False  # no file listed it
    # Each is None where the profile's figure for its capabilities applies.
    height_meters: float | None = None
    width_meters: float | None = None
    weight_tonnes: float | None = None


@dataclass(frozen=True)
class Shelter:
    id: str
    name: str
    latitude: float
    longitude: float
    capacity: int
    capacity_assumed: bool = False
    cost: float | None = None
    elevation_meters: float | None = None
    assumed: bool = False  # a school or hall on the map, not a designated shelter
    reserved_for: str = ""  # the only people whom it takes, in the list's own words; empty if it takes anyone
    unfit_for: tuple[str, ...] = ()  # kinds of hazard, in lower case, such as "flood" and "tsunami"


@dataclass(frozen=True, eq=False)
class Population:
    """People at points. An area's people are spread over points within it, so counts are fractional."""

    points: Floats  # rows of (latitude, longitude)
    people: Floats


NOBODY = Population(np.empty((0, 2)), np.empty(0))


@dataclass(frozen=True, eq=False)
class Region:
    name: str
    roads: Roads
    profile: Profile
    stations: tuple[Station, ...]
    units: tuple[Unit, ...]
    shelters: tuple[Shelter, ...]
    candidate_sites: tuple[Shelter, ...]
    population: Population
    credits: tuple[str, ...]
    addresses: AddressBook = NO_ADDRESSES
    stored_format: int = FORMAT  # an older one lacks what the importer has learnt to read since

    @cached_property
    def time_zone(self) -> ZoneInfo:
        """That of the profile, or else that of the middle of the map."""
        if self.profile.time_zone:
            return ZoneInfo(self.profile.time_zone)
        import tzfpy  # it loads a map of the world

        south, west, north, east = self.roads.bounds
        return ZoneInfo(tzfpy.get_tz((west + east) / 2, (south + north) / 2) or "UTC")

    @cached_property
    def fingerprint(self) -> str:
        """SHA-256, in hex, of the roads, places, units and people.

        The name, credits and profile are left out: a region is still itself after calibration.
        """
        digest = hashlib.sha256(json.dumps(self.records(), sort_keys=True).encode())
        for name, array in self.arrays().items():
            digest.update(f"{name}{array.dtype.str}{array.shape}".encode())
            digest.update(array.reshape(-1).view(np.uint8).data)
        return digest.hexdigest()

    def arrays(self) -> dict[str, NDArray[Any]]:
        """The bulk of the region's content."""
        arrays = {
            name: np.ascontiguousarray(getattr(self.roads, name), dtype)
            for name, dtype in ROAD_COLUMNS.items()
        }
        for name, dtype in _ADDED_ROAD_COLUMNS.items():
            if getattr(self.roads, name).any():
                arrays[name] = np.ascontiguousarray(getattr(self.roads, name), dtype)
        if self.roads.cut_nodes is not None:
            arrays["cut_nodes"] = np.ascontiguousarray(self.roads.cut_nodes, "<i4")
        arrays["population_points"] = np.ascontiguousarray(self.population.points, "<f8")
        arrays["population_people"] = np.ascontiguousarray(self.population.people, "<f8")
        return arrays | self.addresses.arrays()

    def records(self) -> dict[str, Any]:
        """The rest of its content, as JSON values."""
        records = {
            "road_names": self.roads.names,
            "road_classes": self.roads.classes,
            "stations": [vars(station) | {"stock": dict(station.stock)} for station in self.stations],
            "units": [_record(unit) for unit in self.units],
            "shelters": [_record(shelter) for shelter in self.shelters],
            "candidate_sites": [_record(site) for site in self.candidate_sites],
        }
        if len(self.roads.rules) > 1:
            records["road_rules"] = [rule._asdict() for rule in self.roads.rules]
        if self.addresses.names:
            records["address_names"] = self.addresses.names
        return records


def _record(item: Unit | Shelter) -> dict[str, Any]:
    return {name: value for name, value in vars(item).items() if value or name not in _ADDED_FIELDS}
