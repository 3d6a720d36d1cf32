"""Distances on the Earth, at the scale of a city."""

import math
from dataclasses import dataclass

import numpy as np

from muster.base.arrays import Floats

METERS_PER_DEGREE = 6_371_008.8 * math.pi / 180


def segment_meters(points: Floats) -> Floats:
    """Length of each step along rows of (latitude, longitude)."""
    north = np.diff(points[:, 0])
    east = np.diff(points[:, 1]) * np.cos(np.radians(points[:-1, 0] + north / 2))
    lengths: Floats = np.hypot(north, east) * METERS_PER_DEGREE
    return lengths


@dataclass(frozen=True)
class Plane:
    """A flat map in metres east and north of an origin, true to scale at the origin's latitude."""

    latitude: float
    longitude: float

    def to_meters(self, points: Floats) -> Floats:
        """Rows of (latitude, longitude) to rows of (east, north)."""
        meters: Floats = (points[..., ::-1] - (self.longitude, self.latitude)) * self._scale
        return meters

    def to_degrees(self, points: Floats) -> Floats:
        """Rows of (east, north) to rows of (latitude, longitude)."""
        degrees: Floats = points[..., ::-1] / self._scale[::-1] + (self.latitude, self.longitude)
        return degrees

    @property
    def _scale(self) -> Floats:
        return np.array([math.cos(math.radians(self.latitude)) * METERS_PER_DEGREE, METERS_PER_DEGREE])
