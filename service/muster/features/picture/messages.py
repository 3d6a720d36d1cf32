"""A snapshot as `GetState` shows it."""

import numpy as np

from muster.features.picture import places
from muster.network.network import RoadNetwork
from muster.server.route_messages import encode_points
from muster.state.events.roads import MAX_LINKS_LISTED
from muster.state.road_state import Restricted
from muster.state.shelter_state import unfit_hazard
from muster.state.snapshot import Snapshot
from muster.state.tracks import Track
from muster_client.v1.common_pb2 import LatLng
from muster_client.v1.picture_pb2 import RoadRestriction
from muster_client.v1.state_pb2 import GetStateResponse


def describe(snapshot: Snapshot, now: float) -> GetStateResponse:
    """The picture, with the age of each unit's position judged at the time `now`."""
    apparatus = snapshot.apparatus
    jurisdiction = snapshot.jurisdiction
    incidents = sorted(
        snapshot.incidents.values(), key=lambda i: (i.priority, i.report_time.ToNanoseconds(), i.incident_id)
    )
    response = GetStateResponse(
        incidents=incidents,
        hazards=[hazard.report for _, hazard in sorted(snapshot.roads.hazards.items())],
        upcoming_hazards=[report for _, report in sorted(snapshot.roads.upcoming_hazards.items())],
        upcoming_restrictions=sorted(
            snapshot.roads.upcoming_restrictions.values(),
            key=lambda item: (item.start_time.seconds, item.restriction_id),
        ),
        shelters=snapshot.shelters.by_id.values(),
        unmatched=snapshot.unmatched,
    )
    for hazard in (*response.hazards, *response.upcoming_hazards):
        if hazard.forecast.HasField("grid"):
            hazard.forecast.grid.ClearField("zlib_seconds")
        elif hazard.forecast.areas:
            hazard.forecast.ClearField("areas")
    for shelter in response.shelters:
        shelter.in_hazard_area = snapshot.roads.endangers_shelter(
            shelter.location.latitude, shelter.location.longitude
        )
        shelter.ruled_out_by = unfit_hazard(shelter, snapshot.roads)
    assigned = {part.unit_id: incident.incident_id for incident in incidents for part in incident.assignments}
    for unit in apparatus.units.values():
        track = snapshot.tracks.get(unit.id, Track())
        in_quarters = unit.id not in apparatus.away
        response.units.add(
            unit_id=unit.id,
            station_id=unit.station_id,
            capabilities=unit.capabilities,
            cross_staffed_with=unit.partner_id,
            status=unit.status,
            incident_id=assigned.get(unit.id, ""),
            assumed=unit.assumed,
            height_meters=unit.size.height_meters,
            width_meters=unit.size.width_meters,
            weight_tonnes=unit.size.weight_tonnes,
            position=track.fix.to_proto() if track.fix else None,
            in_quarters=in_quarters,
            position_warning=track.warning(now, in_quarters=in_quarters),
        )
    for station in jurisdiction.region.stations:
        location = LatLng(latitude=station.latitude, longitude=station.longitude)
        response.stations.add(
            station_id=station.id,
            display_name=station.name,
            location=location,
            stock=apparatus.stock(station.id),
        )
    for _, restricted in sorted(snapshot.roads.restricted.items()):
        message = response.restrictions.add(place_name=places.of_restriction(jurisdiction, restricted))
        _draw(jurisdiction.network, restricted, message)
    for incident in response.incidents:
        if not incident.place_name:  # an earlier release recorded it
            incident.place_name = places.in_words(jurisdiction, incident.location)
    return response


def _draw(network: RoadNetwork, restricted: Restricted, message: RoadRestriction) -> None:
    roads = network.roads
    report, stretches = restricted
    message.report.CopyFrom(report)
    message.link_count = len(stretches.links)
    for link, start, end in zip(
        stretches.links[:MAX_LINKS_LISTED].tolist(), stretches.start, stretches.end, strict=False
    ):
        offsets = roads.offset_meters[roads.shape_start[link] : roads.shape_start[link + 1]]
        meters = offsets - offsets[0]
        length = roads.length_meters[link]
        inner = roads.points(link)[(meters > start * length) & (meters < end * length)]
        points = (
            [network.point(link, start), *inner, network.point(link, end)]
            if end > start
            else [network.point(link, start)]
        )
        message.stretches.add().MergeFromString(encode_points(np.array(points)))
