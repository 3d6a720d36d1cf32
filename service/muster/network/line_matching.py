"""The road that a line runs along.

The roads near the line are cut into short pieces, one for each direction. The match is the cheapest way from the
line's start to its end: over pieces, which cost more the farther they lie from the line, or over no road at all,
at a fixed cost a metre. Joining a road has a cost too, so a street that only crosses the line or briefly runs
beside it is never worth taking.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from muster.base.arrays import Flags, Floats, Longs, joined_ranges
from muster.network.geometry import Plane
from muster.network.restrictions import BOTH_SIDES, Restriction, whole_links
from muster.network.roads import BACKWARD, FORWARD, Roads

_STEP_METERS = 8.0
# How far the road is expected to lie from the line at one of its points. The other carriageway may be farther.
_ERROR_METERS = 14.0
_MEDIAN_METERS = 40.0
_REACH_ERRORS = 2.2
# Between points the line may cut a curve, so the error grows by this share of the distance to the nearer one.
_ERROR_GROWTH = 0.5
_MAX_ERROR_METERS = 150.0
# Where the line passes a piece twice, the pass that goes its way counts as about this much nearer.
_HEADING_METERS = 15.0
# A line that runs this little past a junction was meant to end there.
_OVERSHOOT_METERS = 18.0

# Costs for each metre. A piece that lies one expected error from the line costs 1.
_NO_ROAD_COST = 4.0
_ASKEW_COST = 2.0
_UNLIKELY_COST = 0.4  # for each of: a service road, another name than was given, going against a one-way
# Costs for each time.
_JOINING_COST = 200.0
_NEW_NAME_COST = 15.0
_TURN_COST = 700.0  # for joining, leaving or turning on a piece at right angles to the line
_TURN_COSINE = 0.85

_KINDS_OF_STREET = re.compile(
    r"[nsew]|north|south|east|west|st|street|ave?|avenue|rd|road|blvd|boulevard|dr|drive|ln|lane|hwy|highway"
    r"|pkwy|parkway|pl|place|ct|court|way|the"
)
_INTERSTATE = re.compile(r"(i|interstate)\W*\d+", re.IGNORECASE)


class LineMatch(NamedTuple):
    stretches: Restriction
    matched_meters: float  # of the line, along which a road was found


class _Samples(NamedTuple):
    """Points along the line."""

    point: Floats
    heading: Floats  # unit vectors
    along_meters: Floats
    slack_meters: Floats  # what the distance from the line's own points adds to the expected error


class _Pieces(NamedTuple):
    """Short straight parts of links, each in one direction."""

    link: Longs
    forward: Flags
    fractions: Floats  # along the link, of its two ends, the lower first
    tail: Floats
    head: Floats

    def take(self, rows: Flags | Longs) -> "_Pieces":
        return _Pieces(*(column[rows] for column in self))  # type: ignore[arg-type]


def match_line(roads: Roads, points: Floats, *, one_direction: bool, names: Sequence[str] = ()) -> LineMatch:
    """The stretches of road for vehicles that a line follows.

    Args:
        roads: The region's roads.
        points: Rows of (latitude, longitude), at least two of which differ.
        one_direction: Take only the traffic that goes from the first point to the last. If the line lies on the
            other carriageway of a divided road, the right one is taken in its place.
        names: What the road may be called, to settle a choice between two that lie close together.
    """
    plane = Plane(*np.mean(np.reshape(roads.bounds, (2, 2)), axis=0).tolist())
    samples = _sample(plane.to_meters(points))
    pieces = _pieces_near(roads, plane, samples)
    is_against = roads.flags[pieces.link] & np.where(pieces.forward, FORWARD, BACKWARD) == 0
    doubts = roads.of_class("service", "track")[pieces.link].astype(np.float64) + is_against
    doubts += _lacks_name(roads, pieces.link, names)
    path, meters = _cheapest(roads, samples, pieces, doubts, _ERROR_METERS)
    if one_direction and is_against[path].any():
        allowed = _is_one_way(roads, pieces.link) & _is_like(
            roads, pieces.link, pieces.link[path[is_against[path]]]
        )
        allowed[path] = True
        allowed &= ~is_against
        pieces = pieces.take(allowed)
        path, meters = _cheapest(roads, samples, pieces, doubts[allowed], _MEDIAN_METERS)
    return LineMatch(_stretches(roads, pieces.take(path), one_direction=one_direction), meters)


def _sample(line: Floats) -> _Samples:
    steps = np.diff(line, axis=0)
    lengths = np.hypot(*steps.T)
    counts = np.ceil(lengths / _STEP_METERS).astype(np.int64)
    segment = np.repeat(np.arange(len(steps)), counts)
    share = (joined_ranges(np.zeros_like(counts), counts) + 0.5) / counts[segment]
    length = lengths[segment]
    return _Samples(
        point=line[segment] + share[:, None] * steps[segment],
        heading=steps[segment] / length[:, None],
        along_meters=np.cumsum(lengths)[segment] - (1 - share) * length,
        slack_meters=np.minimum(_ERROR_GROWTH * np.minimum(share, 1 - share) * length, _MAX_ERROR_METERS),
    )


def _pieces_near(roads: Roads, plane: Plane, samples: _Samples) -> _Pieces:
    reach = 2 * (_MEDIAN_METERS + samples.slack_meters.max())
    corners = np.array([samples.point.min(axis=0) - reach, samples.point.max(axis=0) + reach])
    (south, west), (north, east) = plane.to_degrees(corners)
    latitude, longitude = roads.shape.T
    beyond = np.zeros(len(latitude) - 1, np.bool_)
    for outside in (latitude < south, latitude > north, longitude < west, longitude > east):
        beyond |= outside[:-1] & outside[1:]
    first = np.flatnonzero(~beyond)  # each segment is known by its first shape point
    link = np.searchsorted(roads.shape_start, first, "right") - 1
    tail = plane.to_meters(roads.shape[first])
    head = plane.to_meters(roads.shape[first + 1])
    meters = roads.offset_meters[first + 1] - roads.offset_meters[first]  # 0 from one link to the next
    distance, nearest = KDTree(samples.point).query((tail + head) / 2)
    is_near = distance - meters / 2 < 2 * (_MEDIAN_METERS + samples.slack_meters[nearest])
    is_road = roads.flags[link] & (FORWARD | BACKWARD) > 0
    counts = np.ceil(meters / _STEP_METERS).astype(np.int64) * (is_near & is_road)

    segment = np.repeat(np.arange(len(first)), counts)
    shares = (joined_ranges(np.zeros_like(counts), counts)[:, None] + np.arange(2)) / counts[segment, None]
    before = roads.offset_meters[first] - roads.offset_meters[roads.shape_start[link]]
    fractions = (before[segment, None] + shares * meters[segment, None]) / roads.length_meters[
        link[segment], None
    ]
    ends = [(1 - share[:, None]) * tail[segment] + share[:, None] * head[segment] for share in shares.T]
    return _Pieces(
        link=np.tile(link[segment], 2),
        forward=np.repeat([True, False], len(segment)),
        fractions=np.tile(fractions, (2, 1)),
        tail=np.concatenate(ends),
        head=np.concatenate(ends[::-1]),
    )


def _cheapest(
    roads: Roads, samples: _Samples, pieces: _Pieces, doubts: Floats, error_meters: float
) -> tuple[Longs, float]:
    """The pieces on the cheapest way, and how much of the line they cover."""
    count = len(pieces.link)
    length = np.maximum(np.hypot(*(pieces.head - pieces.tail).T), 1e-9)
    heading = (pieces.head - pieces.tail) / length[:, None]
    middle = (pieces.head + pieces.tail) / 2
    tree = KDTree(np.hstack((samples.point, _HEADING_METERS * samples.heading)))
    sample = np.asarray(tree.query(np.hstack((middle, _HEADING_METERS * heading)))[1])
    offset = middle - samples.point[sample]
    ahead = (offset * samples.heading[sample]).sum(axis=1)
    meters_off = np.hypot(
        *(offset - ahead.clip(-_STEP_METERS, _STEP_METERS)[:, None] * samples.heading[sample]).T
    )
    cosine = (heading * samples.heading[sample]).sum(axis=1)
    begin = samples.along_meters[sample] + ahead - length * cosine / 2  # in metres along the line
    end = begin + length * cosine
    error = error_meters + samples.slack_meters[sample]
    cost = length * ((meters_off / error) ** 2 + _ASKEW_COST * (1 - cosine) + _UNLIKELY_COST * doubts)
    turn_cost = _TURN_COST * (1 - cosine.clip(0, 1) ** 2)

    before, after = _following(pieces)
    is_new_link = pieces.link[before] != pieces.link[after]
    turns = is_new_link & ((heading[before] * heading[after]).sum(axis=1) < _TURN_COSINE)
    going_on = cost[after] + _NO_ROAD_COST * np.abs(begin[after] - end[before])
    going_on += turns * np.maximum(turn_cost[before], turn_cost[after])
    going_on += _NEW_NAME_COST * (
        roads.name_index[pieces.link[before]] != roads.name_index[pieces.link[after]]
    )

    # After the pieces, the graph has a node for each stop along the line, for going on by no road.
    total = samples.along_meters[-1] + samples.slack_meters[-1] / _ERROR_GROWTH
    stops = np.linspace(0, total, len(samples.point) + 1)
    joins_at, leaves_at = (
        np.rint(at / stops[1]).clip(0, len(stops) - 1).astype(np.int64) for at in (begin, end)
    )
    # Far from the line's points a road may stray, but it is joined and left only where it lies close.
    change_cost = np.where(meters_off <= _REACH_ERRORS * error_meters, 0.0, _NO_ROAD_COST * total)
    joining = cost + min(_JOINING_COST, total) + _NO_ROAD_COST * np.abs(begin - stops[joins_at])
    joining += change_cost + turn_cost * (joins_at > 0)
    leaving = (
        change_cost
        + turn_cost * (leaves_at < len(stops) - 1)
        + _NO_ROAD_COST * np.abs(end - stops[leaves_at])
    )
    piece = np.arange(count)
    stop = count + np.arange(len(stops))
    tails = np.concatenate((before, stop[joins_at], piece, stop[:-1]))
    heads = np.concatenate((after, piece, stop[leaves_at], stop[1:]))
    weights = np.concatenate((going_on, joining, leaving, _NO_ROAD_COST * np.diff(stops)))
    graph = coo_array((weights + 1e-6, (tails, heads)), shape=(stop[-1] + 1,) * 2).tocsr()
    previous = dijkstra(graph, indices=[count], return_predecessors=True)[1][0]
    nodes = [int(stop[-1])]
    while nodes[-1] != count:
        nodes.append(int(previous[nodes[-1]]))
    route = np.array(nodes)
    meters_by_no_road = np.count_nonzero((route[1:] >= count) & (route[:-1] >= count)) * stops[1]
    return route[route < count], float(total - meters_by_no_road)


def _following(pieces: _Pieces) -> tuple[Longs, Longs]:
    """Each pair of pieces of which the second begins where the first ends, but for turning back."""
    tails, heads = (np.round(ends, 2) @ np.array([1, 1j]) for ends in (pieces.tail, pieces.head))
    order = np.argsort(tails)
    first = np.searchsorted(tails[order], heads)
    counts = np.searchsorted(tails[order], heads, "right") - first
    before = np.repeat(np.arange(len(heads)), counts)
    after = order[joined_ranges(first, counts)]
    goes_on = heads[after] != tails[before]
    return before[goes_on], after[goes_on]


def _stretches(roads: Roads, path: _Pieces, *, one_direction: bool) -> Restriction:
    if not len(path.link):
        return whole_links([])
    links, row = np.unique(path.link, return_inverse=True)
    start = np.ones(len(links))
    end = np.zeros(len(links))
    sides = np.where(_is_one_way(roads, links), BOTH_SIDES, 0).astype(np.uint8)
    np.minimum.at(start, row, path.fractions[:, 0].round(9))
    np.maximum.at(end, row, path.fractions[:, 1].round(9))
    np.bitwise_or.at(sides, row, np.uint8(1) << path.forward)
    meters = (end - start) * roads.length_meters[links]
    kept = (meters > _OVERSHOOT_METERS) | (end - start > 0.5) | (meters == meters.max())
    found = Restriction(links.astype(np.int32), start, end, only_sides=sides if one_direction else None)
    return found.keeping(kept)


def _is_one_way(roads: Roads, links: Longs) -> Flags:
    flags = roads.flags[links]
    one_way: Flags = (flags & FORWARD == 0) | (flags & BACKWARD == 0)
    return one_way


def _is_like(roads: Roads, links: Longs, others: Longs) -> Flags:
    """By link, whether it has the name of one of the others; or their class, where one has no name."""
    has_name = np.array([bool(name) for name in roads.names])[roads.name_index]
    named = others[has_name[others]]
    same_name = np.isin(roads.name_index[links], roads.name_index[named])
    same_class = np.isin(roads.class_index[links], roads.class_index[others])
    like: Flags = same_name | (same_class & ((len(named) < len(others)) | roads.is_expressway[links]))
    return like


def _lacks_name(roads: Roads, links: Longs, names: Sequence[str]) -> Flags:
    """By link, whether it has none of these names. All false if no link has one."""
    wanted = [words for name in names if (words := _words(name))]
    nearby = np.unique(roads.name_index[links]).tolist()
    has_name = np.isin(
        roads.name_index[links], [index for index in nearby if _words(roads.names[index]) in wanted]
    )
    if any(_INTERSTATE.match(name) for name in names):  # maps give an interstate's name, and not its number
        has_name |= roads.of_class("motorway", "motorway_link")[links]
    lacks: Flags = ~has_name & has_name.any()
    return lacks


def _words(name: str) -> set[str]:
    return {word for word in re.findall(r"\w+", name.casefold()) if not _KINDS_OF_STREET.fullmatch(word)}
