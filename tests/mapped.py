"""Made-up towns written as OpenStreetMap ways, for what ASCII cannot draw. Places are (east, north) in metres."""

from dataclasses import replace

from muster.region.model import NOBODY, Region, Station, Unit
from tests.maps import PROFILE
from tests.region.files import degrees, osm, roads_in, write


def way(name, *places, **tags):
    """A residential street, unless it has another `highway` or `highway=None`. Write "__" for ":" in a key."""
    tags = {"highway": "residential", "name": name} | {key.replace("__", ":"): v for key, v in tags.items()}
    return list(places), {key: value for key, value in tags.items() if value}


class MappedTown:
    """Ways that share a place meet there. Every road takes 10 to 20 s for 100 m."""

    def __init__(self, folder, ways, *, nodes=None, relations=()):
        numbers = {}
        for places, _ in ways:
            for place in places:
                numbers.setdefault(place, len(numbers) + 1)
        text = osm(
            {number: place for place, number in numbers.items()},
            [([numbers[place] for place in places], tags) for places, tags in ways],
            relations,
            {numbers[place]: tags for place, tags in (nodes or {}).items()},
        )
        self.roads, self.report, *_ = roads_in(write(folder, "map.osm", text))

    def at(self, place):
        return tuple(degrees(*place))

    def region(self, units, *, pairs=(), time_zone=""):
        """`units` maps an id to the place of its station. An id that starts with L is a ladder, and C a chief."""
        partner = {a: b for pair in pairs for a, b in (pair, pair[::-1])}
        stations = {
            place: Station(f"S{place}", f"Station {place}", *self.at(place)) for place in units.values()
        }
        fleet = tuple(
            Unit(
                name,
                stations[place].id,
                ({"L": "ladder", "C": "chief"}.get(name[0], "engine"),),
                partner.get(name, ""),
            )
            for name, place in units.items()
        )
        profile = replace(
            PROFILE,
            time_zone=time_zone,
            classes=dict.fromkeys(["other", *self.roads.classes], PROFILE.classes["other"]),
        )
        return Region("Mapped town", self.roads, profile, tuple(stations.values()), fleet, (), (), NOBODY, ())
