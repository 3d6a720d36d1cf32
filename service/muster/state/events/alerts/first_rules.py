"""Replaying the alerts of Muster's first release, whose log entries hold no decision.

These rules must not change: a stored log has to give the picture that it gave then.
"""

import shapely

from muster.state.areas import merged, miss_warning
from muster.state.checks import to_timestamp
from muster.state.events.alerts.cap import FIELD, read_alert, read_shapes, read_time
from muster.state.road_state import RoadState
from muster_client.v1.common_pb2 import Area
from muster_client.v1.events_pb2 import AlertDecision, AlertReceived

_SUPERSEDED_KEPT = 2_000


def decide(report: AlertReceived, state: RoadState, now: float) -> tuple[AlertDecision, tuple[str, ...]]:
    """What the message did at the time `now`, and the ids that were superseded after it."""
    alert = read_alert(report.cap_xml)
    if (
        alert.status != "Actual"
        or alert.message_type in ("Ack", "Error")
        or alert.id in state.superseded_alerts
    ):
        return AlertDecision(), state.superseded_alerts
    referenced = list(alert.references) if alert.message_type != "Alert" else []
    superseded = tuple(dict.fromkeys((*state.superseded_alerts, *referenced)))[-_SUPERSEDED_KEPT:]
    replaced = [state.hazards[name] for name in [*referenced, alert.id] if name in state.hazards]
    decision = AlertDecision(removed_hazard_ids=[hazard.report.hazard_id for hazard in replaced])
    infos = [info for info in alert.infos if not info.is_all_clear]
    if alert.message_type == "Cancel" or (alert.infos and not infos):
        return decision, superseded

    shapes = read_shapes(infos)
    area = merged(shapes, FIELD) if shapes else shapely.union_all([hazard.area for hazard in replaced])
    expiries = [time for info in infos if (time := read_time(info.expires)) is not None]
    expiry = max(expiries) if infos and len(expiries) == len(infos) else None
    has_expired = expiry is not None and expiry <= now
    if not (shapely.is_empty(area) or has_expired or miss_warning(area, state.jurisdiction.region.roads)):
        inherits = replaced and not report.HasField("effects")
        decision.hazards.add(
            hazard_id=alert.id,
            area=Area(geojson=shapely.to_geojson(area)),
            effects=replaced[0].report.effects if inherits else report.effects,
            expire_time=None if expiry is None else to_timestamp(expiry),
            description=next((info.title for info in alert.infos if info.title), ""),
        )
    return decision, superseded
