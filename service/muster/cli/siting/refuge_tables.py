"""How a solved refuge siting problem is shown."""

from collections.abc import Sequence

from muster.cli.output import print_table, say
from muster.cli.siting.sink_tables import first_few
from muster_client.v1 import refuges_pb2 as pb
from muster_client.v1.siting_status_pb2 import SitingStatus


def show_solution(response: pb.SolveRefugesResponse) -> None:
    """Print each site's territory, the gain curve and the explanation."""
    print_table(
        ["Site", "People sent", "Expected to arrive", "Territory"],
        (
            (
                territory.site_node_id,
                f"{territory.people:,.2f}",
                f"{territory.expected_arrivals:,.2f}",
                first_few(list(territory.node_ids)),
            )
            for territory in response.territories
        ),
    )
    show_gains(response.gains)
    say(response.explanation, style="bold")
    if response.unassigned_node_ids:
        say(f"Nodes with people unassigned: {first_few(list(response.unassigned_node_ids))}")


def show_gains(gains: Sequence[pb.RefugeGain], *, objective: str = "Objective") -> None:
    """Print the gain from each further site, if the curve was asked for. `objective` heads its column."""
    if gains:
        print_table(
            ["New sites", objective, "Gain", "Bound", "Status"],
            (
                (
                    point.new_site_count,
                    f"{point.objective:,.2f}",
                    f"{point.gain:+,.2f}" if point.new_site_count else "",
                    f"{point.bound:,.2f}",
                    SitingStatus.Name(point.status).removeprefix("SITING_STATUS_").lower(),
                )
                for point in gains
            ),
        )
