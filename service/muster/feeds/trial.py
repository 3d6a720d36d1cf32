"""Trying a feeds file: one poll of each source, into a log that is then thrown away."""

import asyncio
import tempfile
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from muster.feeds.feeds_file import FeedsFile
from muster.feeds.fetching import open_session
from muster.feeds.polling import Poller
from muster.state.jurisdiction import Jurisdiction
from muster.state.log.sqlite import SqliteDatabase
from muster.state.store import Store
from muster_client.v1.events_pb2 import LogEntry
from muster_client.v1.state_pb2 import FeedStatus


class Trial(NamedTuple):
    feed: FeedStatus
    entries: list[LogEntry]  # those that its poll made


def try_feeds(file: FeedsFile, jurisdiction: Jurisdiction) -> list[Trial]:
    """What each source would do to a region in which nothing has happened. No webhook is called."""
    with (
        tempfile.TemporaryDirectory(prefix="muster-") as folder,
        closing(SqliteDatabase(Path(folder))) as database,
        closing(Store(database, jurisdiction)) as store,
    ):
        return asyncio.run(_poll_each(file, store))


async def _poll_each(file: FeedsFile, store: Store) -> list[Trial]:
    entries: list[LogEntry] = []
    store.listeners.append(lambda _, new: entries.extend(new))
    trials = []
    async with open_session() as session:
        for source in file.sources:
            poller = Poller(source, store, session)
            await poller.poll()
            trials.append(Trial(poller.status(), entries.copy()))
            entries.clear()
    return trials
