"""The chance that an earthquake blocks each link."""

import re
from collections.abc import Mapping

import numpy as np

from muster.arrays import Floats
from muster.errors import InputError
from muster.live.siting.messages import bounded
from muster.network.roads import BRIDGE, TUNNEL, Roads

# A planning assumption, not fitted to any earthquake: the narrower the road, the likelier that debris
# fills it. The chance for 100 m of road is _CHANCES[i] below _WIDTH_STEPS[i] metres of width.
_WIDTH_STEPS = (4.0, 6.0, 8.0, 12.0)
_CHANCES = (0.10, 0.05, 0.02, 0.005, 0.001)
_LEAST_ON_STRUCTURES = 0.10
_USUAL_WIDTHS = {
    "motorway": 14.0,
    "trunk": 14.0,
    "primary": 12.0,
    "secondary": 9.0,
    "tertiary": 7.0,
    "pedestrian": 6.0,
    "unclassified": 5.0,
    "residential": 5.0,
}
_OTHER_WIDTH = 3.0
# What a link's id adds to that of its OpenStreetMap way, or of its imported line.
_PART = re.compile(r"(?<=\d)n-?\d+n-?\d+x*$|\.\d+$")


def by_rule(roads: Roads) -> Floats:
    usual = np.array([_USUAL_WIDTHS.get(name.removesuffix("_link"), _OTHER_WIDTH) for name in roads.classes])
    width = np.where(roads.width_meters > 0, roads.width_meters, usual[roads.class_index])
    chance = np.array(_CHANCES)[np.searchsorted(_WIDTH_STEPS, width, "right")]
    chance = np.maximum(chance, _LEAST_ON_STRUCTURES * (roads.flags & (BRIDGE | TUNNEL) > 0))
    return spread(chance, roads.length_meters / 100)


def blockade(roads: Roads, given: Mapping[str, float]) -> tuple[Floats, int]:
    """Each link's chance, and how many of them were given. A way's chance is spread along its links."""
    chance, known = by_rule(roads), np.zeros(roads.link_count, np.bool_)
    links: dict[str, list[int]] = {}
    for link in range(roads.link_count if given else 0):
        name = roads.link_id(link)
        for key in {name, _PART.sub("", name)}:
            links.setdefault(key, []).append(link)
    for name in sorted(given):  # a way sorts before its links, so they have the last word
        field = f"blockade_by_link_id[{name}]"
        parts = links.get(name) or links.get(f"w{name}")
        if not parts:
            raise InputError(f'the region has no such link. Its ids look like "{roads.link_id(0)}".', field)
        meters = roads.length_meters[parts] + 1e-9
        chance[parts] = spread(np.array(bounded(given[name], 1, field)), meters / meters.sum())
        known[parts] = True
    return chance, int(known.sum())


def spread(chance: Floats, times: Floats) -> Floats:
    """The chance for a stretch that is `times` as long. A route's passage rate is the same however it is cut."""
    longer: Floats = 1 - (1 - chance) ** times
    return longer
