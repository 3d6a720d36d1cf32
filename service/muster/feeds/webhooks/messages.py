"""The log's events as Standard Webhooks messages."""

import base64
import hashlib
import hmac
import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from google.protobuf.timestamp_pb2 import Timestamp

from muster.server.json_messages import to_document
from muster.state import checks
from muster.state.abridging import shown
from muster.state.log.tables import Content
from muster.state.store import Store
from muster_client.v1.events_pb2 import LogEntry

_PAGE_ENTRIES = 200
_TRIMMED = {"unit_moved": Content.POSITIONS, "plan_published": Content.PLAN}


class Message(NamedTuple):
    id: str
    body: bytes
    record_time: float
    reaches: int  # once it is delivered, so is everything up to this revision

    def headers(self, keys: Sequence[bytes], now: float) -> dict[str, str]:
        """For an attempt at the time `now`, with a signature by each of the `keys`."""
        signed = f"{self.id}.{int(now)}.".encode() + self.body
        signatures = [base64.b64encode(hmac.digest(key, signed, "sha256")).decode() for key in keys]
        return {
            "content-type": "application/json",
            "webhook-id": self.id,
            "webhook-timestamp": str(int(now)),
            "webhook-signature": " ".join(f"v1,{signature}" for signature in signatures),
        }


def messages_after(store: Store, after: int, kinds: frozenset[str]) -> tuple[list[Message], int]:
    """The next events of these `kinds` that follow the revision `after`, and the revision that was read to."""
    settled = store.settled_revision
    unwanted = [content for kind, content in _TRIMMED.items() if kind not in kinds]
    with store.database.reading() as tables:
        oldest = tables.oldest_revision()
        entries = [
            entry for entry in tables.entries(after, _PAGE_ENTRIES, unwanted) if entry.revision <= settled
        ]
    reached = entries[-1].revision if entries else max(settled, after)
    messages = [message for entry in entries for message in _of_entry(shown(entry), kinds)]
    # Positions and plans are all that the log ever drops.
    dropped_to = min(oldest, reached)
    if kinds & _TRIMMED.keys() and sum(entry.revision <= oldest for entry in entries) < dropped_to - after:
        data = {"after_revision": str(after), "up_to_revision": str(dropped_to)}
        body = _body("log_trimmed", checks.to_timestamp(checks.now()), data)
        messages.insert(0, Message(f"msg_trimmed_{after}_{dropped_to}", body, checks.now(), after))
    return messages, reached


def _of_entry(entry: LogEntry, kinds: frozenset[str]) -> list[Message]:
    # A log that is restored from a backup uses its revisions again, but not at the same times.
    write = hashlib.sha256(f"{entry.request_id} {entry.record_time.ToNanoseconds()}".encode()).hexdigest()[
        :16
    ]
    messages = []
    for row, (event, result) in enumerate(zip(entry.events, entry.results, strict=False)):
        kind = event.WhichOneof("kind") or ""
        if kind in kinds:
            data = {
                "revision": str(entry.revision),
                "index": row,
                "request_id": entry.request_id,
                "author": entry.author,
                "principal": entry.principal,
                "event": to_document(getattr(event, kind)),
                "result": to_document(result),
                "abridged_fields": list(entry.abridged_fields),
            }
            body = _body(kind, event.occur_time if event.HasField("occur_time") else entry.record_time, data)
            name = f"msg_{entry.revision}_{row}_{write}"
            messages.append(Message(name, body, checks.to_seconds(entry.record_time), entry.revision - 1))
    if messages:
        messages[-1] = messages[-1]._replace(reaches=entry.revision)
    return messages


def _body(kind: str, time: Timestamp, data: dict[str, Any]) -> bytes:
    return json.dumps(
        {"type": kind, "timestamp": time.ToJsonString(), "data": data}, separators=(",", ":")
    ).encode()
