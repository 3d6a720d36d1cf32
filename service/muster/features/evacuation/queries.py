"""A query on the live family, and the direct solve that stands behind it."""

import asyncio
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from muster.base.errors import InputError
from muster.base.time_limit import TimeLimit
from muster.engines.evacuation.budget import BuildBudget
from muster.engines.evacuation.city.bounds import least_walk
from muster.engines.evacuation.city.division import Division
from muster.engines.evacuation.city.outside import OutsidePlan, solve_outside
from muster.engines.evacuation.city.problem import CityProblem
from muster.engines.evacuation.family import PlanFamily
from muster.engines.evacuation.front import ParetoFront, pareto_front
from muster.engines.evacuation.obstacles import Obstacle, find_obstacle, obvious_obstacle
from muster.engines.evacuation.optima import by_cost
from muster.engines.evacuation.plan import Partition
from muster.engines.evacuation.problem import PartitionProblem, PlanRestrictions
from muster.engines.evacuation.query import PlanQuery, QueryAnswers, answer
from muster.features.evacuation.messages import write_city_plan
from muster.features.evacuation.planned import PlannedEvacuation
from muster.features.evacuation.query_messages import write_obstacle, write_shares
from muster.features.evacuation.restricting import in_family_terms
from muster.features.evacuation.summaries import describe_fit
from muster.workers.pool import Workers
from muster_client.v1 import evacuation_pb2 as pb
from muster_client.v1.partition_pb2 import PartitionPlan

DIRECT_SECONDS = 10.0
FRONT_SECONDS = 2.0
MAX_FRONT_POINTS = 500
LOAD_LEVELS = 10
_MOST_CELLS_IN_FRONT = 300_000  # over all its plans, which keeps the answer to some 10 MB
_FEWEST_FRONT_POINTS = 20


async def run_query(
    current: PlannedEvacuation,
    evacuation: PlannedEvacuation,
    query: PlanQuery,
    *,
    response: pb.QueryEvacuationPlansResponse,
    workers: Workers,
    seed: int,
    with_front: bool,
) -> None:
    """Answer a query from the family, or by a direct solve if its restrictions leave no plan there.

    Only the front, and a query that sets its own limit on load, go past the current plan's limits.

    Args:
        current: The plan in force, in its own cells.
        evacuation: The same plan with the family to ask, which may be the spanning one.
        query: What is asked.
        response: It has its `current_plan`, and the rest is filled in.
        workers: For the front and the direct solve.
        seed: For the samples.
        with_front: Whether to find the Pareto front too.
    """
    whole = evacuation.family
    if whole is None:
        response.count = "0"
        response.summary = response.current_plan.summary
        return
    asked = await asyncio.to_thread(_in_terms_of, query, current, evacuation)
    unlimited = await asyncio.to_thread(whole.restricted, asked.restrictions)
    family = unlimited
    if asked.restrictions.max_load_ratio is None:
        family = await asyncio.to_thread(unlimited.limited, evacuation.problem.max_ratio)
    answers = await asyncio.to_thread(answer, family, asked, seed=seed)
    problem = family.problem
    scope = _describe_family(response.current_plan)
    response.summary = f"The count and the optima are exact for {scope}."
    front = ParetoFront([], exact=False)
    if not answers.best:
        outside, obstacle = await workers.run(
            _solve_outside, evacuation.division, problem, asked, evacuation.plan
        )
        response.summary = f"The restrictions leave no plan in {scope}. {_describe(outside, query)}"
        response.direct_solve_proven = outside.proven
        if message := write_obstacle(obstacle):
            response.obstacle.CopyFrom(message)
        if outside.site is not None:
            evacuation = await asyncio.to_thread(evacuation.cut_along, outside.site)
            asked = await asyncio.to_thread(_in_terms_of, query, current, evacuation)
            problem = evacuation.problem.with_ratio(problem.max_ratio).restricted(asked.restrictions)
            made = evacuation.division.partition(outside.site).choices(problem)
            answers = QueryAnswers(best=[Partition.from_choices(problem, made)])
            in_same_cells = await asyncio.to_thread(
                write_city_plan, evacuation, evacuation.problem, evacuation.plan, {}
            )
            response.current_plan.assignment.MergeFrom(in_same_cells)
    elif with_front:
        front, levels = await workers.run(_trade_off, evacuation.city, unlimited)
        response.load_levels.extend(levels)

    def write(plans: Iterable[Partition], rules: PartitionProblem) -> list[PartitionPlan]:
        return [write_city_plan(evacuation, rules, plan, asked.announced) for plan in plans]

    def fill() -> None:
        response.count = str(family.count)
        response.next_page_token = answers.next_page_token
        response.best_plans.extend(write(answers.best, problem))
        response.samples.extend(write(answers.samples, problem))
        response.plans.extend(write(answers.page, problem))
        response.pareto_front.extend(write(front.plans, unlimited.problem))
        response.pareto_front_exact = front.exact
        response.shares.extend(write_shares(problem, answers.shares))
        if answers.best:
            _bound_best(response, evacuation.city, problem, answers.best[0])
        if front.plans:
            response.summary += " The front goes past the current plan's load limits"
            response.summary += "." if front.exact else ", and is approximate between its two ends."

    await asyncio.to_thread(fill)


def _in_terms_of(query: PlanQuery, current: PlannedEvacuation, evacuation: PlannedEvacuation) -> PlanQuery:
    """A caller's query, in the ids of an evacuation's cells and sites."""
    announced = evacuation.sites_told(query.announced)
    if not announced:
        raise InputError("It names no cell of the present plan.", "query.announced_shelter_by_cell")
    return replace(
        query, announced=announced, restrictions=in_family_terms(query.restrictions, current, evacuation)
    )


def _bound_best(
    response: pb.QueryEvacuationPlansResponse, city: CityProblem, problem: PartitionProblem, best: Partition
) -> None:
    """Say how far the best plan is from any plan at all. Of the restrictions, the bound heeds only capacities."""
    room = np.maximum(replace(city, capacity=problem.capacity).room(), best.load)
    message = response.best_plans[0]
    message.mean_walk_meters_bound = least_walk(city, room).person_meters / max(int(best.load.sum()), 1)
    fit = describe_fit(message, response.current_plan.people_over_capacity_bound)
    response.summary += f" In the first plan: {fit}"


def _trade_off(city: CityProblem, family: PlanFamily) -> tuple[ParetoFront, list[pb.LoadLevel]]:
    """The front, and the shortest plan at each of some limits, from the least worst load to the shortest plan's."""
    problem = family.problem
    most_points = np.clip(_MOST_CELLS_IN_FRONT // len(problem.people), _FEWEST_FRONT_POINTS, MAX_FRONT_POINTS)
    front = pareto_front(family, BuildBudget(TimeLimit(FRONT_SECONDS)), most_points=int(most_points))
    tightest = family.layers.cheapest(family.priced(family.load_ratio), bottleneck=True)[0]
    loosest = next(by_cost(family, problem.person_meters)).max_load_ratio
    levels = []
    # Rounded upwards, so that each can be given as it is shown.
    for ratio in (
        np.unique(np.ceil(100 * np.geomspace(tightest + 1e-9, loosest + 1e-9, LOAD_LEVELS) - 1e-6)) / 100
    ):
        within = family.restricted(PlanRestrictions(max_load_ratio=max(float(ratio), tightest, 1e-9)))
        plan = next(by_cost(within, problem.person_meters))
        bound = least_walk(city, within.problem.limit)
        levels.append(
            pb.LoadLevel(
                max_load_ratio=ratio,
                people_over_capacity=plan.people_over_capacity(problem),
                mean_walk_meters=plan.mean_meters,
                mean_walk_meters_bound=bound.person_meters / max(int(plan.load.sum()), 1),
            )
        )
    return front, levels


def _solve_outside(
    division: Division, problem: PartitionProblem, query: PlanQuery, current: Partition
) -> tuple[OutsidePlan, Obstacle | None]:
    if obstacle := obvious_obstacle(problem):
        return OutsidePlan(None, proven=True), obstacle
    longest = query.restrictions.max_distance_meters
    outside = solve_outside(
        division,
        problem,
        max_distance_meters=np.inf if longest is None else longest,
        cost=query.cost(problem),
        current=current,
        seconds=DIRECT_SECONDS,
    )
    if outside.site is not None:
        return OutsidePlan(outside.site, proven=outside.proven and query.is_additive), None
    return outside, find_obstacle(problem) if outside.proven else None


def _describe_family(plan: pb.EvacuationPlan) -> str:
    cells = len(plan.assignment.shelter_by_cell)
    return f"the alternatives, in which {len(plan.family.open_cell_ids):,} of {cells:,} cells have a choice"


def _describe(direct: OutsidePlan, query: PlanQuery) -> str:
    if direct.site is None and direct.proven:
        return "It is proven that no other plan of these cells meets them within the load limits."
    if direct.site is None:
        return "A direct solve found no other plan in time, though there may be one."
    if direct.proven:
        return (
            f"This one is from a direct solve, and is proven best by {query.objective.value} among the plans of "
            "these cells within the load limits."
        )
    return "This one is from a direct solve: it meets the rules, and is not proven best."
