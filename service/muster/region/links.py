"""Roads given one link at a time, gathered into the `Roads` table."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats
from muster.network.link_rules import NO_RULE, LinkRule
from muster.network.roads import Roads
from muster.region.ordering import along_curve


class Link(NamedTuple):
    id: str
    tail: Hashable  # links that have an end in common meet there
    head: Hashable
    points: Floats  # rows of (latitude, longitude), from tail to head
    flags: int
    name: str
    road_class: str
    speed_limit_kph: float = math.nan
    width_meters: float = math.nan
    rule: LinkRule = NO_RULE


def gather(links: Sequence[Link]) -> Roads:
    """The `Roads` that these links make, numbered the same whatever their order."""
    links = sorted(links, key=lambda link: link.id)
    nodes: dict[Hashable, int] = {}
    for link in links:
        nodes.setdefault(link.tail, len(nodes))
        nodes.setdefault(link.head, len(nodes))
    ends = np.array([(nodes[link.tail], nodes[link.head]) for link in links], np.int32)
    names = {name: index for index, name in enumerate(sorted({link.name for link in links}))}
    classes = {name: index for index, name in enumerate(sorted({link.road_class for link in links}))}
    distinct_rules = dict.fromkeys([NO_RULE, *(link.rule for link in links)])
    rules = {rule: index for index, rule in enumerate(distinct_rules)}
    return along_curve(
        Roads(
            link_ids=np.array([link.id for link in links], np.bytes_),
            from_node=ends[:, 0],
            to_node=ends[:, 1],
            shape_start=np.cumsum([0, *(len(link.points) for link in links)]),
            shape=np.concatenate([link.points for link in links]),
            flags=np.array([link.flags for link in links], np.uint8),
            name_index=np.array([names[link.name] for link in links], np.int32),
            names=tuple(names),
            class_index=np.array([classes[link.road_class] for link in links], np.uint8),
            classes=tuple(classes),
            speed_limit_kph=np.array([link.speed_limit_kph for link in links], np.float64),
            width_meters=np.array([link.width_meters for link in links], np.float64),
            banned_turns=np.empty((0, 3), np.int32),
            rule_index=np.array([rules[link.rule] for link in links], np.int32),
            rules=tuple(rules),
        )
    )
