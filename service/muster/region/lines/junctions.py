"""Where lines meet. Crossing is never enough: one of them must end there.

Ends are numbered through all the lines: line `n` has its tail at end `2n`, and its head at end `2n + 1`.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from itertools import pairwise

import numpy as np
import shapely
import shapely.ops
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from muster.base.arrays import Floats
from muster.network.geometry import Plane
from muster.network.roads import BRIDGE, TUNNEL
from muster.region.links import Link
from muster.region.report import InputReport, counted

JOIN_METERS = 0.5
_SAME_LEVEL_METERS = 2.5
_STRAIGHT_COSINE = -0.85


def join(lines: Sequence[Link], heights: Floats, report: InputReport) -> list[Link]:
    """Give the lines their nodes, and cut a line where a side street ends on it.

    Args:
        lines: Their `tail` and `head` are each end's stated level, if any.
        heights: The metres of each line's two ends, or 0.
        report: Gains the numbers of overpasses and side streets.
    """
    plane = Plane(*lines[0].points[0])
    paths = [plane.to_meters(line.points) for line in lines]
    ends = np.array([path[[0, -1]] for path in paths]).reshape(-1, 2)
    spots = np.column_stack((ends, heights.reshape(-1) * JOIN_METERS / _SAME_LEVEL_METERS))
    pairs = KDTree(spots).query_pairs(JOIN_METERS, output_type="ndarray")
    near = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(len(ends), len(ends)))
    _, spot_of = connected_components(near, directed=False)
    levels = [level for line in lines for level in (line.tail, line.head)]
    nodes: list[Hashable] = list(zip(spot_of.tolist(), levels, strict=True))

    if parted := _part_overpasses(lines, paths, nodes):
        report.assumptions.append(
            f"At {counted(parted, 'crossing')}, a bridge, "
            "tunnel or motorway is kept apart from the road it meets."
        )
    cuts = _side_streets(lines, paths, nodes, heights)
    if cuts:
        count = counted(sum(map(len, cuts.values())), "line")
        report.assumptions.append(f"The loose end of {count} lies on another line, and is joined to it.")
    joined = []
    for index, line in enumerate(lines):
        tail_node = nodes[2 * index]
        head_node = nodes[2 * index + 1]
        if index not in cuts:
            joined.append(line._replace(tail=tail_node, head=head_node))
            continue
        stops = [(0.0, tail_node), *sorted(cuts[index]), (1.0, head_node)]
        for part, ((start, tail), (end, head)) in enumerate(pairwise(stops), 1):
            piece = shapely.ops.substring(shapely.LineString(paths[index]), start, end, normalized=True)
            points = plane.to_degrees(shapely.get_coordinates(piece)).round(7)
            points = np.repeat(points, 2, axis=0) if len(points) == 1 else points
            joined.append(line._replace(id=f"{line.id}.{part}", tail=tail, head=head, points=points))
    return joined


def _grade_separated(line: Link) -> bool:
    return bool(line.flags & (BRIDGE | TUNNEL)) or line.road_class == "motorway"


def _part_overpasses(lines: Sequence[Link], paths: list[Floats], nodes: list[Hashable]) -> int:
    """Some layers are cut at every crossing. Undo that where one road plainly passes over the other."""
    meeting = defaultdict(list)
    for end, node in enumerate(nodes):
        meeting[node].append(end)
    parted = 0
    for node, ends in meeting.items():
        over = [end for end in ends if _grade_separated(lines[end // 2])]
        if len(ends) != 4 or len(over) != 2:
            continue
        if any(lines[end // 2].road_class.endswith("_link") for end in ends):
            continue  # a ramp makes it a real junction
        steps = [_first_step(paths, end) for end in over]
        runs_straight = steps[0] @ steps[1] < _STRAIGHT_COSINE * np.linalg.norm(steps, axis=1).prod()
        if runs_straight:
            nodes[over[0]] = nodes[over[1]] = (node, "over")
            parted += 1
    return parted


def _path_from(paths: list[Floats], end: int) -> Floats:
    """The points of the line that has this end, starting there."""
    path = paths[end // 2]
    return path[::-1] if end % 2 else path


def _first_step(paths: list[Floats], end: int) -> Floats:
    path = _path_from(paths, end)
    step: Floats = path[1] - path[0]
    return step


def _side_streets(
    lines: Sequence[Link], paths: list[Floats], nodes: list[Hashable], heights: Floats
) -> dict[int, list[tuple[float, Hashable]]]:
    """By line, the fractions of its length at which another line's loose end lies on it."""
    uses = Counter(nodes)
    shapes = np.array([shapely.LineString(path) for path in paths])
    loose = [
        end for end, node in enumerate(nodes) if uses[node] == 1 and not _grade_separated(lines[end // 2])
    ]
    tips = np.array([shapely.Point(_path_from(paths, end)[0]) for end in loose], object)
    cuts: defaultdict[int, list[tuple[float, Hashable]]] = defaultdict(list)
    for tip, index in shapely.STRtree(shapes).query(tips, "dwithin", JOIN_METERS).T.tolist():
        end = loose[tip]
        through = lines[index]
        length = shapes[index].length
        along = shapes[index].project(tips[tip])
        side_street = lines[end // 2]
        level = side_street.head if end % 2 else side_street.tail
        height = np.interp(along, (0, length), heights[index])
        if (
            JOIN_METERS < along < length - JOIN_METERS
            and not _grade_separated(through)
            and level in (through.tail, through.head)
            and abs(height - heights.flat[end]) <= _SAME_LEVEL_METERS
        ):
            cuts[index].append((along / length, nodes[end]))
    return cuts
