"""How the plans of `muster site` are shown."""

from collections.abc import Sequence

from muster.cli.output import print_table, say
from muster.cli.siting.refuge_tables import show_gains
from muster_client.v1 import siting_pb2 as pb
from muster_client.v1.common_pb2 import LatLng

_BOTTLENECKS_SHOWN = 10


def show_shelter_plan(plan: pb.ShelterSitingPlan) -> None:
    """Print the shelters to open, the exits in use, the worst bottlenecks and the explanation."""
    chosen = [shelter for shelter in plan.shelters if shelter.chosen]
    _table_if_any(
        ["#", "Shelter", "Name", "Drive (km)", "People", "Free places", "Cost"],
        [
            (
                number,
                shelter.shelter_id,
                shelter.display_name,
                f"{shelter.drive_meters / 1000:,.1f}" if shelter.HasField("drive_meters") else "",
                f"{shelter.people:,}",
                f"{shelter.free_places:,}",
                f"{shelter.cost:,.6g}",
            )
            for number, shelter in enumerate(chosen, 1)
        ],
    )
    exits = [way for way in plan.exits if way.people]
    exits.sort(key=lambda way: -way.people)
    _table_if_any(
        ["Exit", "At", "People"],
        [
            (way.street_name + " (assumed)" * way.assumed, _coordinates(way.location), f"{way.people:,}")
            for way in exits
        ],
    )
    _show_bottlenecks(plan)
    _show_explanation(plan)


def show_refuge_plan(plan: pb.RefugeSitingPlan) -> None:
    """Print the new refuges, the gain from each, and the explanation."""
    _table_if_any(
        ["#", "New refuge", "Name", "At", "People sent", "Expected to arrive", "Mean walk (m)"],
        [
            (
                number,
                refuge.site_id,
                refuge.display_name,
                _coordinates(refuge.location),
                f"{refuge.people:,.0f}",
                f"{refuge.expected_arrivals:,.0f}",
                f"{refuge.mean_walk_meters:,.0f}",
            )
            for number, refuge in enumerate(plan.refuges, 1)
            if not refuge.existing
        ],
    )
    show_gains(plan.gains, objective="Overtaken" if plan.HasField("overtaken_people") else "Objective")
    _show_explanation(plan)


def _show_bottlenecks(plan: pb.ShelterSitingPlan) -> None:
    """Each street once, at its worst stretch. Those that leave people over come first, then the busiest."""
    bottlenecks = [road for road in plan.roads if road.bottleneck]
    bottlenecks.sort(key=lambda road: (not road.in_cut, -road.people))
    rows = {}
    for road in bottlenecks:
        street = road.street_name or road.link_id
        if street not in rows:
            rows[street] = (
                street,
                _coordinates(road.points[0]),
                f"{road.people:,}",
                f"{road.capacity_people:,}",
                "yes" if road.in_cut else "",
            )
    _table_if_any(
        ["Bottleneck", "At", "People", "Capacity", "Leaves people over"],
        list(rows.values())[:_BOTTLENECKS_SHOWN],
    )


def _show_explanation(plan: pb.ShelterSitingPlan | pb.RefugeSitingPlan) -> None:
    say(plan.explanation, style="bold")
    for note in plan.notes:
        say(note, style="yellow")


def _table_if_any(columns: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    if rows:
        print_table(columns, rows)


def _coordinates(point: LatLng) -> str:
    return f"{point.latitude:.5f},{point.longitude:.5f}"
