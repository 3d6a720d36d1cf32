"""How wide each link is."""

import numpy as np

from muster.base.arrays import Floats
from muster.network.roads import Roads

_USUAL_WIDTHS_METERS = {
    "motorway": 14.0,
    "trunk": 14.0,
    "primary": 12.0,
    "secondary": 9.0,
    "tertiary": 7.0,
    "pedestrian": 6.0,
    "unclassified": 5.0,
    "residential": 5.0,
}
_OTHER_WIDTH_METERS = 3.0


def widths_meters(roads: Roads) -> Floats:
    """By link: the width on the map, or else the usual one for its class."""
    usual = np.array(
        [_USUAL_WIDTHS_METERS.get(name.removesuffix("_link"), _OTHER_WIDTH_METERS) for name in roads.classes]
    )
    return np.where(roads.width_meters > 0, roads.width_meters, usual[roads.class_index])
