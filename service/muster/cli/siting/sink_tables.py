"""How a solved sink location problem is shown."""

from collections import defaultdict

from muster.cli.output import print_table, say
from muster_client.v1 import sinks_pb2 as pb


def show_solution(response: pb.SolveSinksResponse) -> None:
    """Print what each sink receives, or the cut that rules out any cover."""
    received: dict[str, list[pb.SinkAssignment]] = defaultdict(list)
    for assignment in response.assignments:
        received[assignment.sink_id].append(assignment)
    if received:
        print_table(
            ["Sink", "Receives", "From"],
            (
                (
                    sink_id,
                    f"{sum(part.amount for part in parts):,.15g}",
                    first_few([part.source_id or "the joint flow" for part in parts]),
                )
                for sink_id, parts in sorted(received.items())
            ),
        )
    say(response.explanation, style="bold")
    if response.HasField("shortfall"):
        cut = response.shortfall
        say(f"Sources behind the cut: {first_few(list(cut.source_ids))}")
        say(f"Full links: {first_few([f'links[{index}]' for index in cut.link_indexes])}")
        say(f"Sinks that are full or too small: {first_few(list(cut.sink_ids))}")


def first_few(names: list[str], most: int = 8) -> str:
    """Up to `most` of the names and a count of the rest, or "none"."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest or "none"
