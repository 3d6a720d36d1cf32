"""The questions that may be put to a family, and their answers."""

import enum
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from muster.base.arrays import Floats
from muster.base.errors import InputError
from muster.engines.evacuation.family import PlanFamily
from muster.engines.evacuation.optima import by_cost, by_worst_load, most_even
from muster.engines.evacuation.plan import Partition
from muster.engines.evacuation.problem import PartitionProblem, PlanRestrictions

MAX_PLANS = 100


class Objective(enum.Enum):
    PERSON_DISTANCE = "person-distance"
    DISTANCE = "distance"
    EVEN_LOAD = "even-load"
    WORST_LOAD = "worst-load"
    FEWEST_REASSIGNED = "fewest-reassigned"


@dataclass(frozen=True)
class PlanQuery:
    restrictions: PlanRestrictions = field(default_factory=PlanRestrictions)
    objective: Objective = Objective.PERSON_DISTANCE
    best_count: int = 1
    announced: Mapping[str, str] = field(default_factory=dict)  # shelter id by cell id
    sample_count: int = 0
    page_size: int = 0
    page_token: str = ""
    include_shares: bool = False

    def __post_init__(self) -> None:
        for name in ("best_count", "sample_count", "page_size"):
            if not 0 <= getattr(self, name) <= MAX_PLANS:
                raise InputError(f"Must be from 0 to {MAX_PLANS}.", f"query.{name}")
        if self.objective is Objective.FEWEST_REASSIGNED and not self.announced:
            raise InputError("Give the plan to stay close to.", "query.announced_shelter_by_cell")

    @property
    def is_additive(self) -> bool:
        """Whether `cost` is the objective itself, and not a stand-in for one about load."""
        return self.objective not in (Objective.EVEN_LOAD, Objective.WORST_LOAD)

    def cost(self, problem: PartitionProblem) -> Floats:
        """By choice."""
        if self.objective is Objective.DISTANCE:
            return problem.choices.meters
        if self.objective is Objective.FEWEST_REASSIGNED:
            # One person reassigned outweighs any difference in person-distance.
            weight = 1 + problem.people.sum() * problem.choices.meters.max(initial=0)
            cost: Floats = problem.reassigned(self.announced) * weight + problem.person_meters
            return cost
        return problem.person_meters


@dataclass(frozen=True, eq=False)
class QueryAnswers:
    best: list[Partition] = field(default_factory=list)
    samples: list[Partition] = field(default_factory=list)
    page: list[Partition] = field(default_factory=list)
    next_page_token: str = ""
    shares: Floats | None = None  # by choice


def answer(family: PlanFamily, query: PlanQuery, *, seed: int = 0) -> QueryAnswers:
    """The best plans, samples, page and shares that a query asks for.

    Args:
        family: One to which the query's restrictions have been applied.
        query: What is asked.
        seed: For the samples.
    """
    first = _page_start(family, query.page_token) if query.page_token else 0
    after = first
    next_page_token = ""
    if query.page_size:  # counting is dear, so it is done only for a query that needs it
        after = min(first + query.page_size, family.count)
        if after < family.count:
            next_page_token = f"{family.fingerprint}.{after:x}"
    return QueryAnswers(
        best=list(itertools.islice(ranked(family, query), query.best_count)),
        samples=family.sample(query.sample_count, seed) if query.sample_count else [],
        page=[family.plan_at(rank) for rank in range(first, after)],
        next_page_token=next_page_token,
        shares=family.shares() if query.include_shares else None,
    )


def ranked(family: PlanFamily, query: PlanQuery) -> Iterator[Partition]:
    """The family's plans, best first by the query's objective. For even load, only the best."""
    if query.objective is Objective.EVEN_LOAD:
        return filter(None, [most_even(family)])
    if query.objective is Objective.WORST_LOAD:
        return by_worst_load(family)
    return by_cost(family, query.cost(family.problem))


def _page_start(family: PlanFamily, token: str) -> int:
    fingerprint, _, rank = token.partition(".")
    is_hexadecimal = bool(rank) and set(rank) <= set("0123456789abcdef")
    if fingerprint != family.fingerprint or not is_hexadecimal:
        raise InputError(
            "This is not a page of the present alternatives. List them afresh.", "query.page_token"
        )
    return int(rank, 16)
