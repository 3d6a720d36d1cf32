"""Closed and slowed stretches of road, and how they are found from a point or an area."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from muster.base.arrays import Bytes, Flags, Floats, Indices
from muster.network.part_links import AT_CLOSURE_METERS
from muster.network.roads import BRIDGE, Roads

# A closure this near a junction closes the junction.
_JUNCTION_METERS = 3.0
BOTH_SIDES = 3


@dataclass(frozen=True, eq=False)
class Restriction:
    """One closure or slowdown: a stretch on each of some links, as fractions of their lengths."""

    links: Indices
    start: Floats
    end: Floats  # equal to `start` for a blockage at one spot
    time_factor: float = math.inf  # infinite when closed. A slowdown applies to each link as a whole
    stops_walkers: bool = True
    only_sides: Bytes | None = None  # as `sides`, for a closure of one direction

    @property
    def sides(self) -> Bytes:
        """By stretch: 1 if it is closed against its link's shape, plus 2 if it is closed along it."""
        return np.full(len(self.links), BOTH_SIDES, np.uint8) if self.only_sides is None else self.only_sides

    @property
    def closes(self) -> bool:
        return self.time_factor == math.inf

    def keeping(self, rows: Flags) -> "Restriction":
        sides = None if self.only_sides is None else self.only_sides[rows]
        return replace(
            self, links=self.links[rows], start=self.start[rows], end=self.end[rows], only_sides=sides
        )


def whole_links(links: list[int]) -> Restriction:
    """A closure of each of these links from end to end."""
    unique = np.unique(np.array(links, np.int32))
    return Restriction(unique, np.zeros(len(unique)), np.ones(len(unique)))


def at_spot(roads: Roads, link: int, fraction: float) -> Restriction:
    """A blockage at one place, or on every arm of the junction that the place lies at."""
    if min(fraction, 1 - fraction) * roads.length_meters[link] > _JUNCTION_METERS:
        return Restriction(np.array([link], np.int32), np.array([fraction]), np.array([fraction]))
    node = roads.from_node[link] if fraction < 0.5 else roads.to_node[link]
    arms = np.flatnonzero((roads.from_node == node) | (roads.to_node == node)).astype(np.int32)
    ends = np.where(roads.from_node[arms] == node, 0.0, 1.0)
    return Restriction(arms, ends, ends)


def within_area(roads: Roads, area: shapely.Geometry) -> Restriction:
    """Each link from where it first enters an area, in (longitude, latitude), to where it last leaves."""
    west, south, east, north = shapely.bounds(area)
    # The segments that touch the area, each known by its first shape point.
    before, after = roads.shape[:-1], roads.shape[1:]
    near = (np.maximum(before[:, 0], after[:, 0]) >= south) & (np.minimum(before[:, 0], after[:, 0]) <= north)
    near[roads.shape_start[1:-1] - 1] = False  # from one link's last point to the next link's first
    first = np.flatnonzero(near)
    longitudes = np.stack((before[first, 1], after[first, 1]))
    first = first[(longitudes.max(axis=0) >= west) & (longitudes.min(axis=0) <= east)]
    segments = np.asarray(shapely.linestrings(np.stack((before[first], after[first]), axis=1)[..., ::-1]))
    area = shapely.from_wkb(shapely.to_wkb(area))  # a prepared geometry must not be shared by threads
    shapely.prepare(area)
    touching = shapely.intersects(area, segments)
    first = first[touching]
    segments = segments[touching]

    # The shares of each segment's length at which it enters the area and leaves it.
    shares = np.tile([0.0, 1.0], (len(first), 1))
    cut = np.flatnonzero(~shapely.covers(area, segments))
    corners, owner = shapely.get_coordinates(shapely.intersection(segments[cut], area), return_index=True)
    located = np.nan_to_num(
        shapely.line_locate_point(segments[cut][owner], shapely.points(corners), normalized=True)
    )
    shares[cut[owner]] = (1.0, 0.0)
    np.minimum.at(shares[:, 0], cut[owner], located)
    np.maximum.at(shares[:, 1], cut[owner], located)

    offset = roads.offset_meters
    link = np.searchsorted(roads.shape_start, first, "right") - 1
    meters = offset[first, None] + shares * (offset[first + 1] - offset[first])[:, None]
    meters_along_link = meters - offset[roads.shape_start[link], None]
    fractions = meters_along_link / np.maximum(roads.length_meters[link, None], 1e-9)
    links, group = np.unique(link, return_index=True)
    start = np.minimum.reduceat(fractions[:, 0], group)
    end = np.maximum.reduceat(fractions[:, 1], group)
    return Restriction(links.astype(np.int32), start.round(9).clip(0, 1), end.round(9).clip(0, 1))


def approach(roads: Roads, closure: Restriction, link: int, fraction: float) -> Flags | None:
    """The closure's stretches by which a place inside it may be approached; None if it lies outside.

    They are those that adjoin the place without a break. A bridge is not among them, unless the place
    is on it.

    Args:
        roads: The region's roads.
        closure: One closure.
        link: The link that the place is on.
        fraction: Where along that link it lies.
    """
    on_link = np.flatnonzero(closure.links == link)
    if not len(on_link):
        return None
    own_stretch = int(on_link[0])
    first, last = closure.start[own_stretch], closure.end[own_stretch]
    tolerance = AT_CLOSURE_METERS / max(roads.length_meters[link], 1e-9) if first == last else 0.0
    if not first - tolerance <= fraction <= last + tolerance:
        return None
    usable = roads.flags[closure.links] & BRIDGE == 0
    usable[own_stretch] |= 0 < fraction < 1 or first == last

    junctions_of: list[list[int]] = [[] for _ in closure.links]  # by stretch, those that it reaches
    for nodes, reaches in ((roads.from_node, closure.start == 0), (roads.to_node, closure.end == 1)):
        stretches = np.flatnonzero(reaches)
        for stretch, node in zip(stretches.tolist(), nodes[closure.links[stretches]].tolist(), strict=True):
            junctions_of[stretch].append(node)
    stretches_at: dict[int, list[int]] = {}
    for stretch in np.flatnonzero(usable).tolist():
        for node in junctions_of[stretch]:
            stretches_at.setdefault(node, []).append(stretch)

    joined = np.zeros(len(junctions_of), np.bool_)
    pending = [own_stretch]
    while pending:
        stretch = pending.pop()
        joined[stretch] = usable[stretch]
        for node in junctions_of[stretch]:
            pending += stretches_at.pop(node, [])
    return joined


def closed_stretches(
    closures: Sequence[Restriction], passable: Sequence[Flags | None]
) -> tuple[Indices, Floats, Floats, Bytes, Flags]:
    """The columns of `Surface` that list them."""
    link = np.concatenate([np.empty(0, np.int32), *(closure.links for closure in closures)])
    start = np.concatenate([np.empty(0), *(closure.start for closure in closures)])
    end = np.concatenate([np.empty(0), *(closure.end for closure in closures)])
    sides = np.concatenate([np.empty(0, np.uint8), *(closure.sides for closure in closures)])
    flags = (
        np.zeros(len(closure.links), np.bool_) if stretches is None else stretches
        for closure, stretches in zip(closures, passable, strict=True)
    )
    order = np.argsort(link, kind="stable")
    open_to_site = np.concatenate([np.empty(0, np.bool_), *flags])
    return link[order], start[order], end[order], sides[order], open_to_site[order]
