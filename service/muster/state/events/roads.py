"""Roads closed, slowed and reopened."""

from dataclasses import replace

import numpy as np

from muster.base.errors import InputError, NotFoundError
from muster.network.restrictions import Restriction
from muster.network.roads import ACCESS, BRIDGE, DRIVE, TUNNEL, Roads
from muster.state import checks
from muster.state.areas import miss_warning, read_area
from muster.state.events.context import EventContext, copy_of, without
from muster.state.road_state import POINT_REACH_METERS, place_restriction
from muster.state.snapshot import Snapshot, Topic
from muster_client.v1 import events_pb2 as events

MAX_RESTRICTIONS = 5_000
MAX_LINK_IDS = 20_000
MAX_LINKS_LISTED = 1_000


def admit_restriction(snapshot: Snapshot, report: events.RoadRestricted, context: EventContext) -> None:
    report.restriction_id = report.restriction_id or f"road-{context.serial}"
    checks.check_id(report.restriction_id, "restriction_id")
    checks.check_room(
        len(without(snapshot.roads.restricted, report.restriction_id)), MAX_RESTRICTIONS, "restrictions"
    )
    checks.check_text(report.description, "description")
    roads = snapshot.jurisdiction.region.roads
    if report.HasField("point"):
        snapshot.jurisdiction.network.locate(report.point.latitude, report.point.longitude, "point")
    elif report.HasField("area"):
        if warning := miss_warning(read_area(report.area, "area"), roads):
            context.result.warnings.append(warning)
    elif not report.links.link_ids:
        raise InputError("say where: give a point, an area or links.")
    for field, link_ids in (
        ("links.link_ids", report.links.link_ids),
        ("except_link_ids", report.except_link_ids),
    ):
        checks.check_range(len(link_ids), 0, MAX_LINK_IDS, field)
        for link_id in link_ids:
            if not roads.find_links(link_id):
                raise NotFoundError(f'there is no link "{link_id[:128]}".', field)
    if report.HasField("slowdown_factor"):
        checks.check_range(report.slowdown_factor, 1, 100, "slowdown_factor")
    if report.HasField("expire_time"):
        checks.check_expiry(report.expire_time, context.record_time)


def apply_restriction(snapshot: Snapshot, report: events.RoadRestricted, context: EventContext) -> Snapshot:
    name = report.restriction_id
    state = snapshot.roads
    placed = place_restriction(snapshot.jurisdiction, copy_of(report))
    context.result.id = name
    list_links(snapshot.jurisdiction.region.roads, placed.stretches, context.result)
    if not len(placed.stretches.links) and report.HasField("point"):
        context.result.warnings.append(f"A point must lie within {POINT_REACH_METERS:.0f} m of its road.")
    if report.HasField("point") and placed.stretches.closes:
        _warn_of_other_carriageway(snapshot, placed.stretches, context)
    after = snapshot._replace(roads=replace(state, restricted={**state.restricted, name: placed}))
    was_closed = name in state.restricted and state.restricted[name].stretches.closes
    return after.touching(Topic.CLOSURES) if placed.stretches.closes or was_closed else after


def admit_reopening(snapshot: Snapshot, report: events.RoadReopened, _: EventContext) -> None:
    checks.check_known(
        report.restriction_id, snapshot.roads.restricted, "standing restriction", "restriction_id"
    )


def apply_reopening(snapshot: Snapshot, report: events.RoadReopened, context: EventContext) -> Snapshot:
    context.result.id = report.restriction_id
    lifted = snapshot.roads.restricted[report.restriction_id].stretches
    state = replace(snapshot.roads, restricted=without(snapshot.roads.restricted, report.restriction_id))
    still = [
        name
        for name, (_, other) in state.restricted.items()
        if other.closes and np.isin(other.links, lifted.links).any()
    ]
    still += [
        name
        for name, hazard in state.hazards.items()
        if hazard.closure and np.isin(hazard.closure.links, lifted.links).any()
    ]
    if still:
        context.result.warnings.append(
            f"Some of these roads are still closed, by {', '.join(sorted(still)[:10])}."
        )
    after = snapshot._replace(roads=state)
    return after.touching(Topic.CLOSURES) if lifted.closes else after


def list_links(roads: Roads, stretches: Restriction, result: events.EventResult) -> None:
    """Put the links of a closure or slowdown in the result, with a warning if no road is among them."""
    result.link_count = len(stretches.links)
    for link in stretches.links[:MAX_LINKS_LISTED].tolist():
        flags = int(roads.flags[link])
        result.links.add(
            link_id=roads.link_id(link),
            street_name=roads.name(link),
            bridge=bool(flags & BRIDGE),
            tunnel=bool(flags & TUNNEL),
        )
    if not len(stretches.links):
        result.warnings.append("It matches no road, so nothing is closed or slowed.")
    elif not (roads.flags[stretches.links] & (DRIVE | ACCESS)).any():
        result.warnings.append("It matches only paths, so no road for vehicles is closed or slowed.")


def _warn_of_other_carriageway(snapshot: Snapshot, blocked: Restriction, context: EventContext) -> None:
    """Blocking one side of a divided road is seldom all that was meant."""
    roads = snapshot.jurisdiction.region.roads
    one_way = [link for link in blocked.links.tolist() if 0 < roads.flags[link] & DRIVE < DRIVE]
    if one_way and len(one_way) == np.count_nonzero(roads.flags[blocked.links] & DRIVE):
        name = roads.name(one_way[0]) or "The road"
        context.result.warnings.append(
            f"{name} is one-way here. If it is divided, its other side is still open; a circle closes both."
        )
