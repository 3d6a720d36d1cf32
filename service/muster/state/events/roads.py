"""Roads closed, slowed and reopened."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from muster.base.errors import InputError, NotFoundError
from muster.network.restrictions import Restriction
from muster.network.roads import ACCESS, BRIDGE, DRIVE, TUNNEL, Roads
from muster.state import checks
from muster.state.areas import miss_warning, read_area
from muster.state.events.context import EventContext, copy_of, without
from muster.state.road_lines import check_line
from muster.state.road_state import POINT_REACH_METERS, RoadState, place_restriction
from muster.state.snapshot import Snapshot, Topic
from muster_client.v1 import events_pb2 as events

MAX_RESTRICTIONS = 5_000
MAX_LINK_IDS = 20_000
MAX_LINKS_LISTED = 1_000


def admit_restriction(snapshot: Snapshot, report: events.RoadRestricted, context: EventContext) -> None:
    # One that was admitted as upcoming must start, even if the region has since lost its links.
    if report != snapshot.roads.upcoming_restrictions.get(report.restriction_id):
        _check_restriction(snapshot, report, context)
    if checks.to_seconds(report.start_time) <= context.record_time:
        report.ClearField("start_time")


def _check_restriction(snapshot: Snapshot, report: events.RoadRestricted, context: EventContext) -> None:
    report.restriction_id = report.restriction_id or f"road-{context.serial}"
    checks.check_id(report.restriction_id, "restriction_id")
    checks.check_room(
        len(without(snapshot.roads.restriction_reports, report.restriction_id)),
        MAX_RESTRICTIONS,
        "restrictions",
    )
    checks.check_text(report.description, "description")
    roads = snapshot.jurisdiction.region.roads
    if report.HasField("point"):
        snapshot.jurisdiction.network.locate(report.point.latitude, report.point.longitude, "point")
    elif report.HasField("area"):
        if warning := miss_warning(read_area(report.area, "area"), roads):
            context.result.warnings.append(warning)
    elif report.HasField("line"):
        check_line(report.line)
    elif not report.links.link_ids:
        raise InputError("say where: give a point, an area or links, or a line.")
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
    checks.check_time(report.start_time, "start_time")
    if report.HasField("expire_time"):
        checks.check_expiry(report.expire_time, context.record_time)
        if checks.to_seconds(report.start_time) >= checks.to_seconds(report.expire_time):
            raise InputError("it must be before expire_time.", "start_time")


def apply_restriction(snapshot: Snapshot, report: events.RoadRestricted, context: EventContext) -> Snapshot:
    name = report.restriction_id
    state = snapshot.roads
    doubts: list[str] = []
    placed = place_restriction(snapshot.jurisdiction, copy_of(report), doubts)
    context.result.id = name
    list_links(snapshot.jurisdiction.region.roads, placed.stretches, context.result)
    if not len(placed.stretches.links) and report.HasField("point"):
        context.result.warnings.append(f"A point must lie within {POINT_REACH_METERS:.0f} m of its road.")
    context.result.warnings.extend(doubts)
    if report.HasField("point") and placed.stretches.closes:
        _warn_of_other_carriageway(snapshot, placed.stretches, "a circle", context)
    elif report.HasField("line") and not report.line.direction and placed.stretches.closes:
        _warn_of_other_carriageway(snapshot, placed.stretches, 'the direction "both ways"', context)
    if name in state.restricted and state.restricted[name].stretches.closes:
        snapshot = snapshot.touching(Topic.CLOSURES)
    if report.HasField("start_time"):
        upcoming = {**state.upcoming_restrictions, name: placed.report}
        state = replace(state, restricted=without(state.restricted, name), upcoming_restrictions=upcoming)
        return snapshot._replace(roads=state)
    upcoming = without(state.upcoming_restrictions, name)
    state = replace(state, restricted={**state.restricted, name: placed}, upcoming_restrictions=upcoming)
    after = snapshot._replace(roads=state)
    return after.touching(Topic.CLOSURES) if placed.stretches.closes else after


def admit_reopening(snapshot: Snapshot, report: events.RoadReopened, _: EventContext) -> None:
    checks.check_known(
        report.restriction_id, snapshot.roads.restriction_reports, "active restriction", "restriction_id"
    )


def apply_reopening(snapshot: Snapshot, report: events.RoadReopened, context: EventContext) -> Snapshot:
    context.result.id = report.restriction_id
    if report.restriction_id in snapshot.roads.upcoming_restrictions:
        upcoming = without(snapshot.roads.upcoming_restrictions, report.restriction_id)
        return snapshot._replace(roads=replace(snapshot.roads, upcoming_restrictions=upcoming))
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


def timed_events(state: RoadState) -> Iterator[tuple[float, events.Event]]:
    """When each restriction starts or ends, and the event that makes it so."""
    for name, report in state.restriction_reports.items():
        if report.HasField("start_time"):
            # Admitting it again clears the time that has come.
            yield (
                checks.to_seconds(report.start_time),
                events.Event(occur_time=report.start_time, road_restricted=report),
            )
        if report.HasField("expire_time"):
            reopening = events.RoadReopened(restriction_id=name)
            yield (
                checks.to_seconds(report.expire_time),
                events.Event(occur_time=report.expire_time, road_reopened=reopening),
            )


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


def _warn_of_other_carriageway(
    snapshot: Snapshot, blocked: Restriction, remedy: str, context: EventContext
) -> None:
    """Blocking one side of a divided road is seldom all that was meant."""
    roads = snapshot.jurisdiction.region.roads
    one_way = [link for link in blocked.links.tolist() if 0 < roads.flags[link] & DRIVE < DRIVE]
    if one_way and len(one_way) == np.count_nonzero(roads.flags[blocked.links] & DRIVE):
        name = roads.name(one_way[0]) or "The road"
        context.result.warnings.append(
            f"{name} is one-way here. If it is divided, its other side is still open; {remedy} closes both."
        )
