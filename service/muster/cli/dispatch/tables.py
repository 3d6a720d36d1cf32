"""Recommendations and schemes, as tables."""

import math
from collections.abc import Iterable, Sequence

from muster.cli.output import print_table, say
from muster_client.v1.common_pb2 import Interval
from muster_client.v1.dispatch_pb2 import PlannedIncident
from muster_client.v1.recommendation_pb2 import DEADLINE_CLOCK_TRAVEL, Pick, Recommendation
from muster_client.v1.scheme_pb2 import CurvePoint, Shortfall

POSSIBILITY = "a degree of possibility, not a probability"


def span(interval: Interval) -> str:
    """Rounded outwards, so that it never promises more than was found."""
    low = math.floor(interval.min_seconds + 1e-6)
    high = math.ceil(interval.max_seconds - 1e-6)
    return f"{low:,} s" if low == high else f"{low:,} to {high:,} s"


def truth(value: float) -> str:
    """Rounded down, so that 1.00 means that the whole interval is in time."""
    return f"{math.floor(value * 100 + 1e-7) / 100:.2f}"


def show_recommendation(answer: Recommendation, title: str = "Send") -> None:
    """Print the picks under `title`, then the shortfalls, truth value, alternates and warnings."""
    if answer.picks:
        show_picks(answer.picks, title)
    elif not answer.needs:
        say(f"{answer.incident_id} needs nothing more.")
    show_shortfalls(answer.shortfalls)
    if answer.HasField("truth_value"):
        clock = "travel alone" if answer.clock == DEADLINE_CLOCK_TRAVEL else "turnout and travel"
        say(f"Truth value {truth(answer.truth_value)}, timing {clock} ({POSSIBILITY}).", style="bold")
    if answer.picks:
        say(
            f"The last arrives in {span(answer.arrival)}. "
            f"The road is {answer.snap_distance_meters:,.0f} m from the point."
        )
        if answer.calibration_note:
            say(answer.calibration_note)
    if answer.alternates:
        say()
        show_picks(answer.alternates, "Alternates", routes=False)
    show_warnings(answer.warnings)


def show_joint_plan(incidents: Sequence[PlannedIncident]) -> None:
    """Print a row for each incident, and then their warnings."""
    if not incidents:
        say("No incident is waiting.")
        return
    rows = []
    for incident in incidents:
        answer = incident.recommendation
        first = min((pick.arrival for pick in answer.picks), key=lambda each: each.max_seconds, default=None)
        rows.append(
            (
                answer.incident_id,
                incident.priority,
                incident.incident_type,
                incident.place_name,
                ", ".join(pick.unit_id or f"{pick.quantity:,} {pick.resource}" for pick in answer.picks),
                span(first) if first else "",
                ", ".join(f"{short.quantity:,.10g} {short.resource}" for short in answer.shortfalls),
            )
        )
    print_table(("Incident", "Priority", "Type", "Place", "Send", "First arrives", "Short by"), rows)
    answers = [incident.recommendation for incident in incidents]
    show_warnings(f"{answer.incident_id}: {warning}" for answer in answers for warning in answer.warnings)
    if not answers[0].calibration_run_count:
        say(answers[0].calibration_note)


def show_picks(picks: Sequence[Pick], title: str, *, routes: bool = True) -> None:
    """Print a table of picks and, with `routes`, each one's reason and streets."""
    rows = [
        (
            pick.unit_id or f"stock of {pick.station_id}",
            pick.resource if pick.unit_id else f"{pick.quantity:,} {pick.resource}",
            pick.station_name,
            span(pick.travel),
            span(pick.arrival),
            f"{pick.typical_arrival_seconds:,.0f} s" if pick.typical_arrival_seconds else "",
            f"{truth(pick.truth_value)} by {pick.deadline_seconds:,g} s"
            if pick.HasField("truth_value")
            else "",
            f"{math.floor(pick.on_time_chance * 100 + 1e-7)}%" if pick.HasField("on_time_chance") else "",
        )
        for pick in picks
    ]
    columns = ["Unit", "As", "Station", "Travel", "Arrival", "Typical arrival", "Truth value"]
    if any(pick.HasField("on_time_chance") for pick in picks):
        columns.append("Chance on time")
    print_table(columns, [row[: len(columns)] for row in rows], title=title)
    if not routes:
        return
    for pick in picks:
        streets = " > ".join(pick.route.street_names) or "unnamed roads"
        kilometers = pick.route.length_meters / 1000
        say(f"{pick.unit_id or pick.station_id}: {pick.reason} {kilometers:.1f} km by {streets}")
        for note in pick.route.notes:
            say(f"  {note}")
    say()


def show_shortfalls(shortfalls: Iterable[Shortfall]) -> None:
    """Print a line in red for each shortfall."""
    for shortfall in shortfalls:
        say(
            f"SHORT by {shortfall.quantity:,.10g} {shortfall.resource}. {shortfall.explanation}",
            style="bold red",
        )


def show_warnings(warnings: Iterable[str]) -> None:
    """Print a line in yellow for each warning."""
    for warning in warnings:
        say(f"Warning: {warning}", style="yellow")


def show_outlook(curve: Sequence[CurvePoint], earliest_deadline_seconds: float | None) -> None:
    """Print the curve and the earliest deadline, where there are any."""
    if curve:
        rows = [(f"{point.deadline_seconds:,.1f} s", f"{point.truth_value:.3f}") for point in curve]
        print_table(("Deadline", "Best truth value"), rows, title="Corners of the curve")
    if earliest_deadline_seconds is not None:
        rounded_up = math.ceil(earliest_deadline_seconds * 10 - 1e-6) / 10
        say(f"The earliest deadline at that truth value is {rounded_up:,} s.")
