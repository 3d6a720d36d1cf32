"""Re-optimise the live schedule in stages, each of which starts from the one before.

Stage 0 repairs the last schedule at once. Stage 1 improves it. Both keep the announced dates if any
plan can. Stage 2 may also change those, at the threshold's price for each.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

from muster.base.errors import InputError, NotFoundError
from muster.base.time_limit import TimeLimit
from muster.engines.shelter_closing.plan import ClosingPlan
from muster.engines.shelter_closing.problem import ClosingProblem, ClosingShelter, NoPlanError
from muster.engines.shelter_closing.solve import ClosingMethod, solve
from muster.features.shelter_closing import report
from muster.features.shelter_closing.problem_builder import ClosingProblemBuilder, Room
from muster.features.shelter_closing.situation import ClosingSituation
from muster.state.closing_directives import read_date
from muster_client.v1 import closing_pb2 as pb

_REPAIR_SECONDS = 0.05
_PRICING_SECONDS = 5.0
_SHARE_OF_TIME = (0.0, 0.2, 0.8)  # by stage
LAST_STAGE = len(_SHARE_OF_TIME) - 1


def replan(
    situation: ClosingSituation, before: pb.ClosingSchedule | None, stage: int
) -> tuple[pb.ClosingSchedule, bool]:
    """A schedule, and whether it is final. `before` is the one that was published last."""
    builder = ClosingProblemBuilder(situation)
    start = _steps_of(builder, report.closing_dates(before) if before else {})
    seconds = _SHARE_OF_TIME[stage] * builder.settings.time_limit_seconds or _REPAIR_SECONDS
    for room in _rooms_to_try(builder):
        try:
            plan, can_keep = _solve(builder.problem(room), start, seconds, keep_announced=stage < LAST_STAGE)
        except NoPlanError as error:
            shortage = error
        else:
            final = stage == LAST_STAGE or plan.proven_optimal
            return report.write_schedule(builder, plan, room, can_keep=can_keep), final
    return report.write_shortage(builder, shortage), True


def price(
    situation: ClosingSituation, latest: pb.ClosingSchedule | None, chosen: Mapping[str, str]
) -> pb.ClosingSchedule:
    """The cheapest moves for a planner's own dates. Shelters left out keep theirs in `latest`."""
    ids = [shelter.shelter_id for shelter in situation.shelters]
    if unknown := chosen.keys() - set(ids):
        raise NotFoundError(f'There is no open shelter "{min(unknown)[:128]}".', "closing_dates")
    dates = report.closing_dates(latest) if latest else {}
    for shelter_id, text in chosen.items():
        dates[shelter_id] = read_date(text, f"closing_dates[{shelter_id}]") if text else None
    counted = {shelter.shelter_id for shelter in situation.shelters if shelter.head_counts}
    ids_given = counted | chosen.keys()
    builder = ClosingProblemBuilder(situation, filter(None, dates.values()), given_ids=ids_given)
    wanted = _steps_of(builder, dates)
    schedule = {}
    for shelter in builder.problem(Room(0)).shelters:
        schedule[shelter.id] = _within_limits(shelter, wanted.get(shelter.id, builder.timetable.steps))
        if shelter.id in chosen and schedule[shelter.id] != wanted[shelter.id]:
            raise InputError(
                "That date breaks its rule, or it cannot be used.", f"closing_dates[{shelter.id}]"
            )
    for room in _rooms_to_try(builder):
        try:
            plan = solve(
                builder.problem(room),
                time_limit=TimeLimit(_PRICING_SECONDS),
                method=ClosingMethod.GIVEN_SCHEDULE,
                schedule=schedule,
            )
        except NoPlanError as error:
            shortage = error
        else:
            return report.write_schedule(builder, plan, room, given=True)
    return report.write_shortage(builder, shortage)


def _solve(
    problem: ClosingProblem, start: dict[str, int], seconds: float, *, keep_announced: bool
) -> tuple[ClosingPlan, bool]:
    """A plan, and whether the announced dates could all be kept."""
    pinned = {
        shelter.id: _within_limits(shelter, shelter.announced_last_open_step)
        for shelter in problem.shelters
        if shelter.announced_last_open_step is not None
    }
    if not pinned:
        return solve(problem, time_limit=TimeLimit(seconds), schedule=start), True
    try:
        kept = solve(
            _with_steps_pinned(problem, pinned),
            time_limit=TimeLimit(seconds if keep_announced else _REPAIR_SECONDS),
            schedule=start,
        )
    except NoPlanError:
        if keep_announced:
            start = start | pinned  # so as to keep as many as it can
        return solve(problem, time_limit=TimeLimit(seconds), schedule=start), False
    if keep_announced:
        # Its bound and baseline hold only among plans that keep the dates.
        baseline = solve(problem, time_limit=TimeLimit(0))
        return replace(kept, lower_bound=None, all_open_cost=baseline.all_open_cost), True
    unpinned = solve(problem, time_limit=TimeLimit(seconds), schedule=kept.schedule)
    if unpinned.total_cost < kept.total_cost:
        return unpinned, True
    bound = unpinned.lower_bound and min(unpinned.lower_bound, kept.total_cost)
    return replace(kept, lower_bound=bound, all_open_cost=unpinned.all_open_cost), True


def _with_steps_pinned(problem: ClosingProblem, last_open_steps: Mapping[str, int]) -> ClosingProblem:
    shelters = []
    for shelter in problem.shelters:
        step = last_open_steps.get(shelter.id)
        if step is None:
            shelters.append(shelter)
        else:
            shelters.append(replace(shelter, min_last_open_step=step, max_last_open_step=step))
    return replace(problem, shelters=tuple(shelters))


def _rooms_to_try(builder: ClosingProblemBuilder) -> list[Room]:
    """The reserve gives way, and then uncounted shelters are used, before anyone goes without a place."""
    reserve = builder.settings.reserve_fraction
    fractions = (reserve, reserve / 2, 0.0) if reserve else (reserve,)
    rooms = [Room(fraction) for fraction in fractions]
    if not all(shelter.head_counts for shelter in builder.situation.shelters):
        rooms += [Room(fraction, in_uncounted=True) for fraction in fractions]
    return rooms


def _steps_of(builder: ClosingProblemBuilder, dates: Mapping[str, date | None]) -> dict[str, int]:
    return {
        shelter.shelter_id: builder.timetable.last_open_step(dates[shelter.shelter_id])
        for shelter in builder.situation.shelters
        if shelter.shelter_id in dates
    }


def _within_limits(shelter: ClosingShelter, step: int) -> int:
    latest = step if shelter.max_last_open_step is None else shelter.max_last_open_step
    return max(shelter.min_last_open_step, min(step, latest))
