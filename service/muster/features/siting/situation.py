"""All that siting reads of the live picture, in a form that can be sent to a worker."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from muster.arrays import Flags, Floats
from muster.errors import InputError
from muster.live.areas import miss_warning, read_area
from muster.live.snapshot import Snapshot
from muster.network.network import RoadNetwork
from muster.network.restrictions import Restriction
from muster.region.model import Region
from muster_client.v1.common_pb2 import Area, LatLng
from muster_client.v1.events_pb2 import SHELTER_STATUS_LOST, SHELTER_STATUS_OPEN

MAX_POINTS = 1_000


class Site(NamedTuple):
    """A shelter, or a candidate site that is not yet one."""

    id: str
    name: str
    point: tuple[float, float]  # latitude and longitude
    capacity: int
    capacity_assumed: bool
    occupants: int
    cost: float | None
    is_open: bool
    unusable: str  # why, or ""

    @property
    def free_places(self) -> int:
        return max(self.capacity - self.occupants, 0)


@dataclass(frozen=True, eq=False)
class Situation:
    region: Region
    restrictions: tuple[Restriction, ...]
    hazards: tuple[shapely.Geometry, ...]  # those that endanger shelters, in (longitude, latitude)
    sites: tuple[Site, ...]  # by id

    @classmethod
    def of(cls, snapshot: Snapshot) -> "Situation":
        roads = snapshot.roads
        hazards = (hazard for _, hazard in sorted(roads.hazards.items()))
        areas = tuple(hazard.area for hazard in hazards if not hazard.report.effects.spares_shelters)
        return cls(snapshot.world.region, tuple(roads.restrictions), areas, sites_of(snapshot))

    def network(self) -> RoadNetwork:
        roads = self.region.roads
        stations = np.array([(s.latitude, s.longitude) for s in self.region.stations]).reshape(-1, 2)
        return RoadNetwork(roads, self.region.profile.link_seconds(roads), stations)

    def area(self, area: Area, field: str) -> shapely.Geometry:
        shape = read_area(area, field)
        if warning := miss_warning(shape, self.region.roads):
            raise InputError(warning, field)
        return shape


def sites_of(snapshot: Snapshot) -> tuple[Site, ...]:
    world, shelters, sites = snapshot.world, snapshot.shelters, []
    for name in sorted({*shelters.by_id, *world.candidate_sites}):
        if (shelter := shelters.get(name)) is None:
            continue
        imported = world.shelters.get(name) or world.candidate_sites.get(name)
        point = (shelter.location.latitude, shelter.location.longitude)
        unusable = "inside a hazard area" if snapshot.roads.endangers_shelter(*point) else ""
        sites.append(
            Site(
                name,
                shelter.display_name,
                point,
                shelter.capacity,
                shelter.capacity_assumed,
                shelter.head_counts[-1].people if shelter.head_counts else 0,
                imported.cost if imported else None,
                name in shelters.by_id and shelter.status == SHELTER_STATUS_OPEN,
                "lost" if shelter.status == SHELTER_STATUS_LOST else unusable,
            )
        )
    return tuple(sites)


def inside(area: shapely.Geometry, points: Floats) -> Flags:
    """Which rows of (latitude, longitude) lie in an area or on its edge."""
    shapely.prepare(area)
    return np.asarray(shapely.intersects_xy(area, points[:, 1], points[:, 0]))


def located(network: RoadNetwork, points: list[LatLng], field: str, *, walking: bool) -> Floats:
    """A user's points, each checked to lie near a road."""
    if len(points) > MAX_POINTS:
        raise InputError(f"there are {len(points):,}, and the limit is {MAX_POINTS:,}.", field)
    for place, point in enumerate(points):
        network.locate(point.latitude, point.longitude, f"{field}[{place}]", walking=walking)
    return np.array(sorted((point.latitude, point.longitude) for point in points)).reshape(-1, 2)


def lat_lng(point: Floats | tuple[float, float] | list[float]) -> LatLng:
    return LatLng(latitude=point[0], longitude=point[1])
