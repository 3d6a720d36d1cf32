"""What may keep an engine off a link that it could otherwise drive: its size, or the time."""

from typing import NamedTuple

import numpy as np

from muster.base.arrays import Bytes


class VehicleSize(NamedTuple):
    height_meters: float
    width_meters: float
    weight_tonnes: float


class LinkRule(NamedTuple):
    """A link's limits, each None where the map gives none, and the conditions under which it is closed.

    A condition is as the map gives it: opening hours such as "Mo-Fr 07:00-09:00", or a word such as "wet".
    """

    max_height_meters: float | None = None
    max_width_meters: float | None = None
    max_weight_tonnes: float | None = None
    closed_forward: tuple[str, ...] = ()
    closed_backward: tuple[str, ...] = ()

    def limits_exceeded_by(self, size: VehicleSize) -> list[str]:
        """Each limit that the vehicle does not fit, in words. A vehicle as large as a limit fits it."""
        exceeded = []
        if self.max_height_meters is not None and size.height_meters > self.max_height_meters:
            exceeded.append(f"a height limit of {self.max_height_meters:.3g} m")
        if self.max_width_meters is not None and size.width_meters > self.max_width_meters:
            exceeded.append(f"a width limit of {self.max_width_meters:.3g} m")
        if self.max_weight_tonnes is not None and size.weight_tonnes > self.max_weight_tonnes:
            exceeded.append(f"a weight limit of {self.max_weight_tonnes:.3g} t")
        return exceeded

    def closed_when(self, *, forward: bool) -> tuple[str, ...]:
        """The conditions that close it in one direction."""
        return self.closed_forward if forward else self.closed_backward


NO_RULE = LinkRule()


def barred_sides(rules: tuple[LinkRule, ...], size: VehicleSize, conditions: frozenset[str]) -> Bytes:
    """By rule: 1 if a vehicle may not drive its links backward, plus 2 if it may not drive them forward.

    Args:
        rules: Those of the roads.
        size: The vehicle's.
        conditions: The closing conditions that hold just now.
    """
    sides = []
    for rule in rules:
        too_large = bool(rule.limits_exceeded_by(size))
        backward = too_large or not conditions.isdisjoint(rule.closed_backward)
        forward = too_large or not conditions.isdisjoint(rule.closed_forward)
        sides.append(backward + 2 * forward)
    return np.array(sides, np.uint8)
