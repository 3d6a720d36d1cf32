"""Where a street, a house, a block or a crossing is, once it is known which streets are meant; and the reverse."""

import math
from enum import StrEnum
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats
from muster.network.network import RoadNetwork
from muster.network.roads import ACCESS, DRIVE, TUNNEL
from muster.region.address_book import AddressBook
from muster.region.addresses import words
from muster.region.addresses.house_numbers import HouseNumbers, Point, central, clusters
from muster.region.addresses.streets import Streets

# Things of one name that lie this near each other are one place, as are the crossings of two divided roads.
SAME_PLACE_METERS = 150.0
_BLOCK_GAP_METERS = 400.0
_NEARLY_MEET_METERS = 100.0
_DRAWING_ERROR_METERS = 5.0  # two junctions this close are one
_AT_CROSSING_METERS = 20.0
_AT_HOUSE_METERS = 50.0
_OFF_STREET_METERS = 100.0
_PATH_METERS = 50.0  # a path or a tunnel describes a position only if it is this much nearer than a street


class Kind(StrEnum):
    ADDRESS = "address"
    BLOCK = "block"
    INTERSECTION = "intersection"
    STREET = "street"
    LANDMARK = "landmark"
    STATION = "station"
    SHELTER = "shelter"
    POSITION = "position"


class Match(NamedTuple):
    name: str
    kind: Kind
    latitude: float
    longitude: float
    radius_meters: float = 0.0  # how far from the position the place itself reaches
    street: int | None = None  # the one that it fronts, among the `Streets`
    note: str = ""
    exact: bool = False


class Gazetteer:
    """Each street is given by its position in `streets.names`."""

    def __init__(self, network: RoadNetwork, book: AddressBook) -> None:
        self._network = network
        self._roads = roads = network.roads
        self.streets = Streets(roads, book)
        self.numbers = HouseNumbers(book, self.streets)
        by_name = self.streets.by_name
        self._street_of_name = [by_name.get(words.parse(name.partition(";")[0])) for name in roads.names]
        is_named = np.array([street is not None for street in self._street_of_name])[roads.name_index]
        is_street = (roads.flags & (DRIVE | ACCESS) > 0) & (roads.flags & TUNNEL == 0)
        self._named_penalty = np.where(is_named, np.where(is_street, 0.0, _PATH_METERS), np.inf)
        self._junctions = cache(self._find_junctions)
        self._penalty_of = lru_cache(maxsize=16)(self._only_street)

    def street(self, street: int, note: str = "") -> list[Match]:
        """The middle of each of its pieces."""
        name = self.streets.names[street]
        return [
            Match(name, Kind.STREET, *self._network.point(link, 0.5), radius, street, note)
            for link, radius in self.streets.pieces(street)
        ]

    def house(self, street: int, number: int) -> list[Match]:
        name = f"{number} {self.streets.names[street]}"
        groups = clusters(self.numbers.house(street, number), SAME_PLACE_METERS)
        return [self._match(name, Kind.ADDRESS, group[0], group, street) for group in groups]

    def block(self, street: int, first: int) -> list[Match]:
        name = f"{first} block of {self.streets.names[street]}"
        groups = clusters(self.numbers.block(street, first), _BLOCK_GAP_METERS)
        groups.sort(key=len, reverse=True)
        return [self._match(name, Kind.BLOCK, central(group), group, street) for group in groups]

    def unlisted_house(self, street: int, number: int) -> list[Match]:
        """Where a number would be, going by its neighbours; or, if it has none, the street."""
        neighbour = self.numbers.estimate(street, number)
        if neighbour is None:
            return self.street(street, "No such number is known on this street.")
        match = self._match(
            f"{number} {self.streets.names[street]}", Kind.ADDRESS, neighbour.point, [], street
        )
        return [match._replace(note=f"Estimated: the nearest known number is {neighbour.number}.")]

    def unlisted_block(self, street: int, first: int) -> list[Match]:
        name = f"{first} block of {self.streets.names[street]}"
        matches = self.unlisted_house(street, (first + first // 100 * 100 + 100) // 2)
        return [
            each if each.kind is Kind.STREET else each._replace(name=name, kind=Kind.BLOCK)
            for each in matches
        ]

    def crossing(self, street: int, other: int) -> list[Match]:
        """Each place at which two streets share a junction."""
        nodes = self.streets.crossings(street).get(other) if other != street else None
        if not nodes:
            return []
        groups = clusters([(x, y) for x, y in self.streets.node_meters[nodes].tolist()], SAME_PLACE_METERS)
        name = f"{self.streets.names[street]} & {self.streets.names[other]}"
        return [self._match(name, Kind.INTERSECTION, central(group), group, None) for group in groups]

    def near_crossing(self, street: int, other: int) -> list[Match]:
        """Where two streets that share no junction come nearest, as at an overpass or across a square."""
        found = self.streets.nearest_junction(street, other, _NEARLY_MEET_METERS)
        if not found or self.streets.parsed[street].core == self.streets.parsed[other].core:
            return []
        node, meters = found
        name = f"{self.streets.names[street]} & {self.streets.names[other]}"
        match = self._match(name, Kind.INTERSECTION, tuple(self.streets.node_meters[node]), [], None)
        if 0 < meters <= _DRAWING_ERROR_METERS:
            return [match]
        return (
            [match._replace(note=f"They do not meet, but have junctions {meters:.0f} m apart.")]
            if meters
            else []
        )

    def frontage(self, match: Match) -> tuple[str, tuple[float, float]] | None:
        """The name that the roads give to the street that a match fronts, and the nearest position on it."""
        if match.street is None:
            return None
        place = self._network.snap(
            np.array([match.latitude, match.longitude]), self._penalty_of(match.street)
        )
        if place.snap_meters[0] > SAME_PLACE_METERS:
            return None
        link = int(place.link[0])
        return self._roads.name(link), self._network.point(link, float(place.fraction[0]))

    def describe(self, latitude: float, longitude: float, link: int | None = None) -> str:
        """A position in words; empty if no named road is near. `link` is its road, if that is known."""
        position = np.array([latitude, longitude])
        street = None if link is None else self._street_of_name[self._roads.name_index[link]]
        penalty = self._named_penalty if street is None else self._penalty_of(street)
        place = self._network.snap(position, penalty)
        if place.link[0] < 0:
            return ""
        street = self._street_of_name[self._roads.name_index[place.link[0]]]
        assert street is not None
        name = self.streets.names[street]
        x, y = self.streets.plane.to_meters(position).tolist()
        meters, cross_street = min(
            ((math.dist(point, (x, y)), other) for point, other in self._junctions(street)),
            default=(math.inf, ""),
        )
        if meters <= _AT_CROSSING_METERS and not self._roads.is_expressway[place.link[0]]:
            return f"{name} & {cross_street}"
        if number := self.numbers.nearest(street, (x, y), _AT_HOUSE_METERS):
            return f"near {number} {name}"
        if place.snap_meters[0] > _OFF_STREET_METERS:
            name = f"{round(place.snap_meters[0], -1):,.0f} m from {name}"
        return f"{name}, near {cross_street}" if meters <= _BLOCK_GAP_METERS else name

    def _match(self, name: str, kind: Kind, at: Point, extent: list[Point], street: int | None) -> Match:
        latitude, longitude = self.streets.plane.to_degrees(np.array(at)).tolist()
        radius = max((math.dist(at, point) for point in extent), default=0.0)
        return Match(name, kind, round(latitude, 7), round(longitude, 7), radius, street)

    def _only_street(self, street: int) -> Floats:
        penalty = np.full(self._roads.link_count, np.inf)
        links = self.streets.links[street]
        penalty[links] = np.minimum(self._named_penalty[links], _PATH_METERS)
        return penalty

    def _find_junctions(self, street: int) -> list[tuple[Point, str]]:
        """Where it meets a street of another name, and that name. North Main is no cross street of South Main."""
        streets = self.streets
        return [
            ((x, y), streets.names[other])
            for other, nodes in streets.crossings(street).items()
            if streets.parsed[other][:2] != streets.parsed[street][:2]
            for x, y in streets.node_meters[nodes].tolist()
        ]
