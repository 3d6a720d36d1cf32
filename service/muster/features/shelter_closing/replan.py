"""Re-optimise the live schedule in stages, each of which starts from the one before.

Stage 0 repairs the last schedule at once. Stage 1 improves it. Both keep the announced dates if any
plan can. Stage 2 may also change those, at the threshold's price for each.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

from muster.closure.plan import ClosurePlan
from muster.closure.problem import ClosureProblem, NoPlanError, Shelter
from muster.closure.solve import Method, solve
from muster.errors import InputError, NotFoundError
from muster.live.closing import report
from muster.live.closing.directives import read_date
from muster.live.closing.framing import Frame
from muster.live.closing.situation import Situation
from muster_client.v1 import closing_pb2 as pb

_REPAIR_SECONDS = 0.05
_SHARE_OF_TIME = (0.0, 0.2, 0.8)
LAST_STAGE = len(_SHARE_OF_TIME) - 1


def replan(
    situation: Situation, before: pb.ClosingSchedule | None, stage: int
) -> tuple[pb.ClosingSchedule, bool]:
    """A schedule, and whether it is final. `before` is the one that was published last."""
    frame = Frame(situation)
    start = _steps_of(frame, report.closing_dates(before) if before else {})
    seconds = _SHARE_OF_TIME[stage] * frame.settings.time_limit_seconds or _REPAIR_SECONDS
    reserve = frame.settings.reserve_fraction
    for fraction in dict.fromkeys((reserve, reserve / 2, 0.0)):
        try:
            plan, can_keep = _solve(frame.problem(fraction), start, seconds, keep=stage < LAST_STAGE)
        except NoPlanError as error:
            shortage = error
        else:
            final = stage == LAST_STAGE or plan.proven_optimal
            return report.write_schedule(frame, plan, fraction, can_keep=can_keep), final
    return report.write_shortage(frame, shortage), True


def price(
    situation: Situation, latest: pb.ClosingSchedule | None, chosen: Mapping[str, str]
) -> pb.ClosingSchedule:
    """The cheapest moves for a planner's own dates. Shelters left out keep theirs in `latest`."""
    ids = [shelter.shelter_id for shelter in situation.shelters]
    if unknown := chosen.keys() - set(ids):
        raise NotFoundError(f'There is no open shelter "{min(unknown)[:128]}".', "closing_dates")
    dates = report.closing_dates(latest) if latest else {}
    dates |= {key: read_date(text, f"closing_dates[{key}]") if text else None for key, text in chosen.items()}
    frame = Frame(situation, filter(None, dates.values()))
    wanted, schedule = _steps_of(frame, dates), {}
    for shelter in frame.problem(0).shelters:
        schedule[shelter.id] = _within_limits(shelter, wanted.get(shelter.id, frame.timetable.steps))
        if shelter.id in chosen and schedule[shelter.id] != wanted[shelter.id]:
            raise InputError(
                "That date breaks its rule, or it cannot be used.", f"closing_dates[{shelter.id}]"
            )
    reserve = frame.settings.reserve_fraction
    for fraction in dict.fromkeys((reserve, reserve / 2, 0.0)):
        try:
            plan = solve(
                frame.problem(fraction), time_limit_seconds=5, method=Method.GIVEN_SCHEDULE, schedule=schedule
            )
        except NoPlanError as error:
            shortage = error
        else:
            return report.write_schedule(frame, plan, fraction, given=True)
    return report.write_shortage(frame, shortage)


def _solve(
    problem: ClosureProblem, start: dict[str, int], seconds: float, *, keep: bool
) -> tuple[ClosurePlan, bool]:
    """A plan, and whether the announced dates could all be kept."""
    pinned = {
        shelter.id: _within_limits(shelter, shelter.announced_last_open_step)
        for shelter in problem.shelters
        if shelter.announced_last_open_step is not None
    }
    if not pinned:
        return solve(problem, time_limit_seconds=seconds, schedule=start), True
    shelters = tuple(
        replace(s, min_last_open_step=pinned[s.id], max_last_open_step=pinned[s.id]) if s.id in pinned else s
        for s in problem.shelters
    )
    try:
        kept = solve(
            replace(problem, shelters=shelters),
            time_limit_seconds=seconds if keep else _REPAIR_SECONDS,
            schedule=start,
        )
    except NoPlanError:
        return solve(problem, time_limit_seconds=seconds, schedule=start | pinned if keep else start), False
    if keep:
        # Its bound and baseline hold only among plans that keep the dates.
        everything = solve(problem, time_limit_seconds=0)
        return replace(kept, lower_bound=None, all_open_cost=everything.all_open_cost), True
    free = solve(problem, time_limit_seconds=seconds, schedule=kept.schedule)
    if free.total_cost < kept.total_cost:
        return free, True
    bound = free.lower_bound and min(free.lower_bound, kept.total_cost)
    return replace(kept, lower_bound=bound, all_open_cost=free.all_open_cost), True


def _steps_of(frame: Frame, dates: Mapping[str, date | None]) -> dict[str, int]:
    return {
        shelter.shelter_id: frame.timetable.last_open_step(dates[shelter.shelter_id])
        for shelter in frame.situation.shelters
        if shelter.shelter_id in dates
    }


def _within_limits(shelter: Shelter, step: int) -> int:
    latest = step if shelter.max_last_open_step is None else shelter.max_last_open_step
    return max(shelter.min_last_open_step, min(step, latest))
