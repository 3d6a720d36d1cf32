"""A live schedule as a message, with what has changed and why."""

from datetime import date

from muster.closure.plan import ClosurePlan
from muster.closure.problem import NoPlanError
from muster.live.closing.framing import Frame, some_of
from muster.live.closing.messages import write_plan
from muster.live.closing.situation import latest_count
from muster_client.v1 import closing_pb2 as pb
from muster_client.v1.closure_pb2 import CLOSURE_METHOD_ANYTIME, CLOSURE_METHOD_GIVEN_SCHEDULE


def write_schedule(
    frame: Frame, plan: ClosurePlan, reserve_fraction: float, *, can_keep: bool = True, given: bool = False
) -> pb.ClosingSchedule:
    """`can_keep` says that some plan keeps every announced date that the rules allow."""
    schedule, timetable = _outline(frame), frame.timetable
    schedule.plan.CopyFrom(
        write_plan(plan, CLOSURE_METHOD_GIVEN_SCHEDULE if given else CLOSURE_METHOD_ANYTIME)
    )
    schedule.reserve_fraction = reserve_fraction
    if reserve_fraction < (wanted := frame.settings.reserve_fraction):
        schedule.warnings.insert(
            0, f"Places are too few for a reserve of {wanted:.0%}, so it is {reserve_fraction:.0%}."
        )
    limits = frame.problem(reserve_fraction).shelters
    for entry, planned, limit in zip(schedule.shelters, plan.shelters, limits, strict=True):
        closing, announced = timetable.closing_date(planned.last_open_step), limit.announced_last_open_step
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
                f"The change saves more than {frame.settings.change_threshold_cost:,.0f}."
            )
        else:
            entry.announcement_note = "The announced dates leave too few places."
    return schedule


def write_shortage(frame: Frame, error: NoPlanError) -> pb.ClosingSchedule:
    schedule = _outline(frame)
    day = schedule.shortage.date = schedule.step_start_dates[error.step - 1]
    schedule.shortage.missing_places = error.missing_places
    schedule.shortage.explanation = error.message.replace(f" in step {error.step},", f" on {day},")
    return schedule


def closing_dates(schedule: pb.ClosingSchedule) -> dict[str, date | None]:
    """By shelter; None for one that stays open throughout. Empty if no plan fits."""
    return {
        entry.shelter_id: date.fromisoformat(entry.closing_date) if entry.closing_date else None
        for entry in schedule.shelters
        if schedule.HasField("plan")
    }


def note_changes(
    schedule: pb.ClosingSchedule, before: pb.ClosingSchedule, revision: int, *, final: bool
) -> None:
    """Compare with `before`, made for `revision`. If that was not final, share its baseline instead."""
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
    if schedule.HasField("shortage"):
        return schedule.shortage.explanation
    closing = sum(bool(entry.closing_date) for entry in schedule.shelters)
    text = (
        f"{closing} of {len(schedule.shelters)} shelters have a closing date, "
        f"at a cost of {schedule.plan.total_cost:,.0f}."
    )
    if not schedule.compared_revision:
        return text
    changes = [
        f"{c.shelter_id} from {c.date_before or 'open'} to {c.date_after or 'open'}" for c in schedule.changes
    ]
    return f"{text} Changed since revision {schedule.compared_revision}: {some_of(changes, 5) or 'no dates'}."


def _outline(frame: Frame) -> pb.ClosingSchedule:
    situation = frame.situation
    *starts, end = (day.isoformat() for day in frame.timetable.dates)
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
        forecast_people=[sum(step) for step in zip(*frame.remaining, strict=True)][1:],
        forecast_pace=frame.pace,
        warnings=frame.warnings(),
    )
