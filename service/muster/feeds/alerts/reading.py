"""The messages that a feed of alerts lists, with those behind its links."""

import asyncio
import time
from collections.abc import Callable
from functools import partial
from xml.etree.ElementTree import Element

from muster.base.errors import InputError, MusterError
from muster.feeds.alerts.formats import Entry, alert_in, read_index, read_xml, weather_alert
from muster.feeds.alerts.messages import Message, read_message
from muster.feeds.alerts.zones import Zones
from muster.feeds.documents import Findings, read_collection
from muster.feeds.feeds_file import Source
from muster.feeds.fetching import Fetched, Fetcher
from muster.network.roads import Roads
from muster.state.events.alerts.cap import MAX_CAP_BYTES

MAX_LINKS = 2_000
LINKS_SECONDS = 60.0  # in one poll. The next goes on from there
_LINKS_AT_ONCE = 4

_Outcome = Message | MusterError


class AlertReader:
    """Reads one feed for one import of the region. A linked message is fetched only once."""

    def __init__(self, source: Source, fetcher: Fetcher, zones: Zones, roads: Roads) -> None:
        self._source = source
        self._fetcher = fetcher
        self._zones = zones
        self._roads = roads
        self._linked: dict[tuple[str, str], Message] = {}  # by link and stamp

    async def read(self, feed: Fetched) -> tuple[list[Message], Findings]:
        """A message that cannot be read is a warning. One that cannot be fetched is an error."""
        findings = Findings(warnings=list(self._zones.warnings))
        if self._source.kind == "nws":
            outcomes = await asyncio.to_thread(self._weather_alerts, feed.body, findings)
        else:
            outcomes = await self._cap_alerts(feed, findings)
        findings.item_count = len(outcomes)
        messages = [outcome for _, outcome in outcomes if isinstance(outcome, Message)]
        faults = [f"{title}: {outcome}" for title, outcome in outcomes if isinstance(outcome, MusterError)]
        if faults:
            findings.warnings += faults
            findings.passed_over["unreadable"] = len(faults)
        if faults and not messages:
            findings.error = findings.error or f"None of its messages can be read. {faults[0]}"
        return messages, findings

    def _weather_alerts(self, body: bytes, findings: Findings) -> list[tuple[str, _Outcome]]:
        document = read_collection(body)
        if document["features"] and document.get("pagination"):
            findings.error = "It is only one page of a longer list. Ask for the active alerts of an area."
        return [
            (f"Feature {number}", self._message(partial(weather_alert, feature)))
            for number, feature in enumerate(document["features"], 1)
        ]

    async def _cap_alerts(self, feed: Fetched, findings: Findings) -> list[tuple[str, _Outcome]]:
        entries = await asyncio.to_thread(read_index, feed.body)
        links = list(dict.fromkeys((entry.link, entry.stamp) for entry in entries if entry.alert is None))
        if len(links) > MAX_LINKS:
            raise InputError(f"It is over the limit of {MAX_LINKS:,} links.")
        self._linked = {key: self._linked[key] for key in links if key[1] and key in self._linked}
        faults: dict[tuple[str, str], MusterError] = {}
        waiting = [key for key in reversed(links) if key not in self._linked]
        deadline = time.monotonic() + LINKS_SECONDS

        async def follow() -> None:
            while waiting and time.monotonic() < deadline:
                key = waiting.pop()
                try:
                    if not key[0]:
                        raise InputError("It has neither a CAP message nor a link.")
                    body = await self._fetcher.linked(feed, key[0], MAX_CAP_BYTES)
                except MusterError as error:
                    faults[key] = error
                    findings.error = f"A message cannot be fetched. {error}"
                    continue
                outcome = await asyncio.to_thread(self._message, partial(_linked_alert, body))
                if isinstance(outcome, Message):
                    self._linked[key] = outcome
                else:
                    faults[key] = outcome

        await asyncio.gather(*(follow() for _ in range(_LINKS_AT_ONCE)))
        if waiting:
            findings.error = f"There was no time to fetch {len(waiting):,} of its messages."

        def outcome_of(entry: Entry) -> _Outcome:
            if (alert := entry.alert) is not None:
                return self._message(lambda: alert)
            key = entry.link, entry.stamp
            return self._linked.get(key) or faults.get(key) or InputError("It has not been fetched yet.")

        return await asyncio.to_thread(lambda: [(entry.title, outcome_of(entry)) for entry in entries])

    def _message(self, find: Callable[[], Element]) -> _Outcome:
        try:
            return read_message(find(), self._zones, self._source.rules, self._roads, time.time())
        except InputError as error:
            return InputError(error.message)


def _linked_alert(body: bytes) -> Element:
    return alert_in(read_xml(body))
