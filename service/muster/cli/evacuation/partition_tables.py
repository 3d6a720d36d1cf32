"""How partitions are shown."""

import math
from collections.abc import Iterable, Sequence

from muster.cli.output import print_table, say
from muster_client.v1 import partition_pb2 as pb

_LONGEST_COUNT = 24


def show_solution(response: pb.SolvePartitionResponse) -> None:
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


def describe_count(count: str) -> str:
    if len(count) > _LONGEST_COUNT:
        return f"About {count[0]}.{count[1:3]} × 10^{len(count) - 1} plans"
    return "1 plan" if count == "1" else f"{int(count):,} plans"


def numbered(label: str, plans: Sequence[pb.PartitionPlan]) -> list[tuple[str, pb.PartitionPlan]]:
    return [(f"{label} {place}" if len(plans) > 1 else label, plan) for place, plan in enumerate(plans, 1)]


def print_plans(plans: Sequence[tuple[str, pb.PartitionPlan]]) -> None:
    columns = ["Plan", "Total m", "Mean walk m", "Longest m", "Worst load", "Load deviation", "Reassigned"]
    shown = len(columns) - (not any(plan.HasField("reassigned_people") for _, plan in plans))
    rows = (
        (
            label,
            f"{plan.total_distance_meters:,.0f}",
            f"{plan.person_meters / max(sum(plan.people_by_shelter.values()), 1):,.0f}",
            f"{plan.max_distance_meters:,.0f}",
            f"{plan.max_load_ratio:.2f}",
            f"{plan.load_ratio_stddev:.4f}",
            f"{plan.reassigned_people:,}",
        )[:shown]
        for label, plan in plans
    )
    print_table(columns[:shown], rows)


def print_shares(cells: Iterable[pb.CellShares]) -> None:
    rows = [
        (
            cell.cell_id,
            ", ".join(f"{name} {100 * share:.3g}%" for name, share in sorted(cell.share_by_shelter.items())),
        )
        for cell in cells
        if len(cell.share_by_shelter) > 1
    ]
    if rows:
        print_table(["Cell", "Share of plans"], rows, title="Cells on which the plans differ")


def _describe_lowest(lowest: pb.LowestLoadRatio) -> str:
    lower = math.floor(lowest.lower_bound * 1e4) / 1e4
    if not lowest.HasField("upper_bound"):
        return f"No load ratio below {lower:.4f} admits a plan."
    upper = (
        math.ceil(lowest.upper_bound * 1e4 - 1e-9) / 1e4
    )  # upwards, so that the figure can be used as it is
    if lowest.lower_bound == lowest.upper_bound:
        return f"The lowest load ratio that admits a plan is {upper:.4f}."
    return f"The lowest load ratio that admits a plan lies between {lower:.4f} and {upper:.4f}."
