"""The alerts that have been heard of and their hazards, while one more message is weighed."""

from collections.abc import Iterable, Sequence

from muster.state.checks import to_seconds
from muster.state.events.alerts.blocks import to_stamp
from muster.state.events.context import copy_of
from muster.state.road_state import RoadState
from muster_client.v1.events_pb2 import AlertDecision, HazardDeclared, HazardEffects, KnownAlert


class Ledger:
    """A working copy. `decision` gives the difference from the state that it was made from."""

    def __init__(self, state: RoadState) -> None:
        self._state = state
        self._known: dict[str, KnownAlert] = {}
        self._hazards = dict(state.hazard_reports)

    def known(self, alert_id: str) -> KnownAlert:
        """What is known under an id, to be changed in place. It is blank if the id is new."""
        if alert_id not in self._known:
            self._known[alert_id] = self._stored(alert_id)
        return self._known[alert_id]

    def hazards_of(self, alert_id: str) -> list[HazardDeclared]:
        """Copies of those that stand or are upcoming."""
        return [copy_of(hazard) for name, hazard in self._hazards.items() if _alert_of(name) == alert_id]

    def set_hazards(self, alert_id: str, hazards: Sequence[HazardDeclared]) -> None:
        """Replace an alert's hazards. The first takes its id, and the others add ",2", ",3" and so on."""
        self.remove_hazards(alert_id)
        for number, hazard in enumerate(map(copy_of, hazards), start=1):
            hazard.hazard_id = alert_id if number == 1 else f"{alert_id},{number}"
            given = self.known(alert_id).effects
            # The event's own kind would take shelters out of use, so it gives way to sparing them.
            kind = given.kind or ("" if given.spares_shelters else hazard.effects.kind)
            hazard.effects.CopyFrom(given)
            hazard.effects.kind = kind
            self.put_hazard(hazard)

    def put_hazard(self, hazard: HazardDeclared) -> None:
        self._hazards[hazard.hazard_id] = hazard

    def remove_hazards(self, alert_id: str) -> None:
        self._hazards = {
            name: hazard for name, hazard in self._hazards.items() if _alert_of(name) != alert_id
        }

    def effects_of(self, alert_ids: Iterable[str]) -> HazardEffects | None:
        """The most cautious of theirs, or None if none were ever given. A change by hand counts."""
        given: list[HazardEffects] = []
        kind = ""
        for alert_id in alert_ids:
            known = self.known(alert_id)
            standing = [hazard.effects for hazard in self.hazards_of(alert_id)]
            kind = kind or known.effects.kind
            if known.HasField("effects") or any(
                item.closes_roads or item.spares_shelters for item in standing
            ):
                given += standing or [known.effects]
        if not given:
            return None
        return HazardEffects(
            closes_roads=any(effects.closes_roads for effects in given),
            spares_shelters=all(effects.spares_shelters for effects in given),
            kind=kind,
        )

    def descendants(self, alert_id: str) -> list[str]:
        """The messages that updated this one, those that updated them, and so on."""
        found = [alert_id]
        for name in found:
            found += [successor for successor in self.known(name).successor_ids if successor not in found]
        return found[1:]

    def sent(self, alert_id: str) -> float | None:
        known = self.known(alert_id)
        return to_seconds(known.sent_time) if known.HasField("sent_time") else None

    def advance(self, alert_id: str, *times: float | None) -> None:
        """Make a message with this id out of date if it was sent before any of these."""
        latest = max((time for time in (self.sent(alert_id), *times) if time is not None), default=None)
        if stamp := to_stamp(latest):
            self.known(alert_id).sent_time.CopyFrom(stamp)

    def decision(self) -> AlertDecision:
        before = self._state.hazard_reports
        return AlertDecision(
            removed_hazard_ids=[name for name in before if name not in self._hazards],
            hazards=[hazard for name, hazard in self._hazards.items() if hazard is not before.get(name)],
            known_alerts=[known for name, known in self._known.items() if known != self._stored(name)],
        )

    def _stored(self, alert_id: str) -> KnownAlert:
        state = self._state
        if alert_id in state.known_alerts:
            return copy_of(state.known_alerts[alert_id])
        superseded = alert_id in state.superseded_alerts and alert_id not in state.hazards
        return KnownAlert(alert_id=alert_id, superseded=superseded)


def _alert_of(hazard_id: str) -> str:
    """CAP allows no comma in a sender or an identifier."""
    alert_id, _, number = hazard_id.rpartition(",")
    return alert_id if number.isdigit() and "," in alert_id else hazard_id
