"""A recorded log, played again as fast as the server takes it."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from muster.base.errors import InputError
from muster.cli.drill.stage import Stage, in_brief
from muster.cli.event_files import read_input
from muster.server.json_messages import from_json
from muster_client import CallError
from muster_client.v1.dispatch_pb2 import RecommendRequest
from muster_client.v1.events_pb2 import Event, LogEntry, UnitUpdated
from muster_client.v1.state_pb2 import ListEventsResponse

_EXPIRES = re.compile(r"<(\w+:)?expires>[^<]*</(\w+:)?expires>")
_PAIRS_PER_WRITE = 500


class Recording:
    def __init__(self, file: Path) -> None:
        text = read_input(file).strip()
        try:
            if re.match(r'\{\s*"revision"', text):  # as from --follow
                self._entries = [from_json(line, LogEntry) for line in text.splitlines() if line.strip()]
            else:
                self._entries = list(from_json(text, ListEventsResponse).entries)
        except InputError as error:
            raise InputError(
                f"this is not the output of `muster events --json`. {error}", str(file)
            ) from error

    async def play(self, stage: Stage) -> None:
        stage.scene(f"Replaying {len(self._entries):,} entries.")
        for entry in self._entries:
            kinds = Counter(
                (event.WhichOneof("kind") or "unknown").replace("_", " ") for event in entry.events
            )
            if kinds.keys() & {"plan published", "region loaded"}:
                continue
            if kinds.keys() == {"unit moved"}:
                await _write(stage, entry)
                continue
            what = ", ".join(kind if count == 1 else f"{kind} ({count})" for kind, count in kinds.items())
            await stage.step(
                f"Revision {entry.revision}, by {entry.author or 'unnamed'}: {what}.",
                _write(stage, entry),
                str,
            )
            for event in entry.events:
                if name := event.incident_reported.incident_id or event.incident_escalated.incident_id:
                    await stage.step(f"Whom would Muster send to {name}?", _advice(stage, name), str)


async def _write(stage: Stage, entry: LogEntry) -> str:
    events = list(_as_of_now(entry))
    lines = []
    try:
        for first in range(0, len(events), 2 * _PAIRS_PER_WRITE):
            response = await stage.client.record(
                *events[first : first + 2 * _PAIRS_PER_WRITE], author=entry.author
            )
            for result in response.results:
                lines += [in_brief(result.score)] if result.HasField("score") else []
                lines += result.warnings
    except CallError as error:
        stage.expect(False, f"revision {entry.revision} was refused: {error}")
    return "\n".join(lines)


async def _advice(stage: Stage, incident_id: str) -> str:
    try:
        return in_brief(
            (await stage.client.dispatch.Recommend(RecommendRequest(incident_id=incident_id))).recommendation
        )
    except CallError as error:  # it was closed by the same write, or its report was refused
        return error.message


def _as_of_now(entry: LogEntry) -> Iterator[Event]:
    """Expiries are left out, as the log holds the events that they caused. Each position that was believed
    replaces the last outright, as at this speed every one would be a jump."""
    for row, event in enumerate(entry.events):
        match event.WhichOneof("kind"):
            case "unit_moved":
                warnings = entry.results[row].warnings if row < len(entry.results) else []
                if any("set aside" in warning or "not used" in warning for warning in warnings):
                    continue
                event.ClearField("occur_time")
                yield Event(unit_updated=UnitUpdated(unit_id=event.unit_moved.unit_id, in_quarters=True))
            case "road_restricted" | "hazard_declared" as kind:
                getattr(event, kind).ClearField("expire_time")
            case "alert_received":
                if row < len(entry.results) and any(
                    "has expired" in text for text in entry.results[row].warnings
                ):
                    continue
                event.alert_received.cap_xml = _EXPIRES.sub("", event.alert_received.cap_xml)
            case _ if not event.HasField("occur_time") and entry.HasField("record_time"):
                event.occur_time.CopyFrom(entry.record_time)
        yield event
