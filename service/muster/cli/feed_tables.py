"""Showing feeds, webhooks and the closures that feeds make."""

from muster_client.v1.events_pb2 import LINE_DIRECTION_AS_DRAWN, LineDirection, RoadRestricted
from muster_client.v1.state_pb2 import FeedStatus, WebhookStatus

FEED_COLUMNS = ("Name", "Kind", "State", "Age", "Items")
WEBHOOK_COLUMNS = ("Name", "State", "Delivered to revision", "Delay", "Error")


def feed_row(feed: FeedStatus) -> tuple[str, ...]:
    """Its cells under `FEED_COLUMNS`."""
    has_answered = feed.HasField("last_good_time")
    state = "STALE" if feed.stale else "failing" if feed.error else "current" if has_answered else "starting"
    age = _span(feed.age_seconds)
    return (
        feed.name,
        feed.kind,
        state,
        age if has_answered else f"no good poll in {age}",
        f"{feed.item_count:,}",
    )


def feed_notes(feed: FeedStatus) -> list[str]:
    """Its error and its warnings, a line each."""
    return [f"Feed {feed.name} failed: {feed.error}"] * bool(feed.error) + [
        f"Feed {feed.name}: {warning}" for warning in feed.warnings
    ]


def webhook_row(webhook: WebhookStatus) -> tuple[str, ...]:
    """Its cells under `WEBHOOK_COLUMNS`."""
    state = "failing" if webhook.error else "on another replica" if webhook.standing_by else "sending"
    delay = "" if webhook.standing_by else _span(webhook.delay_seconds)
    return webhook.name, state, str(webhook.delivered_revision), delay, webhook.error


def restriction_effect(report: RoadRestricted) -> str:
    """Such as "closed westbound"."""
    effect = f"slowed {report.slowdown_factor:g} times" if report.slowdown_factor else "closed"
    if not (direction := report.line.direction):
        return effect
    words = LineDirection.Name(direction).removeprefix("LINE_DIRECTION_").replace("_", " ").lower()
    return f"{effect} {'one way' if direction == LINE_DIRECTION_AS_DRAWN else words}"


def _span(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7_200 else f"{seconds / 3_600:,.1f} h"
