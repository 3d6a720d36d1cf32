"""How partitions are shown."""

import math
from collections.abc import Iterable, Sequence

from muster.cli.output import print_table, say
from muster.render.numbers import describe_count
from muster_client.v1 import partition_pb2 as pb


def show_solution(response: pb.SolvePartitionResponse) -> None:
    """Print the answer of `muster solve partition`."""
    if response.count:
        say(describe_count(response.count), style="bold")
    say(response.explanation)
    if response.HasField("obstacle"):
        say(response.obstacle.explanation)
    if response.HasField("lowest_load_ratio"):
        say(_describe_lowest(response.lowest_load_ratio))
    print_plans(
        [
            *numbered("Best", response.best_plans),
            *numbered("Front", response.pareto_front),
            *numbered("Sample", response.samples),
            *numbered("Listed", response.plans),
            ("Nearest shelter, ignoring the rules", response.nearest_shelter_plan),
        ]
    )
    print_shares(response.shares)
    if response.next_page_token:
        say(f"Next page token: {response.next_page_token}")
    if response.best_plans:
        say("--json gives each plan's shelter for every cell.")


def numbered(label: str, plans: Sequence[pb.PartitionPlan]) -> list[tuple[str, pb.PartitionPlan]]:
    """Each plan with its label, which is numbered if there are several."""
    return [(f"{label} {place}" if len(plans) > 1 else label, plan) for place, plan in enumerate(plans, 1)]


def print_plans(plans: Sequence[tuple[str, pb.PartitionPlan]]) -> None:
    """A row for each labelled plan."""
    columns = ["Plan", "Over capacity", "Total m", "Mean walk m", "Longest m", "Worst load", "Load deviation"]
    with_reassigned = any(plan.HasField("reassigned_people") for _, plan in plans)
    if with_reassigned:
        columns.append("Reassigned")
    rows = []
    for label, plan in plans:
        row = [
            label,
            f"{plan.people_over_capacity:,}",
            f"{plan.total_distance_meters:,.0f}",
            f"{plan.mean_walk_meters:,.0f}",
            f"{plan.max_distance_meters:,.0f}",
            f"{plan.max_load_ratio:.2f}",
            f"{plan.load_ratio_stddev:.4f}",
        ]
        if with_reassigned:
            row.append(f"{plan.reassigned_people:,}")
        rows.append(row)
    print_table(columns, rows)


def print_shares(cells: Iterable[pb.CellShares]) -> None:
    """A row for each cell on which the plans differ, if there is any."""
    rows = []
    for cell in cells:
        if len(cell.share_by_shelter) > 1:
            shares = [f"{name} {100 * share:.3g}%" for name, share in sorted(cell.share_by_shelter.items())]
            rows.append((cell.cell_id, ", ".join(shares)))
    if rows:
        print_table(["Cell", "Share of plans"], rows, title="Cells on which the plans differ")


def _describe_lowest(lowest: pb.LowestLoadRatio) -> str:
    lower = math.floor(lowest.lower_bound * 1e4) / 1e4
    if not lowest.HasField("upper_bound"):
        return f"No load ratio below {lower:.4f} admits a plan."
    # Rounded upwards, so that the figure can be used as it is.
    upper = math.ceil(lowest.upper_bound * 1e4 - 1e-9) / 1e4
    if lowest.lower_bound == lowest.upper_bound:
        return f"The lowest load ratio that admits a plan is {upper:.4f}."
    return f"The lowest load ratio that admits a plan lies between {lower:.4f} and {upper:.4f}."
