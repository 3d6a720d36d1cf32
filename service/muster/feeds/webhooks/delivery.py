"""Sending one webhook its messages: one at a time, each until it is taken."""

import asyncio
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress

import aiohttp
import structlog

from muster.base.errors import MusterError
from muster.feeds.feeds_file import Receiver
from muster.feeds.fetching import HttpError, backed_off, explaining
from muster.feeds.webhooks.cursor import Cursor
from muster.feeds.webhooks.messages import Message, messages_after
from muster.state.store import Store
from muster_client.v1.events_pb2 import LogEntry
from muster_client.v1.state_pb2 import WebhookStatus

TIMEOUT_SECONDS = 15.0
FIRST_RETRY_SECONDS = 1.0
MAX_RETRY_SECONDS = 60.0
IDLE_SECONDS = 1.0
_RELEASE_SECONDS = 2.0

_logger = structlog.get_logger()


class Sender:
    """The log is its queue, so a receiver that is down costs no memory and holds nothing else up.

    Attributes:
        failure_count: Of the attempts that have failed since the server started.
    """

    def __init__(self, receiver: Receiver, store: Store, session: aiohttp.ClientSession) -> None:
        self.receiver = receiver
        self.failure_count = 0
        self.cursor = Cursor(store, receiver.name)
        self._store = store
        self._session = session
        self._waiting: deque[Message] = deque()
        self._error = ""
        self._news = asyncio.Event()
        self._loop = asyncio.get_running_loop()
        store.readers.append(self._notice)

    def status(self) -> WebhookStatus:
        return WebhookStatus(
            name=self.receiver.name,
            standing_by=not self.cursor.is_held,
            delivered_revision=self.cursor.revision,
            delay_seconds=max(time.time() - self._waiting[0].record_time, 0.0) if self._waiting else 0.0,
            error=self._error,
        )

    async def run(self) -> None:
        failures = 0
        while True:
            try:
                await self._step()
            except MusterError as error:
                failures += 1
                self.failure_count += 1
                if str(error) != self._error:
                    _logger.warning("webhook_failed", webhook=self.receiver.name, error=str(error))
                self._error = str(error)
                await asyncio.sleep(backed_off(error, failures, FIRST_RETRY_SECONDS, MAX_RETRY_SECONDS))
            else:
                if failures and self.cursor.is_held:
                    _logger.info("webhook_recovered", webhook=self.receiver.name)
                failures = 0
                self._error = ""

    async def close(self) -> None:
        """If the place cannot be stored, the last messages are sent again after the restart."""
        with suppress(MusterError, TimeoutError):
            await asyncio.wait_for(self.cursor.release(), _RELEASE_SECONDS)

    async def _step(self) -> None:
        cursor = self.cursor
        if not await cursor.hold():
            self._waiting.clear()
            await asyncio.sleep(IDLE_SECONDS)
        elif self._waiting:
            await self._post(self._waiting[0])
            cursor.advance(self._waiting.popleft().reaches, delivered=True)
        else:
            self._news.clear()
            settled = self._store.settled_revision
            if cursor.revision < settled:
                await self._read_on()
            if cursor.revision >= settled:
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._news.wait(), IDLE_SECONDS)

    async def _read_on(self) -> None:
        kinds = self.receiver.event_kinds
        messages, reached = await asyncio.to_thread(messages_after, self._store, self.cursor.revision, kinds)
        if messages:
            self._waiting.extend([*messages[:-1], messages[-1]._replace(reaches=reached)])
        else:
            self.cursor.advance(reached, delivered=False)

    async def _post(self, message: Message) -> None:
        url = self.receiver.url
        headers = message.headers(self.receiver.keys, time.time())
        with explaining(url):
            async with (
                asyncio.timeout(TIMEOUT_SECONDS),
                self._session.post(
                    url, data=message.body, headers=headers, allow_redirects=False
                ) as response,
            ):
                if not 200 <= response.status < 300:
                    raise HttpError.of(response)

    def _notice(self, _: int, entries: Sequence[LogEntry]) -> None:
        kinds = self.receiver.event_kinds
        if any(event.WhichOneof("kind") in kinds for entry in entries for event in entry.events):
            self._loop.call_soon_threadsafe(self._news.set)
