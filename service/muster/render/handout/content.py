"""What a handout shows. Positions are metres east and north on one flat map."""

from dataclasses import dataclass
from typing import NamedTuple

import shapely
from shapely.geometry.base import BaseGeometry

from muster.base.arrays import Flags, Floats, Longs


class Streets(NamedTuple):
    """Stretches of street, each in one zone. The arrays are by stretch."""

    lines: shapely.STRtree
    names: list[str]  # "" if it has none
    is_main: Flags
    zone: Longs  # negative if it has no shelter
    is_late: Flags  # a forecast hazard would overtake those who start from it


class Zone(NamedTuple):
    """The streets that are sent to one address."""

    ground: BaseGeometry
    routes: list[BaseGeometry]  # the ways that keep ahead of a forecast hazard
    main_routes: list[BaseGeometry]  # those of them that many take
    lines: list[str]  # what its people need to know
    warnings: list[str]


class ListedShelter(NamedTuple):
    id: str
    name: str
    position: tuple[float, float]
    zone: int
    people: int
    capacity: int
    capacity_assumed: bool
    has_page: bool


@dataclass(frozen=True, eq=False)
class Handout:
    region_name: str
    dateline: str  # when it was made, and from what
    banner: str  # why it must not be taken for the plan in force, or ""
    lines: list[str]
    warnings: list[str]
    credits: str
    streets: Streets
    zones: list[Zone]
    shelters: list[ListedShelter]  # numbered from 1
    closures: list[BaseGeometry]  # lines, and points for blockages
    hazards: BaseGeometry
    stranded: Floats

    @property
    def text(self) -> str:
        """All that comes from users."""
        zones = (line for zone in self.zones for line in (*zone.lines, *zone.warnings))
        shelters = (shelter.id + shelter.name for shelter in self.shelters)
        general = (self.region_name, self.dateline, self.credits, *self.lines, *self.warnings)
        return "".join((*general, *zones, *shelters, *set(self.streets.names)))
