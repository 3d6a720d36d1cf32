"""A clearance, as tables."""

from muster.cli.output import print_table, say
from muster_client.v1 import clearance_pb2 as pb
from muster_client.v1.common_pb2 import LatLng

_ROWS_SHOWN = 8
_BAR_CHARACTERS = 30


def show_clearance(response: pb.SimulateClearanceResponse) -> None:
    """The outcomes side by side, and then the details of the one that people would follow."""
    say(response.summary, style="bold")
    say(
        f"People set out {_minutes(response.delay_seconds)} after time zero, "
        f"at {response.walking_speed_meters_per_second:g} m/s."
    )
    outcomes = {"Best routes": response.best_routes, "Shortest routes": response.shortest_routes}
    if response.HasField("announced_plan"):
        outcomes["Announced plan"] = response.announced_plan
    print_table(
        ("", "Overtaken", "Sheltered", "Stay at home", "Time to clear", "Mean walk", "Mean queue"),
        [
            (
                name,
                f"{outcome.overtaken_people:,.0f}",
                f"{outcome.sheltered_people:,.0f}",
                f"{outcome.staying_people:,.0f}",
                _minutes(outcome.clearance_seconds),
                f"{outcome.mean_walk_meters:,.0f} m",
                _minutes(outcome.mean_queue_seconds),
            )
            for name, outcome in outcomes.items()
        ],
    )
    followed = "Announced plan" if "Announced plan" in outcomes else "Best routes"
    _show_details(followed, outcomes[followed], response.people)
    for note in response.notes:
        say(f"Note: {note}")


def _show_details(name: str, outcome: pb.ClearanceOutcome, people: float) -> None:
    every = -(-len(outcome.arrivals) // (_ROWS_SHOWN + 2))
    counts = list(outcome.arrivals)[::-every][::-1]
    print_table(
        ("After", "Sheltered", "Overtaken", ""),
        [
            (
                _minutes(count.seconds),
                f"{count.sheltered_people:,.0f}",
                f"{count.overtaken_people:,.0f}",
                "#" * round(_BAR_CHARACTERS * count.sheltered_people / people),
            )
            for count in counts
        ],
        title=f"{name}: arrivals",
    )
    if outcome.jams:
        print_table(
            ("Street", "At", "Width", "People", "Mean wait"),
            [
                (
                    jam.street_name or jam.link_id,
                    _point(jam.location),
                    f"{jam.width_meters:g} m" + " (assumed)" * jam.width_assumed,
                    f"{jam.people:,.0f}",
                    _minutes(jam.lost_person_seconds / jam.people),
                )
                for jam in outcome.jams[:_ROWS_SHOWN]
            ],
            title=f"{name}: the worst jams",
        )
    if outcome.overtaken:
        print_table(
            ("Street", "At", "People", "From", "Until"),
            [
                (
                    group.street_name or group.link_id or "No road",
                    _point(group.location),
                    f"{group.people:,.0f}",
                    _minutes(group.first_seconds),
                    _minutes(group.last_seconds),
                )
                for group in outcome.overtaken[:_ROWS_SHOWN]
            ],
            title=f"{name}: where most are overtaken",
        )


def _minutes(seconds: float) -> str:
    return f"{seconds / 60:,.1f} min"


def _point(location: LatLng) -> str:
    return f"{location.latitude:.5f},{location.longitude:.5f}"
