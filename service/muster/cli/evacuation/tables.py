"""How the live evacuation is shown in a terminal."""

from datetime import UTC

from muster.cli.evacuation.partition_tables import numbered, print_plans, print_shares
from muster.cli.output import print_table, say, warn
from muster.render.numbers import describe_count
from muster_client.v1 import evacuation_pb2 as pb

_GROUPS_SHOWN = 15
_CHANGES_SHOWN = 60
_SHELTERS_NAMED = 5
_FAR_OFF_ROAD_METERS = 100


def show_plan(plan: pb.EvacuationPlan) -> None:
    """Print the plan's summary, its shelters, and the people who can reach none."""
    say(plan.summary, style="bold")
    if plan.stale:
        warn("This plan was made before the latest events. A new one is on its way.")
    if plan.assignment.shelter_by_cell:
        say(
            f"{plan.settings.evacuating_share:.0%} of residents evacuate. The mean load is {plan.mean_load_ratio:.2f}, "
            f"and no plan has a worst load below {plan.max_load_ratio_bound:.2f}."
        )
        if plan.HasField("family"):
            say(f"{describe_count(plan.family.count)} to choose from: see `muster evacuation query`.")
        _show_shortages(plan)
        print_plans([("This plan", plan.assignment), ("Everyone to the nearest", plan.nearest_shelter)])
        _show_shelters(plan)
    if plan.unused_shelters:
        unused = [(each.shelter_id, each.display_name, _why_unused(each)) for each in plan.unused_shelters]
        print_table(["Shelter", "Name", "Why"], unused, title="Open, but left out")
    if plan.stranded:
        shown = plan.stranded[:_GROUPS_SHOWN]
        groups = [
            (
                group.cell_id or "no road near",
                f"{group.people:,}",
                f"{group.location.latitude:.5f},{group.location.longitude:.5f}",
            )
            for group in shown
        ]
        print_table(["Cell", "People", "At"], groups, title="Cannot reach a shelter")
        if others := plan.stranded_people - sum(group.people for group in shown):
            say(f"And {others:,} more people: `muster evacuation export` lists them all.")


def show_query(response: pb.QueryEvacuationPlansResponse, *, with_front: bool) -> None:
    """Print a query's plans, and how the best differs from the current one."""
    say(f"{describe_count(response.count)} to choose from", style="bold")
    say(response.summary)
    if response.HasField("obstacle"):
        say(response.obstacle.explanation)
    current = response.current_plan.assignment
    if response.best_plans:
        print_plans(
            [
                *numbered("Best", response.best_plans),
                *numbered("Front", response.pareto_front if with_front else []),
                *numbered("Sample", response.samples),
                *numbered("Listed", response.plans),
            ]
        )
        changes = [
            (cell_id, current.shelter_by_cell[cell_id], shelter_id)
            for cell_id, shelter_id in sorted(response.best_plans[0].shelter_by_cell.items())
            if current.shelter_by_cell[cell_id] != shelter_id
        ]
        if changes:
            print_table(
                ["Cell", "Current plan", "Best plan"], changes[:_CHANGES_SHOWN], title="Cells that change"
            )
            if len(changes) > _CHANGES_SHOWN:
                say(f"And {len(changes) - _CHANGES_SHOWN:,} more cells: --json lists them all.")
        else:
            say("The best plan is the current one.")
    if response.load_levels:
        levels = [
            (
                f"{level.max_load_ratio:.2f}",
                f"{level.people_over_capacity:,}",
                f"{level.mean_walk_meters:,.0f}",
                f"{int(level.mean_walk_meters_bound):,}",
            )
            for level in response.load_levels
        ]
        columns = ["--max-load-ratio", "Over capacity", "Mean walk m", "Least possible m"]
        print_table(columns, levels, title="The shortest plan at each limit on load")
    print_shares(response.shares)
    if response.next_page_token:
        say(f"For the next page: --page-token {response.next_page_token}")


def show_directions(answer: pb.FindShelterResponse) -> None:
    """Print the shelter, the way to it, and whatever a walker should be warned of."""
    if answer.stay_put:
        say("Stay where you are.", style="bold")
        say("The hazard is not forecast to reach this point, and would overtake any walk to a shelter.")
        return
    if not answer.shelter_id:
        say(f"No shelter in use can be reached on foot from here (cell {answer.cell_id}).", style="bold")
        return
    if answer.too_late:
        say(
            "No shelter can be reached ahead of the hazard. Take any nearer refuge that you can.",
            style="bold red",
        )
    minutes = max(1, round(answer.walk_seconds / 60))
    say(f"Go to {answer.display_name} ({answer.shelter_id}).", style="bold")
    say(f"{answer.route.length_meters:,.0f} m, about {minutes} min on foot, from cell {answer.cell_id}.")
    if answer.route.street_names:
        say("By " + " → ".join(answer.route.street_names))
    if answer.HasField("latest_leave_time") and not answer.too_late:
        latest = answer.latest_leave_time.ToDatetime(UTC).astimezone()
        say(f"Set out by {latest:%H:%M %Z} to keep ahead of the hazard. That allows nothing for queues.")
    if answer.full_shelter_id:
        warn(f"The plan's shelter, {answer.full_shelter_name}, is counted full. This one has room.")
    elif answer.off_plan and not answer.too_late:
        warn("The plan has no shelter that can be reached safely from here now. This one can.")
    if answer.shelter_full:
        warn("It is counted full, and so is every other that can be reached.")
    if answer.plan_stale:
        warn("The plan was made before the latest events, so the shelter may change.")
    if answer.hazard_meters:
        warn(f"{answer.hazard_meters:,.0f} m of the way lies in a hazard area.")
    if answer.route.closed_meters:
        warn(f"{answer.route.closed_meters:,.0f} m of the way is on a closed road.")
    if answer.off_road_meters > _FAR_OFF_ROAD_METERS:
        warn(f"The way starts at the nearest street, {answer.off_road_meters:,.0f} m from the point.")
    if answer.shelter_off_road_meters > _FAR_OFF_ROAD_METERS:
        warn(f"The way ends at the nearest street, {answer.shelter_off_road_meters:,.0f} m from the shelter.")


def _show_shortages(plan: pb.EvacuationPlan) -> None:
    names = {shelter.shelter_id: shelter.display_name for shelter in plan.shelters}
    rows = []
    for shortage in plan.shortages:
        named = ", ".join(names.get(each) or each for each in shortage.shelter_ids[:_SHELTERS_NAMED])
        if len(shortage.shelter_ids) > _SHELTERS_NAMED:
            named += f" and {len(shortage.shelter_ids) - _SHELTERS_NAMED:,} more"
        around = f"{shortage.location.latitude:.5f},{shortage.location.longitude:.5f}"
        rows.append((f"{shortage.missing_places:,}", f"{shortage.people:,}", around, named))
    if rows:
        print_table(["Missing", "People", "Around", "Their shelters"], rows, title="Where places are missing")


def _show_shelters(plan: pb.EvacuationPlan) -> None:
    columns = ["No.", "Shelter", "Name", "People", "Capacity", "Load"]
    if plan.counted_people:
        columns.append("Counted")
    numbers = {shelter.shelter_id: number for number, shelter in enumerate(plan.shelters, 1)}
    rows = []
    for number, shelter in enumerate(plan.shelters, 1):
        site = numbers.get(shelter.site_id, number)
        row = [
            str(number),
            shelter.shelter_id,
            shelter.display_name + ("" if site == number else f" (with {site})"),
            f"{shelter.people:,}",
            f"{shelter.capacity:,}" + (" (assumed)" if shelter.capacity_assumed else ""),
            f"{shelter.people / shelter.capacity:.2f}",
            f"{shelter.counted_people:,}",
        ]
        rows.append(row[: len(columns)])
    print_table(columns, rows)


def _why_unused(shelter: pb.UnusedShelter) -> str:
    if shelter.reserved_for:
        return f"Reserved for {shelter.reserved_for}"
    return f"Unfit for {shelter.unfit_for}" if shelter.unfit_for else "In a hazard area"
