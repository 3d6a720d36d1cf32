"""The named streets: which links each has, where it lies, and where it meets others."""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from muster.base.arrays import Floats, Longs, joined_ranges
from muster.network.geometry import Plane
from muster.network.roads import ACCESS, DRIVE, Roads
from muster.region.address_book import AddressBook
from muster.region.addresses import words
from muster.region.addresses.words import Name

# A street that breaks off for longer than this is in two pieces, which may be two streets of one name.
_GAP_METERS = 150.0


class Piece(NamedTuple):
    """A connected part of a street."""

    middle_link: int
    radius_meters: float  # from that link's middle


class Streets:
    """A street is all the links whose names have the same parts, and is known by its position in `names`.

    The longest comes first. Positions are in metres east and north, on `plane`.
    """

    def __init__(self, roads: Roads, book: AddressBook) -> None:
        self.roads = roads
        south, west, north, east = roads.bounds
        self.plane = Plane((south + north) / 2, (west + east) / 2)
        self.node_meters = np.zeros((roads.node_count, 2))
        self.node_meters[roads.from_node] = self.plane.to_meters(roads.shape[roads.shape_start[:-1]])
        self.node_meters[roads.to_node] = self.plane.to_meters(roads.shape[roads.shape_start[1:] - 1])

        links_by_name, spelling = _links_by_name(roads, book)
        driven_meters = roads.length_meters * np.where(roads.flags & (DRIVE | ACCESS), 1.0, 0.1)
        ranked = sorted(links_by_name, key=lambda name: (-driven_meters[links_by_name[name]].sum(), name))
        self.names = [spelling[name] for name in ranked]
        self.links = [np.unique(links_by_name[name]) for name in ranked]
        self.parsed = ranked
        self.by_name = {name: street for street, name in enumerate(ranked)}

        street = np.repeat(np.arange(len(ranked)), [len(links) for links in self.links])
        link = np.concatenate([np.empty(0, np.int64), *self.links])
        ends = np.column_stack((roads.from_node[link], roads.to_node[link]))
        self._pieces = _pieces(street, link, self.node_meters[ends])
        meetings = np.unique(ends.astype(np.int64) * max(len(ranked), 1) + street[:, None])
        nodes, self._street_at = np.divmod(meetings, max(len(ranked), 1))
        self._node_start = np.searchsorted(nodes, np.arange(roads.node_count + 1))
        self.crossings = cache(self._crossings)

    def add(self, text: str) -> int:
        """The street that an address names. If no road has that name, it is added, with no links."""
        name = words.parse(text)
        if name not in self.by_name:
            self.by_name[name] = len(self.names)
            self.names.append(text)
            self.parsed.append(name)
            self.links.append(np.empty(0, np.int64))
        return self.by_name[name]

    def pieces(self, street: int) -> list[Piece]:
        """The largest first."""
        return self._pieces.get(street, [])

    def nodes(self, street: int) -> Longs:
        links = self.links[street]
        return np.union1d(self.roads.from_node[links], self.roads.to_node[links]).astype(np.int64)

    def nearest_junction(self, street: int, other: int, max_meters: float) -> tuple[int, float] | None:
        """The street's node that is nearest to one of another street, and the metres between them."""
        own = self.nodes(street)
        others = self.nodes(other)
        if not (len(own) and len(others)):
            return None
        meters, _ = KDTree(self.node_meters[others]).query(
            self.node_meters[own], distance_upper_bound=max_meters
        )
        return (int(own[np.argmin(meters)]), float(np.min(meters))) if np.min(meters) < np.inf else None

    def _crossings(self, street: int) -> dict[int, list[int]]:
        """By each street that meets this one, the nodes at which it does. Its own other names are left out."""
        nodes = self.nodes(street)
        counts = self._node_start[nodes + 1] - self._node_start[nodes]
        others = self._street_at[joined_ranges(self._node_start[nodes], counts)]
        found = defaultdict(list)
        for other, node in zip(others.tolist(), np.repeat(nodes, counts).tolist(), strict=True):
            found[other].append(node)
        own_links = set(self.links[street].tolist())
        return {
            other: shared
            for other, shared in found.items()
            if len(shared) == 1 or own_links.isdisjoint(self.links[other].tolist())
        }


def _links_by_name(roads: Roads, book: AddressBook) -> tuple[dict[Name, list[int]], dict[Name, str]]:
    """Each name's links, and the way in which most of them spell it."""
    by_text = defaultdict(list)
    for link, index in enumerate(roads.name_index.tolist()):
        by_text[roads.names[index]].append(link)
    for index, link in book.aliases.tolist():
        by_text[book.names[index]].append(link)
    links_by_name: dict[Name, list[int]] = defaultdict(list)
    spelling: dict[Name, str] = {}
    for joined in sorted(by_text, key=lambda text: (-len(by_text[text]), text)):
        for text in joined.split(";"):  # OpenStreetMap's way to give several
            if (name := words.parse(text)).core:
                links_by_name[name] += by_text[joined]
                spelling.setdefault(name, text.strip())
    return links_by_name, spelling


def _pieces(street: Longs, link: Longs, ends: Floats) -> dict[int, list[Piece]]:
    """By street, its pieces. The arguments have a row for each link of each street, with its two ends."""
    if not len(link):
        return {}
    # A third coordinate keeps the streets apart, so that one search does for all.
    spots = np.column_stack((ends.reshape(-1, 2), np.repeat(street, 2) * 2 * _GAP_METERS))
    tail, head = KDTree(spots).query_pairs(_GAP_METERS, output_type="ndarray").T // 2
    count, piece = connected_components(
        coo_array((np.ones(len(tail)), (tail, head)), shape=(len(link), len(link))), directed=False
    )
    middles = ends.mean(axis=1)
    low = np.full((count, 2), np.inf)
    high = np.full((count, 2), -np.inf)
    np.minimum.at(low, piece, ends.min(axis=1))
    np.maximum.at(high, piece, ends.max(axis=1))
    off_center = np.linalg.norm(middles - (low + high)[piece] / 2, axis=1)
    order = np.lexsort((off_center, piece))
    middle = order[np.searchsorted(piece[order], np.arange(count))]
    radius = np.zeros(count)
    np.maximum.at(radius, piece, np.linalg.norm(ends - middles[middle][piece, None], axis=2).max(axis=1))
    pieces = defaultdict(list)
    for index in np.argsort(-radius, kind="stable").tolist():
        pieces[int(street[middle[index]])].append(Piece(int(link[middle[index]]), float(radius[index])))
    return pieces
