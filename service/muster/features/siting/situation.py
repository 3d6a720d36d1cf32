"""All that siting reads of the live picture, in a form that can be sent to a worker."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from muster.base.arrays import Flags, Floats
from muster.base.errors import InputError
from muster.network.forecast import Forecast
from muster.network.network import RoadNetwork
from muster.network.restrictions import Restriction
from muster.region.model import Region
from muster.state.areas import miss_warning, read_area
from muster.state.shelter_state import unfit_hazard
from muster.state.snapshot import Snapshot
from muster_client.v1.common_pb2 import Area, LatLng
from muster_client.v1.events_pb2 import SHELTER_STATUS_LOST, SHELTER_STATUS_OPEN
from muster_client.v1.picture_pb2 import Shelter

MAX_POINTS = 1_000
IN_FORECAST_PATH = "in the path of a forecast hazard"


class ShelterSite(NamedTuple):
    """A shelter, or a candidate site that is not yet one."""

    id: str
    name: str
    point: tuple[float, float]  # latitude and longitude
    capacity: int
    capacity_assumed: bool
    occupants: int
    cost: float | None
    is_open: bool  # to all
    unusable: str  # why, or ""

    @property
    def free_places(self) -> int:
        return max(self.capacity - self.occupants, 0)


@dataclass(frozen=True, eq=False)
class SitingSituation:
    region: Region
    restrictions: tuple[Restriction, ...]
    hazards: tuple[shapely.Geometry, ...]  # those that endanger shelters, in (longitude, latitude)
    sites: tuple[ShelterSite, ...]  # by id
    untimed_hazards: tuple[shapely.Geometry, ...]  # those of `hazards` that have no arrival times
    forecast: Forecast | None

    @classmethod
    def of(cls, snapshot: Snapshot) -> "SitingSituation":
        roads = snapshot.roads
        hazards = [
            each for _, each in sorted(roads.hazards.items()) if not each.report.effects.spares_shelters
        ]
        return cls(
            region=snapshot.jurisdiction.region,
            restrictions=tuple(roads.restrictions),
            hazards=tuple(hazard.area for hazard in hazards),
            sites=sites_of(snapshot),
            untimed_hazards=tuple(hazard.area for hazard in hazards if not hazard.times),
            forecast=roads.forecast,
        )

    def network(self) -> RoadNetwork:
        roads = self.region.roads
        stations = np.array(
            [(station.latitude, station.longitude) for station in self.region.stations]
        ).reshape(-1, 2)
        return RoadNetwork(roads, self.region.profile.link_seconds(roads), stations)

    def area(self, area: Area, field: str) -> shapely.Geometry:
        """A request's area as a shape. One that misses the region is refused, naming `field`."""
        shape = read_area(area, field)
        if warning := miss_warning(shape, self.region.roads):
            raise InputError(warning, field)
        return shape


def sites_of(snapshot: Snapshot) -> tuple[ShelterSite, ...]:
    """Every shelter and candidate site, in order of id."""
    jurisdiction = snapshot.jurisdiction
    shelters = snapshot.shelters
    sites = []
    for name in sorted({*shelters.by_id, *jurisdiction.candidate_sites}):
        if (shelter := shelters.get(name)) is None:
            continue
        imported = jurisdiction.shelters.get(name) or jurisdiction.candidate_sites.get(name)
        point = (shelter.location.latitude, shelter.location.longitude)
        sites.append(
            ShelterSite(
                id=name,
                name=shelter.display_name,
                point=point,
                capacity=shelter.capacity,
                capacity_assumed=shelter.capacity_assumed,
                occupants=shelter.head_counts[-1].people if shelter.head_counts else 0,
                cost=imported.cost if imported else None,
                is_open=name in shelters.by_id
                and shelter.status == SHELTER_STATUS_OPEN
                and not shelter.reserved_for,
                unusable=_why_unusable(snapshot, shelter),
            )
        )
    return tuple(sites)


def _why_unusable(snapshot: Snapshot, shelter: Shelter) -> str:
    if shelter.status == SHELTER_STATUS_LOST:
        return "lost"
    if shelter.reserved_for:
        return f"reserved for {shelter.reserved_for}"
    if kind := unfit_hazard(shelter, snapshot.roads):
        return f"unfit for {kind}"
    endangering = [
        hazard
        for hazard in snapshot.roads.hazards.values()
        if not hazard.report.effects.spares_shelters
        and hazard.reaches(shelter.location.latitude, shelter.location.longitude)
    ]
    if any(hazard.times is None for hazard in endangering):
        return "inside a hazard area"
    return IN_FORECAST_PATH if endangering else ""


def inside(area: shapely.Geometry, points: Floats) -> Flags:
    """Which rows of (latitude, longitude) lie in an area or on its edge."""
    shapely.prepare(area)
    return np.asarray(shapely.intersects_xy(area, points[:, 1], points[:, 0]))


def located(network: RoadNetwork, points: list[LatLng], field: str, *, walking: bool) -> Floats:
    """A user's points as sorted rows of (latitude, longitude), each checked to lie near a road.

    Args:
        network: The region's roads.
        points: The points of a request.
        field: Their name in errors.
        walking: Whether the road must be one for walkers, rather than for vehicles.
    """
    if len(points) > MAX_POINTS:
        raise InputError(f"there are {len(points):,}, and the limit is {MAX_POINTS:,}.", field)
    for place, point in enumerate(points):
        network.locate(point.latitude, point.longitude, f"{field}[{place}]", walking=walking)
    return np.array(sorted((point.latitude, point.longitude) for point in points)).reshape(-1, 2)


def lat_lng(point: Floats | tuple[float, float] | list[float]) -> LatLng:
    """The message for a (latitude, longitude) pair."""
    return LatLng(latitude=point[0], longitude=point[1])
