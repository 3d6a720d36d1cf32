"""What a dispatcher must know before acting on a recommendation."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from muster.engines.dispatch.fleet import Fleet
from muster.engines.dispatch.recommend import recommend
from muster.engines.dispatch.recommendation import Pick, Recommendation
from muster.engines.dispatch.scheme import Cause
from muster.network.geometry import segment_meters
from muster.network.roads import ACCESS, BRIDGE, TUNNEL, Obstacle
from muster.network.route_notes import OBSTACLE_WORDING, describe_limit, road_label, ruled_links
from muster.network.router import Router
from muster.network.ways_in import WaysIn
from muster.state.snapshot import Snapshot
from muster_client.v1.events_pb2 import UNIT_STATUS_AVAILABLE

FAR_FROM_ROAD_METERS = 100.0
_PASSED_OVER_METERS = 20.0
_NOTABLE_SECONDS = 30.0
_MAX_UNIT_WARNINGS = 10


def about_cut_off_units(unit_ids: Sequence[str]) -> list[str]:
    """Units on their way, for which others are now recommended."""
    return [f"{name} is assigned, but no open road leads from it to the incident." for name in unit_ids]


def about_place(snapshot: Snapshot, answer: Recommendation) -> Iterator[str]:
    """A long or obstructed walk, and a road that was nearer than the one taken."""
    ways_in = answer.incident.ways_in
    if not ways_in.ways:
        yield "The incident is outside this import of the region."
        return
    network = snapshot.jurisdiction.network
    roads = network.roads
    way = ways_in.ways[0]
    if way.meters > FAR_FROM_ROAD_METERS:
        yield f"The incident is {way.meters:,.0f} m from the road. Times allow for walking there in a straight line."
    if way.obstacle not in (Obstacle.NONE, Obstacle.FENCE):
        yield f"The map shows {OBSTACLE_WORDING[way.obstacle]} between the incident and {road_label(roads, way.link)}."
    passes_by = roads.is_expressway[way.link] or roads.flags.item(way.link) & (BRIDGE | TUNNEL)
    if passes_by and not ways_in.on_roadway:
        yield f"No street serves the incident, so times are to {road_label(roads, way.link)}, which may only pass near."
    if network.is_stray(way.link):
        text = f"On this map no station leads to {road_label(roads, way.link)}."
        connected = network.nearest_connected(*network.point(way.link, way.fraction))
        if connected.link[0] >= 0:
            name = road_label(roads, int(connected.link[0]))
            text += f" The nearest road that one does lead to is {name}, {connected.snap_meters[0]:,.0f} m from it."
        yield text
        return
    for road in ways_in.nearby:
        if way.meters - road.meters > _PASSED_OVER_METERS and network.is_stray(road.link):
            yield f"A road {road.meters:,.0f} m away was passed over, as no station is connected to it."
            break


def about_other_road(router: Router, fleet: Fleet, answer: Recommendation) -> Iterator[str]:
    """The other carriageway, or the road above or below, where the first unit would be notably later there."""
    incident = answer.incident
    other = incident.ways_in.other_road
    if other is None or not answer.picks:
        return
    first = min(answer.picks, key=lambda pick: pick.arrival.max_seconds)
    there = incident._replace(ways_in=WaysIn([other]), needs=(first.need._replace(quantity=1),))
    only_first = np.arange(len(fleet.available)) == first.roster_index
    (same,) = recommend(router, fleet._replace(available=only_first), [there], alternates=0)
    if same.picks and same.picks[0].travel.max_seconds < first.travel.max_seconds + _NOTABLE_SECONDS:
        return
    name = road_label(router.roads, other.link)
    if name == router.roads.name(incident.ways_in.ways[0].link):
        name = f"the other side of {name}"
    outcome = (
        f"needs up to {same.picks[0].travel.max_seconds:,.0f} s of travel" if same.picks else "has no route"
    )
    text = f"The incident may be on {name}, {other.meters:,.0f} m from the point. There {first.source.id} {outcome}"
    (best,) = recommend(router, _left_by_others(fleet, answer), [there], alternates=0)
    if best.picks and best.picks[0].roster_index != first.roster_index:
        text += (
            f", and {best.picks[0].source.id} up to {best.picks[0].travel.max_seconds:,.0f} s. Cover both, or"
        )
        yield f"{text} give its setting and the traffic's heading."
    else:
        yield f"{text}. Give its setting and the traffic's heading."


def about_limits(snapshot: Snapshot, fleet: Fleet, picks: Sequence[Pick]) -> Iterator[str]:
    """Units that have no lawful route, and conditions on a route that cannot be checked."""
    roads = snapshot.jurisdiction.region.roads
    unreadable = snapshot.jurisdiction.timetable.unreadable
    for pick in picks:
        name = pick.source.id
        way = pick.route.way_in
        if not pick.route.unusual_steps and way.barred_link is None:
            continue
        found = []
        for link in ruled_links(roads, pick.route):
            rule = roads.rules[roads.rule_index[link]]
            if conditions := unreadable.intersection(rule.closed_forward + rule.closed_backward):
                quoted = "; ".join(sorted(conditions))
                found.append(
                    f'{name} takes {road_label(roads, link)}, which may be closed to it ("{quoted}").'
                )
            if pick.last_resort and rule.limits_exceeded_by(pick.source.size):
                limit = describe_limit(roads, link, pick.source.size, fleet.closing_conditions)
                found.append(f"{name} has no other way in, though {limit}.")
        if way.barred_link is not None:
            limit = describe_limit(roads, way.barred_link, pick.source.size, fleet.closing_conditions)
            found.append(
                f"{name} cannot drive to the incident, as {limit}. "
                f"Its time allows for stopping there and going the last {way.meters:,.0f} m on foot."
            )
        yield from dict.fromkeys(found)


def about_turning_round(snapshot: Snapshot, picks: Sequence[Pick]) -> Iterator[str]:
    """Routes that double back at a junction, which the search does not time."""
    roads = snapshot.jurisdiction.region.roads
    for pick in picks:
        links = pick.route.links
        for step in pick.route.unusual_steps:
            if step and links.item(step) == links.item(step - 1):
                street = road_label(roads, links.item(step))
                yield f"{pick.source.id} must turn round on {street}. Allow up to 30 s more."
                break


def about_private_roads(snapshot: Snapshot, fleet: Fleet, answer: Recommendation) -> Iterator[str]:
    """A private road that would lead round the closures by which an incident is cut off."""
    cut_off = [item.resource for item in answer.shortfalls if item.cause is Cause.UNREACHABLE]
    roads = snapshot.jurisdiction.region.roads
    if not cut_off or snapshot.roads.driving.layer.public_reach is None:
        return
    needs = tuple(need for need in answer.incident.needs if need.resource in cut_off)
    router = snapshot.roads.driving_through_private_roads
    (through,) = recommend(
        router, _left_by_others(fleet, answer), [answer.incident._replace(needs=needs)], alternates=0
    )
    sent = {pick.roster_index for pick in answer.picks}
    for pick in through.picks:
        private = pick.route.links[roads.flags[pick.route.links] & ACCESS > 0]
        if len(private) and pick.roster_index not in sent:
            longest = int(private[roads.length_meters[private].argmax()])
            yield (
                f"{pick.source.id} could get there in up to {pick.travel.max_seconds:,.0f} s of travel "
                f"through {road_label(roads, longest)}, which is not a public road."
            )
            return


def about_closures(snapshot: Snapshot, answer: Recommendation) -> Iterator[str]:
    """Closed roads and hazards on the routes."""
    roads = snapshot.roads
    if not (roads.restricted or roads.hazards):
        return
    yield from roads.unmatched
    for pick in answer.picks:
        meters = pick.route.closed_meters
        if meters is None:
            continue
        if meters >= 1:
            yield (
                f"{pick.source.id} takes {meters:,.0f} m of closed road; "
                f"its latest arrival allows for walking that far."
            )
        else:
            yield f"{pick.source.id} starts or ends at a closure."
    if roads.hazards and answer.picks:
        lines = [(pick.source.id, _route_line(pick)) for pick in answer.picks]
        for hazard_id, hazard in sorted(roads.hazards.items()):
            crossing = [source_id for source_id, line in lines if line.intersects(hazard.area)]
            if crossing:
                name = hazard.report.description or hazard_id
                yield f"Hazard area {name} is on the route of {', '.join(crossing)}."


def about_shared_crews(snapshot: Snapshot, answer: Recommendation) -> Iterator[str]:
    """Units that might have been sent, had their crews not been out on their partners."""
    apparatus = snapshot.apparatus
    ways = answer.incident.ways_in.ways
    if not (apparatus.without_crew and ways):
        return
    # By resource, how far the farthest pick travels. A unit that is farther as the crow flies was no rival.
    farthest_meters = {item.resource: np.inf for item in answer.shortfalls}
    for pick in answer.picks:
        resource = pick.need.resource
        farthest_meters[resource] = max(farthest_meters.get(resource, 0.0), pick.route.length_meters)
    point = snapshot.jurisdiction.network.point(ways[0].link, ways[0].fraction)
    picked = {pick.source.id for pick in answer.picks}
    passed_over = []
    for unit in apparatus.without_crew:
        station = snapshot.jurisdiction.stations[unit.station_id]
        meters = float(segment_meters(np.array([point, (station.latitude, station.longitude)]))[0])
        if unit.id not in picked and any(
            meters < farthest_meters.get(name, 0.0) for name in unit.capabilities
        ):
            passed_over.append((meters, unit))
    for _, unit in sorted(passed_over)[:_MAX_UNIT_WARNINGS]:
        partner = apparatus.units[unit.partner_id]
        where = (
            "reports a position away from the station"
            if partner.status == UNIT_STATUS_AVAILABLE
            else "is on a call"
        )
        yield f"{unit.id} was passed over: it shares its crew with {partner.id}, which {where}."


def about_units(
    snapshot: Snapshot, answer: Recommendation, uncertainly_located: Sequence[str], now: float
) -> Iterator[str]:
    """Units that are only assumed to exist, and those among `uncertainly_located` that could have gone."""
    apparatus = snapshot.apparatus
    picked = [pick.source.id for pick in answer.picks if pick.source.crew_id]
    if assumed := [name for name in picked if apparatus.units[name].assumed]:
        yield f"Assumed to exist, as no list of units was imported: {', '.join(assumed)}."
    if not uncertainly_located:
        return
    wanted = {need.resource for need in answer.incident.needs}
    relevant = [
        name
        for name in uncertainly_located
        if name in picked
        or (apparatus.is_free(name) and wanted.intersection(apparatus.units[name].capabilities))
    ]
    picked_first = sorted(relevant, key=lambda name: name not in picked)
    for name in picked_first[:_MAX_UNIT_WARNINGS]:
        warning = snapshot.tracks[name].warning(now, in_quarters=name not in apparatus.away)
        yield f"{name}: {warning}."
    if len(relevant) > _MAX_UNIT_WARNINGS:
        yield f"{len(relevant) - _MAX_UNIT_WARNINGS:,} more units have a stale or doubtful position."


def _left_by_others(fleet: Fleet, answer: Recommendation) -> Fleet:
    """Without the crews and stores that other incidents were given."""
    suppliers = fleet.roster.supplier_array
    held = suppliers[[index for index, _ in answer.held_elsewhere]]
    return fleet._replace(available=fleet.available & ~np.isin(suppliers, held))


def _route_line(pick: Pick) -> shapely.LineString:
    """In (longitude, latitude). The first point is doubled, as a route may have only one and a line needs two."""
    points = pick.route.points
    return shapely.LineString(points[[0, *range(len(points))], ::-1])
