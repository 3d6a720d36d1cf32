"""The feeds and webhooks of a running server, and their metrics."""

from collections.abc import Iterator
from contextlib import AsyncExitStack, suppress

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from muster.base.errors import UnavailableError
from muster.feeds.feeds_file import FeedsFile
from muster.feeds.fetching import open_session
from muster.feeds.polling import Poller
from muster.feeds.webhooks.delivery import Sender
from muster.server.runtime import Runtime


class Connections(Collector):
    def __init__(self) -> None:
        self.pollers: list[Poller] = []
        self.senders: list[Sender] = []

    @classmethod
    async def start(cls, file: FeedsFile, runtime: Runtime, stack: AsyncExitStack) -> None:
        """Begin all that `file` names, as a part of `runtime`, until `stack` closes. It waits for no other host."""
        connections = cls()
        for receiver in file.receivers:
            sender = Sender(receiver, runtime.store, await stack.enter_async_context(open_session()))
            with suppress(UnavailableError):  # it keeps trying
                await sender.cursor.hold()
            stack.push_async_callback(sender.close)
            runtime.start_task(sender.run, f"webhook {receiver.name}")
            connections.senders.append(sender)
        for source in file.sources:
            poller = Poller(source, runtime.store, await stack.enter_async_context(open_session()))
            await poller.prepare()
            connections.pollers.append(poller)
        for poller in connections.pollers:
            runtime.start_task(poller.run, f"feed {poller.source.name}")
        runtime.parts.append(connections)
        runtime.metrics.registry.register(connections)

    def collect(self) -> Iterator[Metric]:
        age = GaugeMetricFamily("muster_feed_age_seconds", "Time since the last good poll.", labels=["feed"])
        stale = GaugeMetricFamily(
            "muster_feed_stale", "1 if the feed is too old to rely on.", labels=["feed"]
        )
        polls = CounterMetricFamily("muster_feed_failures", "Polls that failed.", labels=["feed"])
        for poller in self.pollers:
            feed = poller.status()
            age.add_metric([feed.name], feed.age_seconds)
            stale.add_metric([feed.name], feed.stale)
            polls.add_metric([feed.name], poller.failure_count)
        delay = GaugeMetricFamily(
            "muster_webhook_delay_seconds", "The age of the oldest event that waits.", labels=["webhook"]
        )
        attempts = CounterMetricFamily("muster_webhook_failures", "Attempts that failed.", labels=["webhook"])
        for sender in self.senders:
            webhook = sender.status()
            delay.add_metric([webhook.name], webhook.delay_seconds)
            attempts.add_metric([webhook.name], sender.failure_count)
        yield from (age, stale, polls, delay, attempts)
