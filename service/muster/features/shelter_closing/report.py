"""A live schedule as a message, with what has changed and why."""

from datetime import date

from muster.engines.shelter_closing.plan import ClosingPlan
from muster.engines.shelter_closing.problem import NoPlanError
from muster.features.shelter_closing.messages import write_plan
from muster.features.shelter_closing.problem_builder import ClosingProblemBuilder, Room, some_of
from muster.features.shelter_closing.situation import latest_count
from muster_client.v1 import closing_pb2 as pb
from muster_client.v1.closure_pb2 import CLOSURE_METHOD_ANYTIME, CLOSURE_METHOD_GIVEN_SCHEDULE


def write_schedule(
    builder: ClosingProblemBuilder,
    plan: ClosingPlan,
    room: Room,
    *,
    can_keep: bool = True,
    given: bool = False,
) -> pb.ClosingSchedule:
    """A plan as a schedule of dates, with the reason for each announced date that it changes.

    Args:
        builder: What the plan's problem was built by.
        plan: The solution.
        room: The places that the plan may use.
        can_keep: Some plan keeps every announced date that the rules allow.
        given: The dates were a person's own, and only the moves were chosen.
    """
    schedule = _outline(builder)
    timetable = builder.timetable
    schedule.plan.CopyFrom(
        write_plan(plan, CLOSURE_METHOD_GIVEN_SCHEDULE if given else CLOSURE_METHOD_ANYTIME)
    )
    schedule.reserve_fraction = reserve_fraction = room.reserve_fraction
    if room.in_uncounted:
        schedule.warnings.insert(
            0,
            "The counted shelters have too few places, so people are moved to uncounted ones, which may be full "
            "already. Count those first: until then, no closing is proposed.",
        )
    if reserve_fraction < (wanted := builder.settings.reserve_fraction):
        schedule.warnings.insert(
            0, f"Places are too few for a reserve of {wanted:.0%}, so it is {reserve_fraction:.0%}."
        )
    limits = builder.problem(room).shelters
    for entry, planned, limit in zip(schedule.shelters, plan.shelters, limits, strict=True):
        closing = timetable.closing_date(planned.last_open_step)
        announced = limit.announced_last_open_step
        entry.closing_date = closing.isoformat() if closing else ""
        if not entry.announced_date or entry.closing_date == entry.announced_date:
            continue
        if announced is None:
            entry.announcement_note = "It cannot be used."
        elif announced == planned.last_open_step == 0:
            entry.announcement_note = "The date has passed, and it is still open."
        elif announced == planned.last_open_step:
            entry.closing_date = entry.announced_date  # which lies beyond the last step
        elif given:
            entry.announcement_note = "Another date was given."
        elif not limit.min_last_open_step <= announced <= (limit.max_last_open_step or 0):
            entry.announcement_note = "The date breaks its rule."
        elif can_keep:
            entry.announcement_note = (
                f"The change saves more than {builder.settings.change_threshold_cost:,.0f}."
            )
        else:
            entry.announcement_note = "The announced dates leave too few places."
    return schedule


def write_shortage(builder: ClosingProblemBuilder, error: NoPlanError) -> pb.ClosingSchedule:
    """A schedule with no plan, which says on what date places run short."""
    schedule = _outline(builder)
    day = schedule.step_start_dates[error.step - 1]
    schedule.shortage.date = day
    schedule.shortage.missing_places = error.missing_places
    schedule.shortage.explanation = error.message.replace(f" in step {error.step},", f" on {day},")
    return schedule


def closing_dates(schedule: pb.ClosingSchedule) -> dict[str, date | None]:
    """By shelter; None for one that stays open throughout. Empty if no plan fits."""
    if not schedule.HasField("plan"):
        return {}
    return {
        entry.shelter_id: date.fromisoformat(entry.closing_date) if entry.closing_date else None
        for entry in schedule.shelters
    }


def note_changes(
    schedule: pb.ClosingSchedule, before: pb.ClosingSchedule, revision: int, *, final: bool
) -> None:
    """Record in a schedule which dates differ from the last final one.

    Args:
        schedule: The new schedule, which is changed in place.
        before: The schedule that was published before it.
        revision: The revision that `before` was made for.
        final: Whether `before` was final. If not, `schedule` is compared with what `before` was compared with.
    """
    if not (before.HasField("plan") and schedule.HasField("plan")):
        return
    dates = {entry.shelter_id: entry.closing_date for entry in before.shelters}
    schedule.compared_revision = revision if final else before.compared_revision
    if not final:
        dates |= {change.shelter_id: change.date_before for change in before.changes}
    if schedule.compared_revision:
        for entry in schedule.shelters:
            if (was := dates.get(entry.shelter_id, "")) != entry.closing_date:
                schedule.changes.add(
                    shelter_id=entry.shelter_id, date_before=was, date_after=entry.closing_date
                )


def summarise(schedule: pb.ClosingSchedule) -> str:
    """A sentence or two for the watch feed."""
    if schedule.HasField("shortage"):
        return schedule.shortage.explanation
    closing = sum(bool(entry.closing_date) for entry in schedule.shelters)
    text = (
        f"{closing} of {len(schedule.shelters)} shelters have a closing date, "
        f"at a cost of {schedule.plan.total_cost:,.0f}."
    )
    if not schedule.compared_revision:
        return text
    names = {shelter.shelter_id: shelter.display_name for shelter in schedule.shelters}
    changes = [
        f"{names.get(change.shelter_id) or change.shelter_id} "
        f"from {change.date_before or 'open'} to {change.date_after or 'open'}"
        for change in schedule.changes
    ]
    return f"{text} Changed since revision {schedule.compared_revision}: {some_of(changes, 5) or 'no dates'}."


def _outline(builder: ClosingProblemBuilder) -> pb.ClosingSchedule:
    situation = builder.situation
    people_by_step = [sum(people) for people in zip(*builder.remaining, strict=True)]
    *starts, end = (day.isoformat() for day in builder.timetable.dates)
    return pb.ClosingSchedule(
        step_start_dates=starts,
        end_date=end,
        shelters=[
            pb.ScheduledShelter(
                shelter_id=shelter.shelter_id,
                display_name=shelter.display_name,
                announced_date=str(situation.directives.announced.get(shelter.shelter_id, "")),
                capacity=shelter.capacity,
                head_count=latest_count(shelter) if shelter.head_counts else None,
                unusable=shelter.shelter_id in situation.unusable,
            )
            for shelter in situation.shelters
        ],
        forecast_people=people_by_step[1:],
        forecast_pace=builder.pace,
        warnings=builder.warnings(),
    )
