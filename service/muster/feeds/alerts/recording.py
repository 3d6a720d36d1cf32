"""Recording a feed's alerts: those that concern the region, once each, with the effects that its rules give."""

import asyncio
from collections.abc import Sequence

import numpy as np
import shapely

from muster.base.errors import InputError
from muster.feeds.alerts.messages import Message, Reason
from muster.feeds.documents import Findings
from muster.feeds.writing import FeedWriter
from muster.network.restrictions import within_area
from muster.network.roads import DRIVE, Roads
from muster.state.areas import read_area
from muster.state.checks import now
from muster.state.events.alerts.cap import read_alert
from muster.state.events.alerts.decision import decide
from muster.state.events.alerts.ledger import Ledger
from muster.state.events.context import EventContext
from muster.state.road_state import RoadState
from muster_client.v1 import events_pb2 as events


class AlertRecorder:
    """`lists_all_in_force` says that an alert should not leave the feed while it stands."""

    def __init__(self, writer: FeedWriter, *, lists_all_in_force: bool) -> None:
        self._writer = writer
        self._lists_all_in_force = lists_all_in_force
        self._standing: set[str] = set()  # the ids of this feed's alerts that had hazards at the last poll

    async def record(self, messages: Sequence[Message], findings: Findings) -> None:
        """Add to `findings` what came of the messages."""
        is_whole = not (findings.error or findings.passed_over)
        for message in sorted(messages, key=lambda message: (message.sent, len(message.references))):
            try:
                await self._take(message, findings)
            except InputError as error:
                findings.passed_over["unreadable"] += 1
                findings.warnings.append(f"{message.title}: {error.message}")
        listed = {message.id for message in messages}
        for message in messages:
            if is_whole and message.reason is Reason.OTHER_ZONES:
                await self._lift_replaced(message, listed)
        state = self._writer.store.current.roads
        self._standing = await asyncio.to_thread(_with_hazards, self._standing | listed, state)
        if is_whole and self._lists_all_in_force:
            findings.warnings += [
                f"Hazard {name} has left the feed with no Cancel, and stands until its end. If it is over, lift it."
                for name in sorted(self._standing - listed)
            ]

    async def _take(self, message: Message, findings: Findings) -> None:
        state = self._writer.store.current.roads
        follows = any(name in state.known_alerts for name in (message.id, *message.references))
        # An alert over many zones is ended or updated a few zones at a time.
        if message.reason in (Reason.NOT_ACTUAL, Reason.OTHER_ZONES) or (message.reason and not follows):
            findings.passed_over[str(message.reason)] += 1
            if message.reason is Reason.UNPLACED:
                findings.warnings.append(f"{message.title}: {message.doubt}")
            return
        known = state.known_alerts.get(message.id)
        if known is None or message.digest not in known.digests:
            effects = await asyncio.to_thread(self._effects, message, state)
            event = events.Event(alert_received=events.AlertReceived(cap_xml=message.xml, effects=effects))
            await self._writer.write(event, request_id=_request_id(message.digest), intent=message.digest)
        if message.rule and message.rule.close_roads:
            hazards = Ledger(self._writer.store.current.roads).hazards_of(message.id)
            if any(not hazard.effects.closes_roads for hazard in hazards):
                findings.warnings.append(
                    f"{message.title}: it closes no road. It covers more than max_closed_share of the region's "
                    "roads, or its effects were set by hand or by earlier rules."
                )

    def _effects(self, message: Message, state: RoadState) -> events.HazardEffects | None:
        """None keeps those of the messages before it."""
        rule = message.rule
        if rule is None or any(
            self._was_set_by_hand(name, state) for name in (message.id, *message.references)
        ):
            return None
        effects = events.HazardEffects(spares_shelters=not rule.avoid_shelters)
        if rule.close_roads:
            context = EventContext(now(), now(), serial="", is_alone=True, result=events.EventResult())
            hazards = decide(read_alert(message.xml), effects, state, context).hazards
            effects.closes_roads = (
                _share_of_roads(hazards, state.jurisdiction.region.roads) <= rule.max_closed_share
            )
        return effects

    def _was_set_by_hand(self, alert_id: str, state: RoadState) -> bool:
        """Whether the alert has a hazard whose effects are not those that a feed gave it."""
        hazards = Ledger(state).hazards_of(alert_id)
        known = state.known_alerts.get(alert_id)
        if not (hazards and known and known.digests):
            return False
        written = self._writer.find(_request_id(known.digests[-1]))
        if written is None or not written.entry.events[0].alert_received.HasField("effects"):
            return True
        given = written.entry.events[0].alert_received.effects
        return any(
            hazard.effects.closes_roads != given.closes_roads
            or hazard.effects.spares_shelters != given.spares_shelters
            for hazard in hazards
        )

    async def _lift_replaced(self, message: Message, listed: set[str]) -> None:
        """An alert that has left the feed, and lives on only in other zones, is over here."""
        state = self._writer.store.current.roads
        for name in message.references:
            if name in state.known_alerts and name not in listed:
                for hazard in Ledger(state).hazards_of(name):
                    event = events.Event(hazard_lifted=events.HazardLifted(hazard_id=hazard.hazard_id))
                    request_id = self._writer.key(f"{message.digest} {hazard.hazard_id}")
                    await self._writer.write(event, request_id=request_id, intent="lift")


def _request_id(digest: str) -> str:
    """The same on every replica, and for every feed that carries the message."""
    return f"feed-alert-{digest}"


def _with_hazards(alert_ids: set[str], state: RoadState) -> set[str]:
    ledger = Ledger(state)
    return {name for name in alert_ids if name in state.known_alerts and ledger.hazards_of(name)}


def _share_of_roads(hazards: Sequence[events.HazardDeclared], roads: Roads) -> float:
    if not hazards:
        return 0.0
    inside = within_area(roads, shapely.union_all([read_area(hazard.area, "area") for hazard in hazards]))
    meters = np.where(roads.flags & DRIVE > 0, roads.length_meters, 0.0)
    return min(float((inside.end - inside.start) @ meters[inside.links] / max(meters.sum(), 1.0)), 1.0)
