"""How a live closing schedule is shown."""

from muster.cli.dispatch.tables import show_warnings
from muster.cli.output import print_table, say
from muster.cli.shelter_closing.plan_tables import show_totals
from muster.render.closing_csv import moves_by_date
from muster_client.v1 import closing_pb2 as pb


def show_schedule(schedule: pb.ClosingSchedule, *, given: bool) -> None:
    """Print the dates, moves and totals, or the shortage. `given` says that the dates are the user's own."""
    if schedule.HasField("shortage"):
        say(schedule.shortage.explanation, style="bold red")
        show_warnings(schedule.warnings)
        return
    change_notes = {
        change.shelter_id: f"Was {change.date_before or 'to stay open'}." for change in schedule.changes
    }
    rows = (
        (
            entry.shelter_id,
            entry.display_name,
            f"{entry.head_count:,}" if entry.HasField("head_count") else "?",
            f"{entry.capacity:,}",
            _closes(entry),
            entry.announced_date,
            f"{change_notes.get(entry.shelter_id, '')} {entry.announcement_note}".strip(),
        )
        for entry in sorted(schedule.shelters, key=lambda entry: entry.closing_date or "never")
    )
    title = f"Closings from {schedule.step_start_dates[0]} to {schedule.end_date}"
    print_table(["Shelter", "Name", "People", "Places", "Closes", "Announced", ""], rows, title=title)
    if moves := moves_by_date(schedule):
        print_table(
            ["Date", "From", "To", "People"], ((*move, f"{people:,}") for move, people in moves.items())
        )
    show_totals(schedule.plan, given=given)
    say(
        f"The forecast empties shelters at {schedule.forecast_pace:.2f} times the pace of the decay curve. "
        f"The plan keeps {schedule.reserve_fraction:.0%} of places in reserve."
    )
    show_warnings(schedule.warnings)


def _closes(entry: pb.ScheduledShelter) -> str:
    if entry.unusable:
        return "out of use"
    return entry.closing_date or ("stays open" if entry.HasField("head_count") else "count it first")


def show_directives(response: pb.GetClosingScheduleResponse) -> None:
    """Print the settings, the rules and the known return dates."""
    settings = response.settings
    curve = ",".join(f"{point.day:g}={point.people:g}" for point in settings.decay_curve.points)
    print_table(
        ["Setting", "Value"],
        [
            ("--step-days", settings.step_days),
            ("--horizon-steps", settings.horizon_steps),
            ("--reserve", f"{settings.reserve_fraction:g}"),
            ("--cost-per-person-km", f"{settings.relocation_cost_per_person_km:.10g}"),
            ("--cost-per-day", f"{settings.default_cost_per_day:.10g}"),
            ("--change-threshold", f"{settings.change_threshold_cost:.10g}"),
            ("--time-limit", f"{settings.time_limit_seconds:g}"),
            ("--time-zone", settings.time_zone),
            ("--start-date", settings.start_date or "the first count's day"),
            ("--curve", curve or "Kobe, 1995"),
        ],
    )
    if response.rules:
        rows = (
            (
                rule.shelter_id,
                "throughout" if rule.hold_open else rule.hold_open_until_date,
                rule.close_by_date,
                f"{rule.cost_per_day:.10g}" if rule.HasField("cost_per_day") else "",
            )
            for rule in response.rules
        )
        print_table(["Shelter", "Held open", "Closes by", "Cost per day"], rows)
    if response.return_dates:
        returns = (
            (shelter.shelter_id, entry.date, entry.people)
            for shelter in response.return_dates
            for entry in shelter.returns
        )
        print_table(["Shelter", "Home on", "People"], returns)
