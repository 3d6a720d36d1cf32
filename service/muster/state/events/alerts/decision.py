"""What a CAP message does, given those before it. They may come late, twice or in any order."""

from collections.abc import Sequence

import shapely

from muster.base.errors import InputError
from muster.state.areas import near_region, read_area, to_area
from muster.state.checks import to_seconds
from muster.state.events.alerts.blocks import describe_hazards, end_time, to_stamp
from muster.state.events.alerts.cap import FIELD, Alert, Info, read_shapes
from muster.state.events.alerts.ledger import Ledger
from muster.state.events.context import EventContext, copy_of
from muster.state.road_state import RoadState
from muster_client.v1 import events_pb2 as events
from muster_client.v1.events_pb2 import AlertDecision, HazardDeclared, HazardEffects

_DIGESTS_KEPT = 10
_SAME_AREA_SHARE = 0.99


def decide(
    alert: Alert, effects: HazardEffects | None, state: RoadState, context: EventContext
) -> AlertDecision:
    """The hazards to remove and declare, and what to remember.

    Args:
        alert: The message.
        effects: Those that its caller gave, if any.
        state: The hazards and alerts before it.
        context: Its result is told what changes, and why nothing does.
    """
    message = _Message(alert, state, context.record_time)
    if alert.status != "Actual":
        message.warn(f"The alert has no effect: its status is {alert.status}, not Actual.")
    elif alert.message_type in ("Ack", "Error"):
        message.warn(f"The alert has no effect: it is only an {alert.message_type}.")
    else:
        message.take(effects)
    decision = message.ledger.decision()
    context.result.warnings.extend(message.warnings)
    _list_changes(decision, state, context.result)
    return decision


class _Message:
    def __init__(self, alert: Alert, state: RoadState, now: float) -> None:
        self.alert = alert
        self.ledger = Ledger(state)
        self.warnings: list[str] = []
        self._roads = state.jurisdiction.region.roads
        self._now = now
        self._active = [info for info in alert.infos if not (info.is_all_clear or info.is_past)]
        self._is_ending = alert.message_type == "Cancel" or (bool(alert.infos) and not self._active)
        # An Alert may name others without replacing them.
        replaces = alert.message_type != "Alert" or self._is_ending
        self._references = [name for name in alert.references if replaces and name != alert.id]

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def take(self, given: HazardEffects | None) -> None:
        alert = self.alert
        known = self.ledger.known(alert.id)
        digest = alert.digest()
        is_repeat = digest in known.digests
        is_late = self._is_late() or digest in known.digests[:-1]
        if is_late and (is_repeat or not known.superseded):
            self.warn("The alert has no effect: a later message has updated or cancelled it.")
            return
        if is_repeat and (given is None or given == self.ledger.effects_of([alert.id])):
            self.warn("The alert has no effect: it has been received before.")
            return
        if is_late:
            self.warn("A later message has already updated or cancelled this one.")

        earlier = self._earlier()
        effects = self.ledger.effects_of(earlier) if given is None else given
        if effects is not None:
            known.effects.CopyFrom(effects)
        if not is_repeat:
            known.digests[:] = [*known.digests, digest][-_DIGESTS_KEPT:]
        if not is_late:
            known.superseded = self._is_ending
            known.ClearField("successor_ids")
        self.ledger.advance(alert.id, alert.sent)
        self._supersede([name for name in earlier if name != alert.id])
        if is_late:
            earlier.remove(alert.id)  # what stands under its id is a later message's
        if self._is_ending:
            self._end(earlier)
        else:
            self._declare(earlier, is_late=is_late)

    def _is_late(self) -> bool:
        """Whether a message that came before this one takes precedence. Feeds do use an id again."""
        latest = self.ledger.sent(self.alert.id)
        if self.alert.sent is None or latest is None or self.alert.sent == latest:
            return self.ledger.known(self.alert.id).superseded
        return self.alert.sent < latest

    def _earlier(self) -> list[str]:
        """The ids whose hazards this message replaces or ends, its own included."""
        earlier = [name for name in self._references if not self._is_used_again(name)]
        heirs = dict.fromkeys(heir for name in earlier for heir in self.ledger.descendants(name))
        for heir in heirs:
            if heir in earlier or heir == self.alert.id or not self._follows(heir):
                continue
            if self._covers(self.ledger.hazards_of(heir)):
                earlier.append(heir)
            else:
                self.warn(
                    f"Hazard {heir} stands: it updates the same alert, and this message does not name it."
                )
        return [*earlier, self.alert.id]

    def _is_used_again(self, alert_id: str) -> bool:
        """Whether the message that stands under a referenced id is newer than the one that was meant."""
        latest = self.ledger.sent(alert_id)
        if latest is None or self.alert.sent is None or self.ledger.known(alert_id).superseded:
            return False
        return latest > max(self.alert.sent, self.alert.references[alert_id] or 0)

    def _follows(self, alert_id: str) -> bool:
        """Messages sent together are the parts of a split, and do not replace each other."""
        sent = self.ledger.sent(alert_id)
        return sent is not None and self.alert.sent is not None and self.alert.sent > sent

    def _covers(self, hazards: Sequence[HazardDeclared]) -> bool:
        infos = self.alert.infos
        if not any(info.polygons or info.circles or info.unmapped_areas for info in infos):
            return True
        drawn = self._drawn(infos)
        return all(_is_within(read_area(hazard.area, FIELD), drawn) for hazard in hazards)

    def _drawn(self, infos: Sequence[Info]) -> shapely.Geometry:
        """A faulty shape must not stop a Cancel."""
        try:
            return near_region(read_shapes(infos), self._roads, FIELD)
        except InputError:
            return shapely.Polygon()

    def _supersede(self, alert_ids: Sequence[str]) -> None:
        for name in alert_ids:
            known = self.ledger.known(name)
            known.superseded = True
            self.ledger.advance(name, self.alert.sent, self.alert.references.get(name))
            if self.alert.id not in known.successor_ids:
                known.successor_ids.append(self.alert.id)

    def _end(self, earlier: Sequence[str]) -> None:
        hazards = self._withdraw(earlier)
        if not hazards:
            is_past = self.alert.message_type == "Alert" and not any(i.is_all_clear for i in self.alert.infos)
            self.warn(
                "No hazard was declared: its urgency is Past. If the danger remains, declare its area by hand."
                if is_past
                else "It refers to no active hazard, so nothing was lifted."
            )
            return
        rest = _untouched_parts(hazards, self._drawn(self.alert.infos))
        for hazard in rest:
            self.warn(f"It ends only the area that it draws. The rest of {hazard.hazard_id} stands.")
            self.ledger.put_hazard(hazard)
        end = None if self.alert.message_type == "Cancel" else end_time(self.alert.infos, self._now)
        if (stamp := to_stamp(end)) and not rest:
            for hazard in hazards:
                if not hazard.HasField("expire_time") or stamp.seconds < hazard.expire_time.seconds:
                    hazard.expire_time.CopyFrom(stamp)
                if hazard.start_time.seconds < stamp.seconds:
                    self.ledger.put_hazard(hazard)

    def _declare(self, earlier: Sequence[str], *, is_late: bool) -> None:
        replaced = self._withdraw(earlier)
        described = describe_hazards(self._active, self._roads, self._now, self.warn)
        if not self.alert.infos:
            hazards = replaced
        elif described and not described[0].HasField("area"):
            hazards = _placed(described, replaced)
        else:
            hazards = described
        lacks_area = not hazards and (bool(described) or not self.alert.infos)
        known = self.ledger.known(self.alert.id)
        known.ClearField("awaiting_area")
        if lacks_area and self._references:
            known.awaiting_area.CopyFrom(described[0] if described else HazardDeclared())
        if is_late:
            self._hand_down(hazards)
            return
        self.ledger.set_hazards(self.alert.id, hazards)
        if lacks_area:
            self.warn("No hazard was declared: the alert has no polygon or circle. Declare its area by hand.")
        elif not hazards:
            self.warnings[-1] = f"No hazard was declared. {self.warnings[-1]}"

    def _withdraw(self, alert_ids: Sequence[str]) -> list[HazardDeclared]:
        hazards = [hazard for name in alert_ids for hazard in self.ledger.hazards_of(name)]
        for name in alert_ids:
            self.ledger.remove_hazards(name)
        return hazards

    def _hand_down(self, hazards: Sequence[HazardDeclared]) -> None:
        """Give the messages that overtook this one the effects and the area that they would have inherited."""
        effects = self.ledger.effects_of([self.alert.id])
        heirs = [(name, hazards) for name in self.ledger.known(self.alert.id).successor_ids]
        visited = {self.alert.id}
        for name, inherited in heirs:
            if name in visited:
                continue
            visited.add(name)
            heir = self.ledger.known(name)
            own = self.ledger.hazards_of(name)
            if effects is not None and self.ledger.effects_of([name]) is None:
                heir.effects.CopyFrom(effects)
                self.ledger.set_hazards(name, own)
            passed: Sequence[HazardDeclared] = []
            if heir.HasField("awaiting_area") and inherited:
                has_info = bool(heir.awaiting_area.ListFields())
                passed = _placed([heir.awaiting_area], inherited) if has_info else inherited
                heir.ClearField("awaiting_area")
                if not heir.superseded:
                    self.ledger.set_hazards(name, [hazard for hazard in passed if self._is_current(hazard)])
            heirs += [(successor, passed) for successor in heir.successor_ids]

    def _is_current(self, hazard: HazardDeclared) -> bool:
        return not hazard.HasField("expire_time") or to_seconds(hazard.expire_time) > self._now


def _placed(described: Sequence[HazardDeclared], replaced: Sequence[HazardDeclared]) -> list[HazardDeclared]:
    """An Update that draws no area keeps the one before it."""
    if not replaced:
        return []
    area = to_area(shapely.union_all([read_area(hazard.area, FIELD) for hazard in replaced]))
    hazards = [copy_of(hazard) for hazard in described]
    for hazard in hazards:
        hazard.area.CopyFrom(area)
        hazard.description = hazard.description or replaced[0].description
        hazard.effects.kind = hazard.effects.kind or replaced[0].effects.kind
    return hazards


def _untouched_parts(hazards: Sequence[HazardDeclared], ended: shapely.Geometry) -> list[HazardDeclared]:
    """Where a message ends some of an alert's separate areas, the hazards with only the others."""
    parts = [shapely.get_parts(read_area(hazard.area, FIELD)) for hazard in hazards]
    if not any(shapely.intersects(pieces, ended).any() for pieces in parts):
        return []
    rest = []
    for hazard, pieces in zip(map(copy_of, hazards), parts, strict=True):
        untouched = pieces[~shapely.intersects(pieces, ended)]
        if len(untouched):
            hazard.area.CopyFrom(to_area(shapely.union_all(untouched)))
            rest.append(hazard)
    return rest


def _is_within(area: shapely.Geometry, other: shapely.Geometry) -> bool:
    return bool(shapely.intersection(area, other).area >= _SAME_AREA_SHARE * shapely.area(area))


def _list_changes(decision: AlertDecision, state: RoadState, result: events.EventResult) -> None:
    """Hazards that give way to new ones are updated, not lifted."""
    before = state.hazard_reports
    removed = [before[name] for name in decision.removed_hazard_ids]
    is_update = bool(removed) or any(hazard.hazard_id in before for hazard in decision.hazards)
    kind = events.HAZARD_CHANGE_KIND_UPDATED if is_update else events.HAZARD_CHANGE_KIND_DECLARED
    for hazard in decision.hazards:
        result.hazard_changes.add(kind=kind, hazard=hazard)
    if all(hazard.hazard_id in before for hazard in decision.hazards):
        for hazard in removed:
            result.hazard_changes.add(kind=events.HAZARD_CHANGE_KIND_LIFTED, hazard=hazard)
    for change in result.hazard_changes:
        change.hazard.ClearField("area")
    if result.hazard_changes:
        result.id = result.hazard_changes[0].hazard.hazard_id
