"""The chance that an earthquake blocks each link."""

import re
from collections.abc import Mapping

import numpy as np

from muster.base.arrays import Floats
from muster.base.errors import InputError
from muster.base.numbers import bounded
from muster.network.roads import BRIDGE, TUNNEL, Roads
from muster.network.widths import widths_meters

# A planning assumption, not fitted to any earthquake: the narrower the road, the likelier that debris
# fills it. The chance for 100 m of road is _CHANCES[i] below _WIDTH_STEPS_METERS[i] metres of width.
_WIDTH_STEPS_METERS = (4.0, 6.0, 8.0, 12.0)
_CHANCES = (0.10, 0.05, 0.02, 0.005, 0.001)
_LEAST_ON_STRUCTURES = 0.10
# What a link's id adds to that of its OpenStreetMap way, or of its imported line.
_LINK_SUFFIX = re.compile(r"(?<=\d)n-?\d+n-?\d+x*$|\.\d+$")


def by_rule(roads: Roads) -> Floats:
    """Each link's chance of blockage, assumed from its width, class and length."""
    chance = np.array(_CHANCES)[np.searchsorted(_WIDTH_STEPS_METERS, widths_meters(roads), "right")]
    on_structure = roads.flags & (BRIDGE | TUNNEL) > 0
    chance = np.maximum(chance, _LEAST_ON_STRUCTURES * on_structure)
    return spread(chance, roads.length_meters / 100)


def blockade(roads: Roads, given: Mapping[str, float]) -> tuple[Floats, int]:
    """Each link's chance of blockage, and the number of links whose chance was given.

    Args:
        roads: The region's roads.
        given: Chances by the id of a link or of a whole way. A way's chance is spread along its links.
    """
    chance = by_rule(roads)
    known = np.zeros(roads.link_count, np.bool_)
    if not given:
        return chance, 0
    links_by_id: dict[str, list[int]] = {}
    for link in range(roads.link_count):
        name = roads.link_id(link)
        for key in {name, _LINK_SUFFIX.sub("", name)}:
            links_by_id.setdefault(key, []).append(link)
    for name in sorted(given):  # a way sorts before its links, so they have the last word
        field = f"blockade_by_link_id[{name}]"
        links = links_by_id.get(name) or links_by_id.get(f"w{name}")
        if not links:
            raise InputError(f'the region has no such link. Its ids look like "{roads.link_id(0)}".', field)
        meters = roads.length_meters[links] + 1e-9
        chance[links] = spread(np.array(bounded(given[name], 1, field)), meters / meters.sum())
        known[links] = True
    return chance, int(known.sum())


def spread(chance: Floats, times: Floats) -> Floats:
    """The chance for a stretch that is `times` as long. A route's passage rate is the same however it is cut."""
    longer: Floats = 1 - (1 - chance) ** times
    return longer
