"""How the live evacuation is shown in a terminal."""

from muster.cli.output import print_table, say, warn
from muster.cli.partition import describe_count, numbered, print_plans, print_shares
from muster_client.v1 import evacuation_pb2 as pb

_GROUPS_SHOWN = 15
_FAR_OFF_ROAD_METERS = 100


def show_plan(plan: pb.EvacuationPlan) -> None:
    say(plan.summary, style="bold")
    if plan.stale:
        warn("This plan was made before the latest events. A new one is on its way.")
    if plan.assignment.shelter_by_cell:
        say(
            f"{plan.settings.evacuating_share:.0%} of residents evacuate. The mean load is {plan.mean_load_ratio:.2f}, "
            f"and no plan has a worst load below {plan.max_load_ratio_bound:.2f}."
        )
        if plan.HasField("family"):
            say(f"{describe_count(plan.family.count)} in its family: see `muster evacuation query`.")
        print_plans([("This plan", plan.assignment), ("Everyone to the nearest", plan.nearest_shelter)])
        rows = (
            (
                number,
                shelter.shelter_id,
                shelter.display_name,
                f"{shelter.people:,}",
                f"{shelter.capacity:,}" + " (assumed)" * shelter.capacity_assumed,
                f"{shelter.people / shelter.capacity:.2f}",
            )
            for number, shelter in enumerate(plan.shelters, 1)
        )
        print_table(["No.", "Shelter", "Name", "People", "Capacity", "Load"], rows)
    if plan.stranded:
        shown = plan.stranded[:_GROUPS_SHOWN]
        groups = [
            (
                g.cell_id or "no road near",
                f"{g.people:,}",
                f"{g.location.latitude:.5f},{g.location.longitude:.5f}",
            )
            for g in shown
        ]
        print_table(["Cell", "People", "At"], groups, title="Cannot reach a shelter")
        if others := plan.stranded_people - sum(group.people for group in shown):
            say(f"And {others:,} more people: `muster evacuation export` lists them all.")


def show_query(response: pb.QueryEvacuationPlansResponse, *, with_front: bool) -> None:
    say(f"{describe_count(response.count)} in the family", style="bold")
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
            print_table(["Cell", "Current plan", "Best plan"], changes, title="Cells that change")
        else:
            say("The best plan is the current one.")
    print_shares(response.shares)
    if response.next_page_token:
        say(f"For the next page: --page-token {response.next_page_token}")


def show_directions(answer: pb.FindShelterResponse) -> None:
    if not answer.shelter_id:
        say(f"No shelter in use can be reached on foot from here (cell {answer.cell_id}).", style="bold")
        return
    minutes = max(1, round(answer.walk_seconds / 60))
    say(f"Go to {answer.display_name} ({answer.shelter_id}).", style="bold")
    say(f"{answer.route.length_meters:,.0f} m, about {minutes} min on foot, from cell {answer.cell_id}.")
    if answer.route.street_names:
        say("By " + " → ".join(answer.route.street_names))
    for applies, text in (
        (
            answer.off_plan,
            "The plan has no shelter that can be reached from here now. This is the nearest that can.",
        ),
        (answer.plan_stale, "The plan was made before the latest events, so the shelter may change."),
        (answer.hazard_meters, f"{answer.hazard_meters:,.0f} m of the way lies in a hazard area."),
        (answer.route.closed_meters, f"{answer.route.closed_meters:,.0f} m of the way is on a closed road."),
        (
            answer.off_road_meters > _FAR_OFF_ROAD_METERS,
            f"The way starts at the nearest street, {answer.off_road_meters:,.0f} m from the point.",
        ),
        (
            answer.shelter_off_road_meters > _FAR_OFF_ROAD_METERS,
            f"The way ends at the nearest street, {answer.shelter_off_road_meters:,.0f} m from the shelter.",
        ),
    ):
        if applies:
            warn(text)
