"""Where along a street a number or a block lies. Positions are in metres east and north."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from muster.region.address_book import AddressBook
from muster.region.addresses.streets import Streets

Point = tuple[float, float]

# A known house says little of where a number lies that is further from its own than this.
_NEAR_NUMBERS = 150
_NEIGHBOURS_METERS = 400.0


class Neighbour(NamedTuple):
    number: int
    point: Point


class _Run(NamedTuple):
    """The numbers along one side of one line, or the one at a point."""

    low: int
    high: int
    step: int
    points: list[Point]  # from the low end
    meters: list[float]  # to each of them

    def point_of(self, number: float) -> Point:
        """Each house has an equal share of the line, and stands in the middle of it."""
        if len(self.points) == 1:
            return self.points[0]
        along = (number - self.low + self.step / 2) / (self.high - self.low + self.step) * self.meters[-1]
        end = min(max(bisect_left(self.meters, along), 1), len(self.meters) - 1)
        share = (along - self.meters[end - 1]) / max(self.meters[end] - self.meters[end - 1], 1e-9)
        return _between(self.points[end - 1], self.points[end], share)


class HouseNumbers:
    """The numbers of each of the `streets`. Those that only the `book` names are added to them."""

    def __init__(self, book: AddressBook, streets: Streets) -> None:
        self._book = book
        self._shape = streets.plane.to_meters(book.shape)
        self._rows = defaultdict(list)
        names, firsts, counts = np.unique(book.numbers[:, 0], return_index=True, return_counts=True)
        for name, first, count in zip(names.tolist(), firsts.tolist(), counts.tolist(), strict=True):
            self._rows[streets.add(book.names[name])].append(range(first, first + count))
        self._runs = cache(self._read_runs)

    def has_ranges(self, street: int) -> bool:
        """Ranges cover a whole street, so a number outside them is not there. Points may be of a few houses."""
        return any(len(run.points) > 1 for run in self._runs(street))

    def house(self, street: int, number: int) -> list[Point]:
        """Each place that has this number: the points at which it is listed, and then its place in any range."""
        runs = [r for r in self._runs(street) if r.low <= number <= r.high and (number - r.low) % r.step == 0]
        return [run.point_of(number) for run in sorted(runs, key=lambda run: len(run.points) > 1)]

    def block(self, street: int, first: int) -> list[Point]:
        """Points spread over the numbers from `first` to the end of its hundred."""
        last = first // 100 * 100 + 99
        points = []
        for run in self._runs(street):
            if run.low <= last and run.high >= first:
                low = max(run.low, first) - run.step / 2
                high = min(run.high, last) + run.step / 2
                points += [run.point_of(low + (high - low) * share) for share in (0.1, 0.5, 0.9)]
        return points

    def estimate(self, street: int, number: int) -> Neighbour | None:
        """For a number that is not listed, the nearest that is, and where the number itself would be."""
        known = [(min(max(number, run.low), run.high), run) for run in self._runs(street)]
        near = [(each, run) for each, run in known if abs(each - number) <= _NEAR_NUMBERS]
        same_side = [(each, run) for each, run in near if run.step == 1 or (run.low - number) % 2 == 0]
        neighbours = sorted(Neighbour(each, run.point_of(each)) for each, run in same_side or near)
        if not neighbours:
            return None
        nearest = min(neighbours, key=lambda each: abs(each.number - number))
        for below, above in pairwise(neighbours):
            if (
                below.number < number < above.number
                and math.dist(below.point, above.point) < _NEIGHBOURS_METERS
            ):
                share = (number - below.number) / (above.number - below.number)
                return Neighbour(nearest.number, _between(below.point, above.point, share))
        return nearest

    def nearest(self, street: int, point: Point, max_meters: float) -> int | None:
        """The number on this street that is nearest to a point, if one is within `max_meters`."""
        best = (max_meters, 0)
        for run in self._runs(street):
            if math.dist(run.points[0], point) <= run.meters[-1] + max_meters:
                stride = run.step * (1 + (run.high - run.low) // (50 * run.step))
                numbers = range(run.low, run.high + 1, stride)
                best = min(best, *((math.dist(run.point_of(n), point), n) for n in numbers))
        return best[1] or None

    def _read_runs(self, street: int) -> list[_Run]:
        runs = []
        for row in (row for rows in self._rows.get(street, ()) for row in rows):
            _, first, last = self._book.numbers[row].tolist()
            begin, end = self._book.shape_start[row : row + 2].tolist()
            points = [(x, y) for x, y in self._shape[begin:end].tolist()][:: 1 if first <= last else -1]
            meters = [0.0, *accumulate(math.dist(*pair) for pair in pairwise(points))]
            runs.append(_Run(min(first, last), max(first, last), 2 - (last - first) % 2, points, meters))
        return runs


def clusters(points: Iterable[Point], gap_meters: float) -> list[list[Point]]:
    """The points in groups, each over `gap_meters` from any other. They keep their order where they can."""
    groups: list[list[Point]] = []
    for point in points:
        near = [g for g in groups if any(math.dist(point, other) <= gap_meters for other in reversed(g))]
        if not near:
            groups.append([point])
            continue
        for joined in near[1:]:
            groups.remove(joined)
            near[0] += joined
        near[0].append(point)
    return groups


def central(points: Sequence[Point]) -> Point:
    """The one that is nearest to the middle of their extent."""
    xs, ys = zip(*points, strict=True)
    middle = ((min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2)
    return min(points, key=lambda point: math.dist(point, middle))


def _between(one: Point, other: Point, share: float) -> Point:
    return one[0] + share * (other[0] - one[0]), one[1] + share * (other[1] - one[1])
