"""Polling one feed, and how that is going."""

import asyncio
import time
from collections.abc import Mapping

import aiohttp
import structlog

from muster.base.errors import MusterError
from muster.feeds.alerts.reading import AlertReader
from muster.feeds.alerts.recording import AlertRecorder
from muster.feeds.alerts.zones import load_zones
from muster.feeds.documents import Findings, printable
from muster.feeds.feeds_file import Source
from muster.feeds.fetching import Fetched, Fetcher, backed_off
from muster.feeds.road_works.recording import record_road_works
from muster.feeds.road_works.wzdx import read_road_works
from muster.feeds.writing import FeedWriter
from muster.state.checks import to_timestamp
from muster.state.jurisdiction import Jurisdiction
from muster.state.store import Store
from muster_client.v1.state_pb2 import FeedStatus

MAX_BACK_OFF_SECONDS = 300.0
_WARNINGS_SHOWN = 20
_WARNING_CHARACTERS = 400

_logger = structlog.get_logger()


class Poller:
    """`failure_count` is of the polls that have failed since the server started."""

    def __init__(self, source: Source, store: Store, session: aiohttp.ClientSession) -> None:
        self.source = source
        self.failure_count = 0
        self._store = store
        self._fetcher = Fetcher(source, session)
        self._writer = FeedWriter(store, source.name)
        self._alerts = AlertRecorder(self._writer, lists_all_in_force=source.kind == "nws")
        self._prepared_for: Jurisdiction | None = None
        self._validators: Mapping[str, str] = {}
        self._findings = Findings()
        self._error = ""
        self._good_at = time.monotonic()
        self._good_time: float | None = None

    def status(self) -> FeedStatus:
        age_seconds = time.monotonic() - self._good_at
        warnings = [printable(text)[:_WARNING_CHARACTERS] for text in dict.fromkeys(self._findings.warnings)]
        if len(warnings) > _WARNINGS_SHOWN:
            warnings[_WARNINGS_SHOWN - 1 :] = [f"And {len(warnings) - _WARNINGS_SHOWN + 1:,} more."]
        return FeedStatus(
            name=self.source.name,
            kind=self.source.kind,
            age_seconds=age_seconds,
            last_good_time=None if self._good_time is None else to_timestamp(self._good_time),
            stale=age_seconds > self.source.stale_after_seconds or bool(self._error and not self._good_time),
            error=self._error,
            item_count=self._findings.item_count,
            passed_over=self._findings.passed_over,
            warnings=warnings,
        )

    async def prepare(self) -> None:
        """Read the zones, if the region is new. What lay outside the old one must then be weighed again."""
        jurisdiction = self._store.current.jurisdiction
        if jurisdiction is not self._prepared_for:
            roads = jurisdiction.region.roads
            zones = await asyncio.to_thread(load_zones, self.source.zones, roads)
            self._reader = AlertReader(self.source, self._fetcher, zones, roads)
            self._validators = {}
            self._prepared_for = jurisdiction

    async def run(self) -> None:
        every = self.source.every_seconds
        failures = 0
        while True:
            if error := await self.poll():
                failures += 1
                await asyncio.sleep(backed_off(error, failures, every, max(every, MAX_BACK_OFF_SECONDS)))
            else:
                failures = 0
                await asyncio.sleep(every)

    async def poll(self) -> Exception | None:
        """Fetch the feed, and record what is new in it. Gives the error if none of it could be used."""
        try:
            await self.prepare()
            if feed := await self._fetcher.feed(self._validators):
                self._validators = {}
                self._findings = await self._record(feed)
                if not self._findings.error:
                    self._validators = feed.validators
        except MusterError as error:
            self._note(str(error))
            return error
        except Exception as error:  # noqa: BLE001 - nothing that a feed sends may stop the server
            self._note(f"Muster failed on it ({type(error).__name__}). This is a bug.", error)
            return error
        self._note(self._findings.error)
        return None

    async def _record(self, feed: Fetched) -> Findings:
        if self.source.kind == "wzdx":
            roads = self._store.current.jurisdiction.region.roads
            works, findings = await asyncio.to_thread(read_road_works, feed.body, roads, time.time())
            await record_road_works(self._writer, works, findings)
        else:
            messages, findings = await self._reader.read(feed)
            await self._alerts.record(messages, findings)
        return findings

    def _note(self, error: str, trace: Exception | None = None) -> None:
        error = printable(error)[:_WARNING_CHARACTERS]
        if error:
            self.failure_count += 1
            if error != self._error:
                _logger.warning("feed_failed", feed=self.source.name, error=error, exc_info=trace)
        else:
            self._good_at = time.monotonic()
            self._good_time = time.time()
            if self._error:
                _logger.info("feed_recovered", feed=self.source.name)
        self._error = error
