"""From text to the places that it may mean."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice, product

import numpy as np

from muster.base.arrays import Floats
from muster.network.geometry import METERS_PER_DEGREE
from muster.network.network import RoadNetwork
from muster.region.addresses import words
from muster.region.addresses.gazetteer import SAME_PLACE_METERS, Gazetteer, Kind, Match
from muster.region.addresses.names import NameIndex, cheapest
from muster.region.addresses.readings import Form, Reading, TextReader, readings
from muster.region.model import Region

MAX_MATCHES = 50

# A place that reaches farther than this from its middle needs a number or a cross street.
_EXACT_RADIUS_METERS = {Kind.STREET: 150.0, Kind.LANDMARK: 750.0}
_USUAL_EXACT_RADIUS_METERS = 300.0
_SAME_JUNCTION_METERS = 30.0  # as where North Main and South Main both meet one street
_STREETS_TRIED = 50
_FIRST_STREETS_TRIED = 6
_MOST_PARTS = 3
# These add to the costs of `NameIndex`.
_UNLISTED_COST = 4.0
_PART_COST = 6.0
_WORTH_SHOWING_COST = 3.5  # over the best

Costed = tuple[float, Match]


class PlaceFinder:
    """A match is exact if the text spells its name, means no other place, and it is small enough to send to."""

    def __init__(self, region: Region, network: RoadNetwork) -> None:
        self.gazetteer = Gazetteer(network, region.addresses)
        self._reader = TextReader(region.name)
        self._street_count = len(self.gazetteer.streets.names)
        named_places = list(self._named_places(region))
        self._places = [match for _, match in named_places]
        # The streets come first, so each has the same position here as in the gazetteer.
        self._names = NameIndex([*self.gazetteer.streets.names, *(name for name, _ in named_places)])

    def spelt_out(self, text: str) -> list[Match]:
        """The places whose names the text spells, with no guess at a word. If one is exact, it is alone."""
        for wording in self._reader.wordings(text):
            if matches := _distinct(chain.from_iterable(map(self._spelt_out, readings(wording)))):
                only = matches[0]
                limit = _EXACT_RADIUS_METERS.get(only.kind, _USUAL_EXACT_RADIUS_METERS)
                if len(matches) == 1 and not only.note and only.radius_meters <= limit:
                    return [only._replace(exact=True)]
                return matches
        return []

    def find(self, text: str, count: int) -> list[Match]:
        """The best `count` matches: those spelt out, and then those that the text begins or nearly spells."""
        matches = self.spelt_out(text)
        wordings = self._reader.wordings(text)
        parts = [part.strip() for part in re.split("[,:;()]| - ", wordings[-1])[:_MOST_PARTS]]
        extra_costs = dict.fromkeys(filter(None, parts), _PART_COST) | dict.fromkeys(wordings, 0.0)
        costed = [
            (cost + extra_cost, match)
            for wording, extra_cost in extra_costs.items()
            for reading in readings(wording)
            for cost, match in self._similar(reading, count)
        ]
        costed.sort(key=lambda each: each[0])
        similar = (match for cost, match in costed if cost <= costed[0][0] + _WORTH_SHOWING_COST)
        best = _distinct(chain(matches, similar), count)
        return [self._explained(match, best) for match in best]

    def _spelt_out(self, reading: Reading) -> list[Match]:
        name = words.parse(reading.name)
        meant = self._names.meant_by(name)
        if reading.form is Form.NAME:
            return [match for each in meant if self._is_whole(name, each) for match in self._named(each)]
        streets = [each for each in meant if each < self._street_count]
        if not streets:
            return []
        if reading.form is Form.CROSSING:
            return self._crossings(name, streets, words.parse(reading.cross_street))
        listed = {street: self._numbered(reading, street) for street in streets}
        is_in_full = self._names.parsed[streets[0]] == name
        if is_in_full and listed[streets[0]]:
            return listed[streets[0]]
        matches = list(chain.from_iterable(listed.values()))
        for street in (street for street in streets if not listed[street]):
            has_ranges = self.gazetteer.numbers.has_ranges(street)
            if not matches or not has_ranges or (is_in_full and street == streets[0]):
                matches += self._unlisted(reading, street)
        return matches

    def _is_whole(self, name: words.Name, position: int) -> bool:
        """Only a street or a junction may go without its type or direction: Harbor East is not "Harbor"."""
        own = self._names.parsed[position]
        return position < self._street_count or own == name or own.type == words.JUNCTION

    def _crossings(self, name: words.Name, streets: list[int], cross_name: words.Name) -> list[Match]:
        others = [each for each in self._names.meant_by(cross_name) if each < self._street_count]
        if not others:
            return []
        is_in_full = (self._names.parsed[streets[0]], self._names.parsed[others[0]]) == (name, cross_name)
        if is_in_full and (matches := self.gazetteer.crossing(streets[0], others[0])):
            return matches
        pairs = list(product(streets, others))
        matches = [match for pair in pairs for match in self.gazetteer.crossing(*pair)]
        return matches or [
            m for pair in pairs[:_FIRST_STREETS_TRIED] for m in self.gazetteer.near_crossing(*pair)
        ]

    def _similar(self, reading: Reading, count: int) -> Iterator[Costed]:
        costs = self._names.costs(reading.name)
        if reading.form is Form.NAME:
            for each in cheapest(costs, count):
                yield from ((costs[each], match) for match in self._named(each)[:count])
        elif reading.form is Form.CROSSING:
            yield from self._similar_crossings(costs[: self._street_count], reading.cross_street, count)
        else:
            streets = cheapest(costs[: self._street_count], _STREETS_TRIED)
            listed = ((costs[each], match) for each in streets for match in self._numbered(reading, each))
            yield from islice(listed, count)
            for street in streets[:count]:
                if not self._numbered(reading, street):
                    unlisted = self._unlisted(reading, street)[:count]
                    yield from ((costs[street] + _UNLISTED_COST, match) for match in unlisted)

    def _similar_crossings(self, costs: Floats, cross_street: str, count: int) -> Iterator[Costed]:
        streets = cheapest(costs, _FIRST_STREETS_TRIED)
        if not streets:
            return
        # While the second street is yet to be typed, any will do.
        cross_costs = self._names.costs(cross_street) if cross_street else np.zeros(self._street_count)
        pairs = [
            (costs[street] + cross_costs[other], street, other)
            for street in streets
            for other in self.gazetteer.streets.crossings(street)
            if cross_costs[other] < np.inf
        ]
        for cost, street, other in sorted(pairs)[: count + 1]:
            yield from ((cost, match) for match in self.gazetteer.crossing(street, other))

    def _named(self, position: int) -> list[Match]:
        if position < self._street_count:
            return self.gazetteer.street(position)
        return [self._places[position - self._street_count]]

    def _numbered(self, reading: Reading, street: int) -> list[Match]:
        locate = self.gazetteer.block if reading.form is Form.BLOCK else self.gazetteer.house
        return locate(street, reading.number)

    def _unlisted(self, reading: Reading, street: int) -> list[Match]:
        gazetteer = self.gazetteer
        estimate = gazetteer.unlisted_block if reading.form is Form.BLOCK else gazetteer.unlisted_house
        return estimate(street, reading.number)

    def _explained(self, match: Match, matches: list[Match]) -> Match:
        """With a note of what tells it from others of its name, and of why its middle will not do."""
        notes = [match.note]
        namesakes = [other for other in matches if other.name == match.name and other is not match]
        if namesakes and match.kind is Kind.INTERSECTION:
            notes.insert(0, f"The one to the {_side(match, namesakes)}.")
        elif namesakes and (where := self.gazetteer.describe(match.latitude, match.longitude)):
            notes.insert(0, f"{where[0].upper()}{where[1:]}.")
        if match.radius_meters > SAME_PLACE_METERS:
            notes.append(f"It reaches {round(match.radius_meters, -1):,.0f} m from this point.")
        return match._replace(note=" ".join(filter(None, notes)))

    def _named_places(self, region: Region) -> Iterator[tuple[str, Match]]:
        """Each name by which something other than a street is known."""
        for station in region.stations:
            match = Match(station.name, Kind.STATION, station.latitude, station.longitude)
            names = [station.name, *([station.id] if not station.id.isdigit() else [])]
            numbers = re.findall(r"\d+", station.name) or re.findall(r"^\D*(\d{1,3})$", station.id)
            if len(numbers) == 1:
                names += [f"Station {numbers[0]}", f"Fire Station {numbers[0]}"]
            yield from ((name, match) for name in names)
        for kind, sites in ((Kind.SHELTER, region.shelters), (Kind.LANDMARK, region.candidate_sites)):
            yield from ((site.name, Match(site.name, kind, site.latitude, site.longitude)) for site in sites)
        book = region.addresses
        by_name = self.gazetteer.streets.by_name
        rows = zip(book.place_names.tolist(), book.place_circles.tolist(), strict=True)
        for (index, street), (latitude, longitude, radius) in rows:
            name = book.names[index]
            fronted = by_name.get(words.parse(book.names[street]))
            yield name, Match(name, Kind.LANDMARK, latitude, longitude, radius, fronted)


def meters_apart(match: Match, latitude: float, longitude: float) -> float:
    east = (match.longitude - longitude) * math.cos(math.radians(latitude))
    return math.hypot(match.latitude - latitude, east) * METERS_PER_DEGREE


def _side(match: Match, others: list[Match]) -> str:
    north = sum(match.latitude - other.latitude for other in others)
    east = sum(match.longitude - other.longitude for other in others) * math.cos(math.radians(match.latitude))
    return ("north", "east", "south", "west")[round(math.degrees(math.atan2(east, north)) / 90) % 4]


def _distinct(matches: Iterable[Match], count: int = MAX_MATCHES) -> list[Match]:
    """The first `count`, less those that are an earlier one over again."""
    kept: list[Match] = []
    for match in matches:
        if not any(_is_same(match, earlier) for earlier in kept):
            kept.append(match)
            if len(kept) == count:
                break
    return kept


def _is_same(one: Match, other: Match) -> bool:
    meters = meters_apart(one, other.latitude, other.longitude)
    if meters > SAME_PLACE_METERS:
        return False
    if one.kind is other.kind is Kind.INTERSECTION and meters <= _SAME_JUNCTION_METERS:
        return True
    return one.name == other.name or words.parse(one.name) == words.parse(other.name)
