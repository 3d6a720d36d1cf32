"""Fire stations, schools and halls, each once however many times it is mapped."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import shapely

from muster.base.arrays import Floats
from muster.network.geometry import Plane
from muster.region.osm.extract import UNITS_PER_DEGREE, Amenity
from muster.region.report import InputReport
from muster.region.tables import values

STATIONS = ("fire_station",)
SCHOOLS_AND_HALLS = ("school", "community_centre", "townhall")

_SAME_PLOT_METERS = 30
_SAME_NAME_METERS = 150


class MappedSite(NamedTuple):
    name: str
    latitude: float
    longitude: float


class _LocatedAmenity(NamedTuple):
    key: str  # such as "way 71543365"
    name: str
    tags: dict[str, str]
    points: Floats  # rows of (latitude, longitude)


def find_sites(amenities: list[Amenity], kinds: Collection[str], report: InputReport) -> list[MappedSite]:
    """The amenities of these `kinds`, each at its middle. Those left out are listed in `report`."""
    found = _in_use(amenities, kinds, report)
    if not found:
        return []

    found.sort(key=lambda amenity: (not amenity.name, amenity.key))  # of two copies, keep the named one
    plane = Plane(*found[0].points[0])
    plots = [shapely.MultiPoint(plane.to_meters(amenity.points)).convex_hull for amenity in found]
    tree = shapely.STRtree(plots)
    kept: dict[int, MappedSite] = {}
    for index, amenity in enumerate(found):
        plot = plots[index]
        for other in sorted(tree.query(plot, "dwithin", _SAME_NAME_METERS).tolist()):
            if other in kept and _same(amenity.name, found[other].name, plot.distance(plots[other])):
                report.put_aside(f"{amenity.key} (with {found[other].key})", "the same place, mapped twice")
                break
        else:
            middle = np.array(plot.centroid.coords[0])
            latitude, longitude = plane.to_degrees(middle).round(7).tolist()
            kept[index] = MappedSite(amenity.name or _description(amenity.tags), latitude, longitude)
    return list(kept.values())


def _in_use(amenities: list[Amenity], kinds: Collection[str], report: InputReport) -> list[_LocatedAmenity]:
    found = []
    for key, tags, nodes in amenities:
        if tags["amenity"] not in kinds:
            continue
        name = values.text(tags.get("name", ""))
        points = np.array([(y, x) for _, y, x in nodes]).reshape(-1, 2) / UNITS_PER_DEGREE
        points = points[(np.abs(points) <= (90, 180)).all(axis=1)]
        if not len(points):
            report.put_aside(key, "outside the extract")
        elif tags.get("disused") == "yes" or tags.get("abandoned") == "yes" or "(historical)" in name:
            report.put_aside(f"{key} ({name})", "no longer in use")
        else:
            found.append(_LocatedAmenity(key, name, tags, points))
    return found


def _description(tags: dict[str, str]) -> str:
    kind = tags["amenity"].replace("_", " ").replace("townhall", "town hall").capitalize()
    return f"{kind} {tags.get('ref') or tags.get('addr:street', '')}".strip()


def _same(name: str, other: str, meters: float) -> bool:
    return meters <= _SAME_PLOT_METERS or (bool(name) and name.casefold() == other.casefold())
