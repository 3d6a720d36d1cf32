"""`muster status` and `muster run-cards`."""

from collections.abc import Iterable, Sequence
from importlib.resources import files
from typing import Annotated

import typer

from muster.cli.connection import DEFAULT_SERVER, ServerFlag, connect
from muster.cli.dispatch.tables import show_warnings
from muster.cli.event_files import WhatIfFlag, read_events
from muster.cli.feed_tables import (
    FEED_COLUMNS,
    WEBHOOK_COLUMNS,
    feed_notes,
    feed_row,
    restriction_effect,
    webhook_row,
)
from muster.cli.hazard_tables import HAZARD_COLUMNS, hazard_row
from muster.cli.output import JsonFlag, local_time, print_json, print_table, say, show_basis
from muster_client.v1.common_pb2 import LatLng
from muster_client.v1.dispatch_pb2 import ListRunCardsRequest
from muster_client.v1.events_pb2 import SHELTER_STATUS_OPEN, RoadRestricted, ShelterStatus, UnitStatus
from muster_client.v1.picture_pb2 import Shelter
from muster_client.v1.recommendation_pb2 import DeadlineClock, Need
from muster_client.v1.region_pb2 import GetRegionRequest
from muster_client.v1.state_pb2 import GetStateRequest, GetStateResponse


def status(
    *,
    revision: Annotated[
        int | None, typer.Option(min=0, max=2**62, help="Show the picture as it was then.")
    ] = None,
    what_if: WhatIfFlag = None,
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """The live picture: incidents, units, closures, hazards and shelters."""
    with connect(server) as client:
        state = client.state.GetState(
            GetStateRequest(revision=revision, what_if=read_events(what_if)), timeout=120
        )
        region = client.region.GetRegion(GetRegionRequest())
    if json:
        print_json(state)
        return
    show_basis(state.header, what_if)
    say(
        f"{region.display_name}, from {_point(region.south_west)} to {_point(region.north_east)}, "
        f"at revision {state.header.revision}.\n"
    )
    for title, columns, rows in _tables(state):
        if rows:
            print_table(columns, rows, title=title)
    show_warnings([*state.unmatched, *(note for feed in state.feeds for note in feed_notes(feed))])
    for credit in region.credits:
        say(credit, style="dim")


def run_cards(
    *,
    template: Annotated[
        bool, typer.Option("--template", help="Print the default file, to edit. Needs no server.")
    ] = False,
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """The run cards in force."""
    if template:
        typer.echo((files("muster.state") / "default_run_cards.toml").read_text("utf-8"), nl=False)
        return
    with connect(server) as client:
        response = client.dispatch.ListRunCards(ListRunCardsRequest())
    if json:
        print_json(response)
        return
    rows = [
        (card.incident_type, card.priority, _word(DeadlineClock.Name(card.clock)), level, _needs(alarm.needs))
        for card in response.run_cards
        for level, alarm in enumerate(card.alarms, 1)
    ]
    print_table(("Type", "Priority", "Clock", "Alarm", "Adds"), rows)


def _tables(state: GetStateResponse) -> Iterable[tuple[str, Sequence[str], Sequence[Sequence[object]]]]:
    incidents = [
        (
            *(
                item.incident_id,
                item.incident_type,
                item.priority,
                item.alarm_level,
                _point(item.location),
                item.place_name,
                _needs(item.needs),
            ),
            ", ".join(part.unit_id or f"{part.quantity:,} {part.resource}" for part in item.assignments),
        )
        for item in state.incidents
    ]
    yield "Incidents", ("Id", "Type", "Priority", "Alarm", "At", "Place", "Needs", "Assigned"), incidents
    station_names = {item.station_id: item.display_name or item.station_id for item in state.stations}
    units = [
        (
            *(
                unit.unit_id,
                station_names[unit.station_id],
                ", ".join(unit.capabilities) + " (assumed)" * unit.assumed,
            ),
            f"{_word(UnitStatus.Name(unit.status))} {unit.incident_id}",
            "in quarters" if unit.in_quarters else _point(unit.position.location),
            unit.position_warning
            or (f"shares a crew with {unit.cross_staffed_with}" if unit.cross_staffed_with else ""),
        )
        for unit in state.units
    ]
    yield "Units", ("Id", "Station", "Capabilities", "Status", "At", "Note"), units
    stations = [
        (
            item.station_id,
            item.display_name,
            _point(item.location),
            ", ".join(f"{n:,} {name}" for name, n in sorted(item.stock.items())),
        )
        for item in state.stations
    ]
    yield "Stations", ("Id", "Name", "At", "Stock"), stations
    restrictions = [
        (
            item.report.restriction_id,
            restriction_effect(item.report),
            item.place_name,
            item.link_count,
            _until(item.report),
            item.report.description,
        )
        for item in state.restrictions
    ]
    yield "Roads", ("Id", "Effect", "Place", "Links", "Until", "Note"), restrictions
    upcoming = [
        (
            report.restriction_id,
            restriction_effect(report),
            local_time(report.start_time),
            _until(report),
            report.description,
        )
        for report in state.upcoming_restrictions
    ]
    yield "Upcoming on the roads", ("Id", "Effect", "From", "Until", "Note"), upcoming
    for title, reports in (("Hazards", state.hazards), ("Upcoming hazards", state.upcoming_hazards)):
        yield title, HAZARD_COLUMNS, [hazard_row(report) for report in reports]
    shelters = [
        (
            *(item.shelter_id, item.display_name, _shelter_status(item)),
            f"{item.capacity:,}" + " (assumed)" * item.capacity_assumed,
            f"{item.head_counts[-1].people:,}" if item.head_counts else "",
            "; ".join(
                [f"only {item.reserved_for}"] * bool(item.reserved_for)
                + [f"unfit for {', '.join(item.unfit_for)}"] * bool(item.unfit_for)
            ),
        )
        for item in state.shelters
    ]
    yield "Shelters", ("Id", "Name", "Status", "Capacity", "People", "Use"), shelters
    plans = [
        (plan.published.planner, "stale" if plan.stale else "current", plan.published.summary)
        for plan in state.plans
    ]
    yield "Plans", ("Plan", "State", "Summary"), plans
    yield "Feeds", FEED_COLUMNS, [feed_row(feed) for feed in state.feeds]
    yield "Webhooks", WEBHOOK_COLUMNS, [webhook_row(webhook) for webhook in state.webhooks]


def _shelter_status(shelter: Shelter) -> str:
    if shelter.status == SHELTER_STATUS_OPEN and shelter.in_hazard_area:
        return "not in use: in a hazard area"
    if shelter.status == SHELTER_STATUS_OPEN and shelter.ruled_out_by:
        return f"not in use: unfit for {shelter.ruled_out_by}"
    return _word(ShelterStatus.Name(shelter.status))


def _word(enum_name: str) -> str:
    return enum_name.split("_", 2)[2].replace("_", " ").lower()


def _point(point: LatLng) -> str:
    return f"{point.latitude:.5f},{point.longitude:.5f}"


def _until(report: RoadRestricted) -> str:
    return local_time(report.expire_time) if report.HasField("expire_time") else ""


def _needs(needs: Iterable[Need]) -> str:
    return ", ".join(
        f"{need.quantity:,} {need.resource}"
        + (f" in {need.deadline_seconds:g} s" if need.HasField("deadline_seconds") else "")
        for need in needs
    )
