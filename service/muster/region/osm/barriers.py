"""Gates, bollards and other barriers on OpenStreetMap's nodes, and the links that stand for them."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from enum import Enum
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Bytes, Flags, Longs
from muster.network.link_rules import NO_RULE, LinkRule
from muster.network.roads import ACCESS, DRIVE, GATE, WALK, Roads
from muster.region.osm import tags as rules
from muster.region.osm.limits import link_rule

_OPENINGS = frozenset(["no", "entrance", "arch", "kerb", "cattle_grid", "height_restrictor"]) | {
    "toll_booth",
    "border_control",
    "sally_port",
}
_BARS = frozenset(["lift_gate", "chain", "rope"])  # people walk round these
_GATES = _BARS | {"gate", "swing_gate", "sliding_gate", "sliding_beam", "bump_gate", "hampshire_gate"}
_FOOT_GATES = frozenset(["stile", "kissing_gate", "turnstile", "cycle_barrier", "wicket_gate"])
_MOVABLE_BOLLARDS = frozenset(["rising", "removable", "foldable"])
_WALLS = frozenset(["wall", "fence", "hedge", "retaining_wall", "city_wall", "ditch"])
# Such bars keep lorries and caravans out of car parks.
_USUAL_HEIGHT_RESTRICTOR_METERS = 2.2


class Passage(Enum):
    """How an engine gets past a barrier."""

    OPEN = 0
    UNLOCKED = 1  # a gate that is taken to stand open, unless it is on a private road
    TAKES_TIME = 2
    LOCKED = 3  # it takes time, and is no way through unless a way there is signed for emergency vehicles
    SHUT = 4


class Barrier(NamedTuple):
    passage: Passage
    stops_walkers: bool
    rule: LinkRule
    is_gate: bool  # of any kind. A path that ends at a road often has one, drawn on the junction

    @property
    def is_no_hindrance(self) -> bool:
        return self.passage is Passage.OPEN and not self.stops_walkers and self.rule == NO_RULE


def read_barrier(tags: rules.Tags) -> Barrier:
    """What a node with a `barrier` tag, or a limit, means to an engine and to someone on foot."""
    kind = tags.get("barrier", "no")
    rule = link_rule({key: value for key, value in tags.items() if key != "width" or kind in _GATES})
    if kind == "height_restrictor" and "maxheight" not in tags and "maxheight:physical" not in tags:
        rule = rule._replace(max_height_meters=_USUAL_HEIGHT_RESTRICTOR_METERS)
    if tags.get("bollard") in _MOVABLE_BOLLARDS:
        rule = rule._replace(max_width_meters=None)  # it is the gap beside the bollard
    return Barrier(_passage(tags, kind), _stops_walkers(tags, kind), rule, kind in _GATES | _FOOT_GATES)


def part_at_barriers(roads: Roads, barriers: Mapping[int, Barrier], way_ids: Longs, signed: Flags) -> Roads:
    """Give each link that a barrier stops a node of its own, and rejoin it by a link of no length.

    Args:
        roads: Links that end at every barrier.
        barriers: By node.
        way_ids: By link, the way that it is part of.
        signed: By link, whether it is signed for emergency vehicles.
    """
    count = roads.link_count
    ends = np.concatenate((roads.from_node, roads.to_node))  # end e is that of link e % count
    ends_at: dict[int, list[int]] = defaultdict(list)
    for end in np.flatnonzero(np.isin(ends, list(barriers))).tolist():
        ends_at[int(ends[end])].append(end)

    rule_numbers = {rule: number for number, rule in enumerate(roads.rules)}
    next_node = roads.node_count
    joints = []
    for node, node_ends in ends_at.items():
        barrier = barriers[node]
        arms = [end % count for end in node_ends]
        engine_flags = _engine_flags(barrier.passage, roads.flags[arms], is_signed=bool(signed[arms].any()))
        if engine_flags == DRIVE and not barrier.stops_walkers and barrier.rule == NO_RULE:
            continue
        own_arms = _own_arms(roads, arms, way_ids, barrier)
        parted = [end for end in node_ends if end % count in own_arms]
        if len(parted) == len(node_ends):
            parted.remove(min(parted, key=lambda end: _rank(roads, end % count)))  # it keeps the node
        for end in parted:
            flags = _joint_flags(engine_flags, int(roads.flags[end % count]), barrier.stops_walkers)
            if flags:
                rule = rule_numbers.setdefault(barrier.rule, len(rule_numbers))
                joints.append((end, node, next_node, flags, rule))
            ends[end] = next_node
            next_node += 1

    end_of, old_node, new_node, joint_flags, joint_rule = np.array(joints, np.int64).reshape(-1, 5).T
    link = end_of % count
    at_head = end_of >= count
    places = roads.shape[np.where(at_head, roads.shape_start[link + 1] - 1, roads.shape_start[link])]
    joint_ids = np.strings.add(roads.link_ids[link], np.where(at_head, b"-end", b"-start"))
    before, via, after = roads.banned_turns.T
    still_meet = ((ends[before] == via) | (ends[before + count] == via)) & (
        (ends[after] == via) | (ends[after + count] == via)
    )
    return replace(
        roads,
        link_ids=np.concatenate((roads.link_ids, joint_ids)),
        from_node=np.concatenate((ends[:count], old_node)),
        to_node=np.concatenate((ends[count:], new_node)),
        shape_start=np.concatenate((roads.shape_start, len(roads.shape) + 2 * np.arange(1, len(link) + 1))),
        shape=np.concatenate((roads.shape, np.repeat(places, 2, axis=0))),
        flags=np.concatenate((roads.flags, joint_flags.astype(np.uint8))),
        name_index=np.concatenate((roads.name_index, roads.name_index[link])),
        class_index=np.concatenate((roads.class_index, roads.class_index[link])),
        speed_limit_kph=np.concatenate((roads.speed_limit_kph, roads.speed_limit_kph[link])),
        width_meters=np.concatenate((roads.width_meters, roads.width_meters[link])),
        rule_index=np.concatenate((roads.rule_index, joint_rule.astype(np.int32))),
        rules=tuple(rule_numbers),
        banned_turns=roads.banned_turns[still_meet],
    )


def _passage(tags: rules.Tags, kind: str) -> Passage:
    if tags.get("emergency") in rules.FORBIDDEN:
        return Passage.SHUT
    if kind in _OPENINGS:
        return Passage.OPEN
    signed = rules.signed_for_emergencies(tags)
    if kind in _GATES:
        if rules.first_value(tags, rules.ACCESS_KEYS) in rules.NOT_PUBLIC or tags.get("locked") == "yes":
            return Passage.TAKES_TIME if signed else Passage.LOCKED
        return Passage.UNLOCKED
    if signed or tags.get("bollard") in _MOVABLE_BOLLARDS:
        return Passage.TAKES_TIME
    # On a bollard, a bare access=yes is mostly meant for those who fit past it.
    return Passage.OPEN if rules.first_value(tags, rules.MOTOR_KEYS) in rules.ALLOWED else Passage.SHUT


def _stops_walkers(tags: rules.Tags, kind: str) -> bool:
    access = rules.first_value(tags, ("foot", "access"))
    if access in rules.ALLOWED:
        return False
    if kind in _GATES - _BARS:
        return access in rules.FORBIDDEN or tags.get("locked") == "yes"
    return kind in _WALLS or tags.get("foot") in rules.FORBIDDEN


def _engine_flags(passage: Passage, arm_flags: Bytes, *, is_signed: bool) -> int:
    if passage is Passage.SHUT:
        return 0
    if passage is Passage.OPEN or (passage is Passage.UNLOCKED and not (arm_flags & ACCESS).any()):
        return DRIVE
    return GATE | (ACCESS if passage is Passage.LOCKED and not is_signed else DRIVE)


def _joint_flags(engine_flags: int, arm_flags: int, stops_walkers: bool) -> int:
    if not arm_flags & (DRIVE | ACCESS):
        engine_flags = 0
    elif engine_flags and not arm_flags & DRIVE:
        engine_flags = engine_flags & GATE | ACCESS
    return engine_flags | (0 if stops_walkers else WALK)


def _own_arms(roads: Roads, arms: list[int], way_ids: Longs, barrier: Barrier) -> list[int]:
    """The links that a barrier is meant to stop. One that is drawn on a junction stops its own way only."""
    driven = [link for link in arms if roads.flags[link] & (DRIVE | ACCESS)]
    paths = [link for link in arms if link not in driven]
    if len(arms) <= 2 or not driven:
        return arms
    lowest = max(_rank(roads, link) for link in driven)
    if len(driven) <= 2:
        is_street = lowest < rules.ROADS.index("service")
        return paths if barrier.is_gate and is_street and len(paths) == 1 else arms
    least = [link for link in driven if _rank(roads, link) == lowest]
    if len(least) > 1:  # among equals, the way or street that ends there
        for names in (way_ids, roads.name_index):
            counts = Counter(names[link] for link in driven)
            ending = [link for link in least if counts[names[link]] == 1]
            if 0 < len(ending) <= len(driven) - 2:
                return ending
    return least if len(least) <= len(driven) - 2 else arms


def _rank(roads: Roads, link: int) -> int:
    """Public roads come first, from the most important, then private roads, then paths."""
    road_class = roads.classes[roads.class_index[link]]
    if roads.flags[link] & DRIVE:
        return rules.ROADS.index(road_class) if road_class in rules.ROADS else len(rules.ROADS)
    return len(rules.ROADS) + (1 if roads.flags[link] & ACCESS else 2)
