"""A file of addresses: points, or ranges of numbers along the roads."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence

import networkx as nx
import numpy as np
import shapely

from muster.base.arrays import Floats
from muster.network.roads import Roads
from muster.region.address_book import NO_ADDRESSES, Listings, NamedPlace, Numbers
from muster.region.addresses import words
from muster.region.addresses.readings import house_number, number_and_street
from muster.region.addresses.streets import Streets
from muster.region.lines import attributes, ranges
from muster.region.report import InputReport, counted
from muster.region.tables import values
from muster.region.tables.files import open_table
from muster.region.tables.input_file import InputFile
from muster.region.tables.positions import POSITION_FIELDS, WKT, locate, points_of
from muster.region.tables.table import Field, Table, texts_of

NUMBER = Field("number", "(add|addr|address|house|street|st|civic)(num|number|no|nbr) number num")
STREET = Field("street", "(full|whole)st(reet)?(name)? (addr)?street st(reet|r)?name roadname fullname")
ADDRESS = Field("address", "(full|site|street)addr(ess)? addr(ess)? 住所 所在地(連結表記)?")
NAME = Field("name", "(place|landmark|common|site|building)name landmark name 名称 施設名")
ROAD_ID = Field("road_id", "(road|segment|seg|link|edge|centerline)id cnn physicalid id")
FROM_STREET = Field("from_street", "f(rom)?st(reet)?")
TO_STREET = Field("to_street", "to?st(reet)?")
_FIELDS = (
    *(NUMBER, STREET, attributes.PREFIX, attributes.SUFFIX, attributes.POSTFIX, ADDRESS, NAME),
    *(ROAD_ID, FROM_STREET, TO_STREET, *ranges.FIELDS, *POSITION_FIELDS),
)

_MARGIN_DEGREES = 0.01  # about a kilometre
_NEARLY_MEET_METERS = 30.0
_GAP_METERS = 300.0
_MOST_WINDING = 5.0  # a street's length between two junctions, over the straight line
# What the import adds to a line's own id, where it cuts the line or several have that id.
_LINK_ID = re.compile(r"(.*?)(?:-[0-9a-f]{10})?~*(?:\.\d+)?")


def read_addresses(input_file: InputFile, roads: Roads | None) -> tuple[Listings, InputReport]:
    """The addresses in and around the `roads`. With none, all that have a position of their own."""
    table = open_table(input_file, _FIELDS)
    if table.column(NUMBER) or not ranges.sides(table):
        listings = _read_points(table, roads)
    else:
        listings = _read_ranges(table, roads)
    if not (listings.numbers or listings.places):
        raise table.error("no row gives an address that can be placed on these roads.")
    table.report.summary = describe(listings)
    return listings, table.report


def describe(listings: Listings) -> str:
    point_count = sum(len(row.points) == 1 for row in listings.numbers)
    return (
        f"{counted(point_count, 'address', 'addresses')} at points, "
        f"{counted(len(listings.numbers) - point_count, 'range')} of numbers "
        f"and {counted(len(listings.places), 'name')} of places."
    )


def _read_points(table: Table, roads: Roads | None) -> Listings:
    number_column = table.column(NUMBER)
    address_column = table.column(ADDRESS)
    name_column = table.column(NAME)
    if not (address_column or name_column or (number_column and table.column(STREET))):
        raise table.error(
            f"no column gives an address. Name one with {table.flag_for(ADDRESS)}; or name the number and "
            f"street; or left_from, left_to, right_from and right_to. {table.listing}"
        )
    locate(table, address_column)
    _keep_near(table, roads)
    rows = zip(
        number_column.codes() if number_column else [""] * len(table),
        attributes.names(table, STREET),
        texts_of(address_column, table),
        texts_of(name_column, table),
        points_of(table).tolist(),
        strict=True,
    )
    listings = Listings()
    for row, (number_text, own_street, address, name, point) in enumerate(rows):
        number = house_number(number_text)
        street = own_street
        if not (number and street):
            number, street = number_and_street(address) or (None, "")
        # An address with no street, as in Japan, is found as a name.
        names = [text for text in (name, "" if number else address) if not values.is_blank(text)]
        listings.places += [NamedPlace(text, point[0], point[1], street=street) for text in names]
        if number:
            listings.numbers.append(Numbers(street, number, number, [point]))
        elif not names:
            table.report.put_aside(table.where(row), "no number and street")
    return listings


def _read_ranges(table: Table, roads: Roads | None) -> Listings:
    table.required(STREET)
    if table.shapes is not None or table.column(WKT):
        locate(table, lines=True)
        _keep_near(table, roads)
    elif roads is None:
        raise table.error("its ranges have no positions, so they can be read only by `muster import`.")
    elif not (table.column(ROAD_ID) or (table.column(FROM_STREET) and table.column(TO_STREET))):
        raise table.error(
            f"no column says which road each range is on. Name one with {table.flag_for(ROAD_ID)}. {table.listing}"
        )
    row_ranges = ranges.read_ranges(table)
    if blank := sum(not each for each in row_ranges):
        table.report.assumptions.append(f"{counted(blank, 'row')} with no numbers: they are passed over.")
    streets = attributes.names(table, STREET)
    if table.shapes is not None:
        shapes = list(table.shapes)
    else:
        assert roads is not None
        shapes = _RoadLines(roads).for_rows(table, streets, row_ranges)
    listings = Listings()
    for row, (street, own_ranges, shape) in enumerate(zip(streets, row_ranges, shapes, strict=True)):
        if own_ranges and (shape is None or not street):
            table.report.put_aside(f"{table.where(row)} ({street})", "its road is not among the roads")
        else:
            listings.numbers += ranges.along(street, own_ranges, shape)
    return listings


def _keep_near(table: Table, roads: Roads | None) -> None:
    if roads is None:
        return
    south, west, north, east = roads.bounds
    around = shapely.box(west, south, east, north).buffer(_MARGIN_DEGREES)
    assert table.shapes is not None
    is_near = shapely.intersects(around, table.shapes)
    if not is_near.any():
        raise table.error("no row lies near the roads. Check the columns of latitude and longitude.")
    table.keep(is_near, "outside the roads")


class _RoadLines:
    """Finds the line of road that a row of ranges is about. Its points are (longitude, latitude)."""

    def __init__(self, roads: Roads) -> None:
        self._roads = roads
        self._streets = Streets(roads, NO_ADDRESSES)
        self._links_by_id = defaultdict(list)
        for link in range(roads.link_count):
            own_id = _LINK_ID.fullmatch(roads.link_id(link))
            self._links_by_id[own_id[1] if own_id else ""].append(link)

    def for_rows(
        self, table: Table, streets: Sequence[str], row_ranges: Sequence[object]
    ) -> list[shapely.Geometry | None]:
        """By each row's road id, or else by its two cross streets. None for a row that has no ranges."""
        id_column = table.column(ROAD_ID)
        keys = map(attributes.safe_id, id_column.codes()) if id_column else [""] * len(table)
        from_streets = texts_of(table.column(FROM_STREET), table)
        to_streets = texts_of(table.column(TO_STREET), table)
        links = [self._links_by_id.get(key, []) for key in keys]
        if id_column and id_column.guessed and not self._names_agree(streets, links):
            id_column.forget("the roads with those ids have other names, or no road has them")
            links = [[] for _ in links]
        lines: list[shapely.Geometry | None] = [None] * len(table)
        by_cross_streets = 0
        for row in (row for row, each in enumerate(row_ranges) if each):
            lines[row] = self._of_links(links[row])
            if lines[row] is None:
                lines[row] = self._between(streets[row], from_streets[row], to_streets[row])
                by_cross_streets += lines[row] is not None
        if by_cross_streets:
            table.report.assumptions.append(
                f"{counted(by_cross_streets, 'row')} with no road of the same id: laid between the cross streets."
            )
        return lines

    def _names_agree(self, streets: Sequence[str], links: Sequence[list[int]]) -> bool:
        """Ids of two unrelated files often coincide."""
        pairs = {
            (street, self._roads.name(own[0])) for street, own in zip(streets, links, strict=True) if own
        }
        agreeing = sum(
            not road or words.parse(street).core == words.parse(road).core for street, road in pairs
        )
        return 2 * agreeing > len(pairs)

    def _of_links(self, links: list[int]) -> shapely.Geometry | None:
        if not links:
            return None
        parts = [self._roads.points(link)[:, ::-1] for link in sorted(links, key=self._roads.link_id)]
        merged = shapely.line_merge(shapely.MultiLineString(parts), directed=True)
        return max(shapely.get_parts(merged), key=shapely.length, default=None)

    def _between(self, street_name: str, from_streets: str, to_streets: str) -> shapely.Geometry | None:
        """The shortest way along a street from one cross street to the other, or straight over a gap in it."""
        street = self._streets.by_name.get(words.parse(street_name))
        if street is None:
            return None
        starts = self._junctions(street, from_streets)
        ends = self._junctions(street, to_streets) - starts
        if not (starts and ends):
            return None
        roads = self._roads
        node_meters = self._streets.node_meters
        gap, start, end = min((math.dist(*node_meters[[a, b]]), a, b) for a in starts for b in ends)
        graph: nx.Graph[int] = nx.Graph()
        for link in self._streets.links[street].tolist():
            tail = int(roads.from_node[link])
            head = int(roads.to_node[link])
            graph.add_edge(tail, head, weight=roads.length_meters[link], link=link)
        paths = nx.single_source_dijkstra_path(graph, start, cutoff=_MOST_WINDING * gap)
        if end not in paths:
            straight = self._streets.plane.to_degrees(node_meters[[start, end]])[:, ::-1]
            return shapely.LineString(straight) if gap <= _GAP_METERS else None
        parts: list[Floats] = []
        for tail, head in nx.utils.pairwise(paths[end]):
            link = graph[tail][head]["link"]
            parts.append(roads.points(link)[:: 1 if roads.from_node[link] == tail else -1, ::-1])
        return shapely.LineString(np.concatenate(parts))

    def _junctions(self, street: int, cross_streets: str) -> set[int]:
        """Several streets that meet at one junction are parted by slashes."""
        crossings = self._streets.crossings(street)
        others = (self._streets.by_name.get(words.parse(name)) for name in re.split(r"[\\/&]", cross_streets))
        known = [other for other in others if other is not None and other != street]
        if shared := {node for other in known for node in crossings.get(other, ())}:
            return shared
        nearest = (self._streets.nearest_junction(street, other, _NEARLY_MEET_METERS) for other in known)
        return {found[0] for found in nearest if found}
