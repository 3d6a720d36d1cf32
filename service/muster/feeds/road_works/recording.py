"""Keeping the picture in step with a feed of road works.

The writes for each road event are numbered in their request ids, so the log itself says what the feed last said
of it. Only news is written. That keeps replicas from repeating each other, and the feed from closing again a road
that a dispatcher has reopened.
"""

import asyncio
import hashlib
from typing import NamedTuple

from muster.base.errors import DuplicateError, InputError
from muster.feeds.documents import Findings
from muster.feeds.road_works.wzdx import RoadWorks
from muster.feeds.writing import FeedWriter
from muster.state.events.context import copy_of
from muster.state.log.rows import Written
from muster.state.log.writes import Write
from muster.state.road_state import place_restriction
from muster_client.v1.events_pb2 import Event, RoadReopened, RoadRestricted


class _History(NamedTuple):
    next_request_id: str
    last: Written | None


async def record_road_works(writer: FeedWriter, works: RoadWorks, findings: Findings) -> None:
    """Record the closures that are new or changed, and lift the rest. Add to `findings` what came of them."""
    prefix = f"{writer.feed_name}:"
    kept = set(works.unreadable)
    for name, closure in works.closures.items():
        closure.restriction_id = prefix + name
        doubts: list[str] = []
        placed = await asyncio.to_thread(
            place_restriction, writer.store.current.jurisdiction, closure, doubts
        )
        findings.warnings += [f"{name} ({closure.description[:60]}): {doubt}" for doubt in doubts]
        if not len(placed.stretches.links):
            findings.passed_over["on no road of the region"] += 1
            continue
        kept.add(name)
        try:
            await _close(writer, closure)
        except InputError as error:
            findings.warnings.append(f"{name}: {error.message}")
            findings.error = f"A closure cannot be recorded: {error.message}"
    standing = writer.store.current.roads.restriction_reports
    gone = [name for name in standing if name.startswith(prefix) and name.removeprefix(prefix) not in kept]
    if gone and not works.is_whole:
        findings.warnings.append("It is empty, or has an event with no id, so its earlier closures stand.")
        return
    for name in gone:
        history = await asyncio.to_thread(_history, writer, name)
        if history.last and history.last.entry.events[0].HasField(
            "road_restricted"
        ):  # else it is a person's own
            event = Event(road_reopened=RoadReopened(restriction_id=name))
            await writer.write(event, request_id=history.next_request_id, intent="reopen")


async def _close(writer: FeedWriter, closure: RoadRestricted) -> None:
    facts = copy_of(closure)
    facts.ClearField("description")
    intent = hashlib.sha256(facts.SerializeToString(deterministic=True)).hexdigest()
    request_id, last = await asyncio.to_thread(_history, writer, closure.restriction_id)
    if last and _had_intent(last, intent):
        is_reworded = last.entry.events[0].road_restricted.description != closure.description
        if not (is_reworded and closure.restriction_id in writer.store.current.roads.restriction_reports):
            return
    await writer.write(Event(road_restricted=closure), request_id=request_id, intent=intent)


def _had_intent(written: Written, intent: str) -> bool:
    try:
        Write.of([])._replace(intent=intent).check_repeats(written)
    except DuplicateError:
        return False
    return True


def _history(writer: FeedWriter, restriction_id: str) -> _History:
    """A feed may change an event at every poll, so the last write is found by doubling and then halving."""
    key = writer.key(restriction_id)
    with writer.store.database.reading() as tables:
        used = 0
        free = 1
        while tables.find(f"{key}-{free}"):
            used = free
            free *= 2
        while free - used > 1:
            middle = (used + free) // 2
            if tables.find(f"{key}-{middle}"):
                used = middle
            else:
                free = middle
        return _History(f"{key}-{free}", tables.find(f"{key}-{used}"))
