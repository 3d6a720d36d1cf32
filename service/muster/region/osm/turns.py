"""OpenStreetMap's turn restrictions, as the runs of links that they ban."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Indices, Longs
from muster.network.roads import BACKWARD, FORWARD, Roads
from muster.region.osm.extract import TurnRelation
from muster.region.report import InputReport

_MAX_VIA_LINKS = 100


class _Step(NamedTuple):
    """One link, driven in one direction. Its way and nodes are known by OpenStreetMap's ids."""

    link: int
    forward: bool
    way: int
    tail: int
    head: int


def banned_runs(
    roads: Roads, relations: list[TurnRelation], node_ids: Longs, way_ids: Longs, report: InputReport
) -> tuple[Indices, Indices]:
    """The rows of `Roads.banned_turns` and of `Roads.banned_paths`.

    Args:
        roads: The links.
        relations: The restrictions that bind an engine.
        node_ids: By node, OpenStreetMap's id, in rising order.
        way_ids: By link, that of its way.
        report: Is told of each restriction that cannot be applied.
    """
    members = [member.id for relation in relations for member in relation.members if member.type == "w"]
    on_member = np.isin(way_ids, np.array(members, np.int64))
    junctions = np.union1d(roads.from_node[on_member], roads.to_node[on_member])
    leaving: dict[int, list[_Step]] = defaultdict(list)
    steps_of_way: dict[int, list[_Step]] = defaultdict(list)
    for link in np.flatnonzero(
        np.isin(roads.from_node, junctions) | np.isin(roads.to_node, junctions)
    ).tolist():
        first = int(node_ids[roads.from_node[link]])
        last = int(node_ids[roads.to_node[link]])
        for flags, tail, head in ((FORWARD, first, last), (BACKWARD, last, first)):
            if roads.flags[link] & flags:
                step = _Step(link, flags == FORWARD, int(way_ids[link]), tail, head)
                leaving[tail].append(step)
                steps_of_way[step.way].append(step)

    turns = []
    paths = []
    for relation in relations:
        runs = list(_named_runs(relation, leaving, steps_of_way))
        ends = {(run[0].way, run[-1].way) for run in runs}
        if not runs:
            report.put_aside(
                f"relation {relation.id}", "a turn restriction on a turn that no engine could make"
            )
        elif len(ends) < len(runs):
            report.put_aside(
                f"relation {relation.id}", "a turn restriction whose ways do not end at its node"
            )
        else:
            for run in _all_but(runs, leaving) if relation.kind.startswith("only_") else runs:
                if len(run) == 2:
                    turns.append((run[0].link, np.searchsorted(node_ids, run[0].head), run[1].link))
                else:
                    paths.append(run)
    rows = [
        (number, step.link, step.forward) for number, run in enumerate(sorted(set(paths))) for step in run
    ]
    return np.array(turns, np.int32).reshape(-1, 3), np.array(rows, np.int32).reshape(-1, 3)


def _named_runs(
    relation: TurnRelation, leaving: dict[int, list[_Step]], steps_of_way: dict[int, list[_Step]]
) -> Iterator[tuple[_Step, ...]]:
    """Each way of driving from a `from` way, through the `via` node or all the `via` ways, into a `to` way."""

    def ids(role: str, kind: str) -> set[int]:
        return {member.id for member in relation.members if (member.role, member.type) == (role, kind)}

    via_nodes = ids("via", "n")
    via_ways = ids("via", "w")
    to_ways = ids("to", "w")
    if bool(via_ways) == bool(via_nodes) or len(via_nodes) > 1:
        return
    pending: list[tuple[_Step, ...]] = [
        (step,)
        for way in sorted(ids("from", "w"))
        for step in steps_of_way[way]
        if via_ways or step.head in via_nodes
    ]
    for _ in range(_MAX_VIA_LINKS):
        longer = []
        for run in pending:
            is_through = {step.way for step in run[1:]} == via_ways
            for step in leaving[run[-1].head]:
                if is_through and step.way in to_ways and (not via_ways or step.tail != run[0].head):
                    yield (*run, step)
                elif step.way in via_ways and all(step.head != earlier.head for earlier in run):
                    longer.append((*run, step))
        pending = longer[:_MAX_VIA_LINKS]


def _all_but(
    allowed: list[tuple[_Step, ...]], leaving: dict[int, list[_Step]]
) -> Iterator[tuple[_Step, ...]]:
    """Every run that begins as an allowed one does, and then turns off it."""
    beginnings = {run[:length] for run in allowed for length in range(1, len(run) + 1)}
    for run in beginnings.difference(allowed):
        yield from ((*run, step) for step in leaving[run[-1].head] if (*run, step) not in beginnings)
