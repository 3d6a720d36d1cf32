"""Where an incident is, from the fields that reports, requests and incidents have in common."""

import math

from muster.network.network import RoadNetwork
from muster.network.ways_in import Setting, WaysIn
from muster.state import checks
from muster.state.jurisdiction import Jurisdiction
from muster_client.v1 import recommendation_pb2 as pb
from muster_client.v1.dispatch_pb2 import RecommendRequest, RunCard
from muster_client.v1.events_pb2 import IncidentReported
from muster_client.v1.picture_pb2 import Incident

_SETTINGS = {
    pb.INCIDENT_SETTING_UNSPECIFIED: Setting.UNKNOWN,
    pb.INCIDENT_SETTING_BUILDING: Setting.BUILDING,
    pb.INCIDENT_SETTING_ROADWAY: Setting.ROADWAY,
}


def chosen_setting(
    asked: IncidentReported | RecommendRequest, card: RunCard | None
) -> pb.IncidentSetting.ValueType:
    """The caller's own, or roadway if it gives the traffic's heading, or else the run card's."""
    checks.check_choice(asked.setting, _SETTINGS, "setting")
    if asked.setting:
        return asked.setting
    if asked.HasField("heading_degrees"):
        return pb.INCIDENT_SETTING_ROADWAY
    return card.setting if card else pb.INCIDENT_SETTING_UNSPECIFIED


def checked_ways_in(
    network: RoadNetwork, asked: IncidentReported | RecommendRequest, card: RunCard | None, street: str
) -> WaysIn:
    """The ways in to a place that a caller gives, or an error that names the field at fault.

    `street` is the road of its address, or empty.
    """
    checks.check_range(asked.heading_degrees, 0, 360, "heading_degrees")
    return network.locate_incident(
        asked.location.latitude,
        asked.location.longitude,
        "location",
        setting=_SETTINGS[chosen_setting(asked, card)],
        heading_degrees=_heading(asked),
        street=street,
    )


def ways_in(jurisdiction: Jurisdiction, incident: Incident) -> WaysIn:
    """Those of an open incident. It has none if it is outside this import of the region."""
    setting = _SETTINGS.get(incident.setting, Setting.UNKNOWN)
    location = incident.location
    return jurisdiction.remembered_ways_in(
        location.latitude, location.longitude, setting, _heading(incident), incident.street_name
    )


def _heading(message: IncidentReported | RecommendRequest | Incident) -> float:
    return message.heading_degrees if message.HasField("heading_degrees") else math.nan
