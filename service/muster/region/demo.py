"""Alder Bay, a made-up town in the middle of the Atlantic.

Its streets are a lattice of columns and rows, bent to follow the coast and the river, and thinned
towards the outskirts. Column 0 is in the west, and row 0 is the waterfront.
"""

import zlib
from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from muster.base.arrays import Floats
from muster.network.geometry import Plane
from muster.network.roads import BRIDGE, DRIVE, DRIVE_BACKWARD, DRIVE_FORWARD, WALK, Roads
from muster.region.links import Link, gather
from muster.region.model import Population, Region, Shelter, Station, Unit
from muster.region.profile import default_profile

PLANE = Plane(34.5, -40.5)  # its origin is near the river's mouth
PEOPLE = 12_000

_COLUMNS = 41
_ROWS = 27
_BLOCK_METERS = 125.0
_RIVER_COLUMN = 22.5
_BRIDGES = {2: "Harbour Bridge", 10: "Market Bridge", 21: "Mill Bridge"}
_MAIN_ROWS = {
    0: ("Shore Road", "tertiary"),
    2: ("Harbour Road", "primary"),
    10: ("Market Street", "secondary"),
    16: ("Chapel Road", "tertiary"),
    21: ("Mill Road", "secondary"),
}
_MAIN_COLUMNS = {
    4: ("Lighthouse Road", "tertiary"),
    11: ("Beacon Avenue", "secondary"),
    18: ("High Street", "primary"),
    22: ("West Quay", "tertiary"),
    23: ("East Quay", "tertiary"),
    29: ("Station Road", "secondary"),
    37: ("Downs Road", "tertiary"),
}
_ROW_NAMES = (
    "Anchor Ballast Capstan Chandler Compass Cooper Dolphin Ferry Gull Halyard Herring Keel Lantern Mariner "
    "Net Oyster Pilot Puffin Rope Sail Salt Sextant Tern Tide Trawler Whaler Windlass"
)
_COLUMN_NAMES = (
    "Acacia Alder Apple Ash Aspen Bay Beech Birch Bramble Cedar Cherry Chestnut Clover Cypress Elder Elm "
    "Fern Fir Gorse Hawthorn Hazel Heather Holly Ivy Juniper Larch Laurel Lime Maple Myrtle Oak Olive Pear "
    "Pine Poplar Rowan Sorrel Spruce Thistle Willow Yew"
)
# Column, row and spread in blocks; then the height in metres, or the weight among the quarters.
_HILLS = ((7.5, 13.0, 4.2, 62.0), (33.0, 13.0, 4.0, 48.0), (14.0, 27.0, 5.0, 40.0))
_QUARTERS = (
    (18, 5, 5.5, 1.0),
    (28, 4, 4.5, 0.62),
    (17, 18, 4.5, 0.4),
    (5, 3, 3.5, 0.36),
    (28, 20, 4, 0.36),
    (38, 6, 2.8, 0.3),
)
_LIMIT_KPH = {"primary": 50.0, "secondary": 50.0, "tertiary": 40.0}

# Id, name, column, row, stock.
_STATIONS: tuple[tuple[str, str, float, float, dict[str, int]], ...] = (
    ("station-1", "Central", 18.12, 7.5, {"foam": 20}),
    ("station-2", "Harbour", 26.5, 2.12, {"foam": 40}),
    ("station-3", "Lighthouse", 4.12, 4.5, {}),
    ("station-4", "Northgate", 15.5, 21.12, {"foam": 10}),
    ("station-5", "Millside", 29.12, 18.5, {}),
    ("station-6", "Downs", 37.12, 6.5, {}),
)
_UNITS = (
    Unit("E1", "station-1", ("engine",)),
    Unit("E11", "station-1", ("engine",)),
    Unit("L1", "station-1", ("ladder",)),
    Unit("R1", "station-1", ("rescue",)),
    Unit("E2", "station-2", ("engine",)),
    Unit("L2", "station-2", ("ladder",)),
    Unit("E3", "station-3", ("engine",)),
    Unit("Q4", "station-4", ("engine", "ladder")),
    Unit("E5", "station-5", ("engine",), cross_staffed_with="T5"),
    Unit("T5", "station-5", ("tanker",), cross_staffed_with="E5"),
    Unit("E6", "station-6", ("engine",)),
)
# Name, column, row, capacity, cost.
_SHELTERS = (
    ("Town Hall", 18.15, 9.4, 1500, 9.0),
    ("Alder Bay High School", 14.5, 10.15, 2600, 14.0),
    ("Seamen's Hall", 15.5, 2.15, 1100, 6.0),
    ("Lighthouse School", 4.15, 7.5, 1100, 7.0),
    ("Beacon Sports Centre", 11.15, 14.5, 1300, 10.0),
    ("Northgate School", 18.15, 19.5, 1400, 8.0),
    ("Fish Market Hall", 25.5, 2.15, 900, 5.0),
    ("Eastbank School", 29.15, 8.5, 2000, 11.0),
    ("Millside Library", 27.5, 21.15, 1100, 6.0),
    ("Downs Community Centre", 37.15, 9.5, 800, 4.0),
)
_CANDIDATE_SITES = (
    ("Ferry Terminal Roof", 20.5, 0.15, 900, 12.0),
    ("Cannery Tower", 31.5, 0.15, 700, 10.0),
    ("West Beach Car Park", 8.5, 2.15, 600, 7.0),
    ("High Street Car Park", 18.15, 4.5, 1400, 13.0),
    ("Beacon Green", 11.15, 7.5, 1500, 5.0),
    ("Quayside Warehouse", 21.85, 13.5, 800, 6.0),
    ("Station Yard", 29.15, 4.5, 1200, 9.0),
    ("Chapel Field", 26.5, 16.15, 1000, 4.0),
)


@cache
def demo_region() -> Region:
    roads = _roads()
    return Region(
        name="Alder Bay",
        roads=roads,
        profile=default_profile(),
        stations=tuple(_station(*row) for row in _STATIONS),
        units=_UNITS,
        shelters=tuple(_shelter(*row) for row in _SHELTERS),
        candidate_sites=tuple(_shelter(*row) for row in _CANDIDATE_SITES),
        population=_population(roads),
        credits=("Alder Bay is made up.",),
    )


def elevation_meters(points: Floats) -> Floats:
    """Height above the sea at rows of (latitude, longitude). It is 0 offshore."""
    meters = PLANE.to_meters(points)
    east = meters[..., 0]
    north = meters[..., 1]
    inland = np.maximum(north - _coast_north(east) + 60, 0)
    height = 0.006 * inland + np.minimum(inland / 60, 1.5)
    for column, row, spread, top in _HILLS:
        away = np.linalg.norm(meters - _meters(column, row), axis=-1) / (spread * _BLOCK_METERS)
        height = height + top * np.exp(-(away**2)) * np.minimum(inland / 400, 1)
    return np.asarray(height, np.float64)


def coastline() -> Floats:
    """The shore from west to east, as rows of (latitude, longitude). The sea is to the south."""
    return _place(np.linspace(-4, _COLUMNS + 3, 200), -0.5)


def _coast_north(east: Floats) -> Floats:
    north: Floats = 520 * np.exp(-(((east + 150) / 1500) ** 2)) - 520 + 70 * np.sin(east / 430)
    return north


def _meters(column: Floats | float, row: Floats | float) -> Floats:
    """Metres east and north of the origin, for a position on the lattice."""
    across = np.asarray(column) - _RIVER_COLUMN
    meander = 190 * np.sin(row / 3.6) * np.exp(-((across / 9) ** 2))
    fan = 1 - 0.006 * np.asarray(row)
    east = (
        across * _BLOCK_METERS * fan + 30 * np.tanh(3 * across) + meander + 35 * np.sin(row / 2 + across / 5)
    )
    north = row * _BLOCK_METERS + _coast_north(east) * np.exp(-np.maximum(row, 0) / 14)
    return np.stack((east, north + 2.2 * row * np.sin(across / 3.3)), axis=-1)


def _place(column: Floats | float, row: Floats | float) -> Floats:
    """Latitude and longitude, for a position on the lattice."""
    return np.round(PLANE.to_degrees(_meters(column, row)), 7)


def _density(column: float, row: float) -> float:
    return sum(
        weight * 0.5 ** (((column - at_column) ** 2 + (row - at_row) ** 2) / spread**2)
        for at_column, at_row, spread, weight in _QUARTERS
    )


def _chance(*key: object) -> float:
    """A fixed number from 0 to 1, the same on every machine and with every NumPy."""
    return zlib.crc32(repr(key).encode()) ** 2 % 10_007 / 10_007


def _streets() -> Iterator[Link]:
    row_names = _ROW_NAMES.split()
    column_names = _COLUMN_NAMES.split()
    for column, row, eastward in product(range(_COLUMNS), range(_ROWS), (True, False)):
        head_column, head_row = (column + 1, row) if eastward else (column, row + 1)
        if head_column == _COLUMNS or head_row == _ROWS:
            continue
        main = _MAIN_ROWS.get(row) if eastward else _MAIN_COLUMNS.get(column)
        side_street = f"{row_names[row]} Street" if eastward else f"{column_names[column]} Lane"
        name, road_class = main or (side_street, "residential")
        flags = DRIVE | WALK
        density = _density((column + head_column) / 2, (row + head_row) / 2)
        if column < _RIVER_COLUMN < head_column:
            if row not in _BRIDGES:
                continue
            name = _BRIDGES[row]
            flags = flags | BRIDGE
        elif main:
            beyond_chapel_road = eastward and row == 16 and not 11 <= column < 29
            if road_class == "tertiary" and (head_row > 21 or beyond_chapel_road):
                continue
        elif eastward and row == 13 and (4 <= column < 11 or 29 <= column < 37):  # over the hills
            name = "Beacon Path" if column < 11 else "Downs Path"
            road_class = "footway"
            flags = WALK
        elif density < 0.17 or _chance(column, row, eastward) > min(0.55 + 0.6 * density, 0.95):
            continue  # side streets thin out where few people live
        elif eastward and 3 <= row <= 8 and 14 <= column < 22:  # the centre's one-way streets
            flags = WALK | (DRIVE_FORWARD if row % 2 else DRIVE_BACKWARD)
        along = np.linspace(0, 1, 4)
        points = _place(column + along * eastward, row + along * (not eastward))
        yield Link(
            id=f"{column}-{row}{'e' if eastward else 'n'}",
            tail=(column, row),
            head=(head_column, head_row),
            points=points,
            flags=flags,
            name=name,
            road_class=road_class,
            speed_limit_kph=_LIMIT_KPH.get(road_class, np.nan),
        )


def _roads() -> Roads:
    """The streets, less those that thinning has cut off from the town."""
    links = list(_streets())
    ends = np.array([(link.tail, link.head) for link in links]) @ (_ROWS, 1)  # as node numbers
    flags = np.array([link.flags for link in links])
    arcs = np.concatenate((ends[flags & DRIVE_FORWARD > 0], ends[flags & DRIVE_BACKWARD > 0, ::-1]))
    graph = coo_array((np.ones(len(arcs)), (arcs[:, 0], arcs[:, 1])), shape=(_COLUMNS * _ROWS,) * 2)
    _, component = connected_components(graph, connection="strong")
    largest = np.bincount(component).argmax()
    kept = (component[ends] == largest).all(axis=1) | (flags == WALK)
    return gather([link for link, keep in zip(links, kept, strict=True) if keep])


def _population(roads: Roads) -> Population:
    """Whole people, at one point on each street between junctions."""
    links = np.flatnonzero((roads.flags & DRIVE > 0) & (roads.flags & BRIDGE == 0))
    first = roads.shape_start[links]
    weights = []
    for link in links.tolist():
        column, row = map(int, roads.link_id(link)[:-1].split("-"))
        weights.append(_density(column, row) ** 1.5 * (0.5 + _chance(column, row)))
    people = np.diff(np.round(np.cumsum([0, *weights]) * PEOPLE / sum(weights)))
    points = (roads.shape[first + 1] + roads.shape[first + 2]) / 2
    return Population(points[people > 0], people[people > 0])


def _station(key: str, name: str, column: float, row: float, stock: dict[str, int]) -> Station:
    latitude, longitude = _place(column, row).tolist()
    return Station(key, name, latitude, longitude, stock)


def _shelter(name: str, column: float, row: float, capacity: int, cost: float) -> Shelter:
    place = _place(column, row)
    key = name.lower().replace("'", "").replace(" ", "-")
    height = round(float(elevation_meters(place)), 1)
    return Shelter(key, name, float(place[0]), float(place[1]), capacity, cost=cost, elevation_meters=height)
