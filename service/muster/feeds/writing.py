"""A feed's way into the log."""

import asyncio
import hashlib
from contextlib import suppress

from muster.base.errors import DuplicateError, NotFoundError
from muster.state.log.rows import Written
from muster.state.log.writes import Write
from muster.state.store import Store
from muster_client.v1.events_pb2 import Event


class FeedWriter:
    """Its request ids come from what the feed says, so no replica or restart records anything twice."""

    def __init__(self, store: Store, feed_name: str) -> None:
        self.store = store
        self.feed_name = feed_name

    def key(self, text: str) -> str:
        """A request id of this feed's, which stands for `text`."""
        return f"feed-{self.feed_name}-{hashlib.sha256(text.encode()).hexdigest()[:24]}"

    def find(self, request_id: str) -> Written | None:
        with self.store.database.reading() as tables:
            return tables.find(request_id)

    async def write(self, event: Event, *, request_id: str, intent: str) -> None:
        """Record the event, unless another writer has used the `request_id`, or has lifted what it lifts.

        `intent` is as in `Write`.
        """
        write = Write.of([event], request_id, author=f"feed {self.feed_name}")._replace(intent=intent)
        with suppress(DuplicateError, NotFoundError):
            await asyncio.wrap_future(self.store.submit(write))
