"""What a plan comes to, and what is proven of it, in sentences."""

from collections.abc import Iterator

from muster_client.v1 import evacuation_pb2 as pb
from muster_client.v1.partition_pb2 import PartitionPlan

_SHORTAGES_NAMED = 2
_SHELTERS_NAMED = 3


def describe_plan(plan: pb.EvacuationPlan) -> str:
    """What is missing comes first."""
    return " ".join(_sentences(plan))


def describe_fit(plan: PartitionPlan, least_over_capacity: int) -> str:
    """People over capacity and the mean walk, each beside its bound."""
    over = plan.people_over_capacity
    if not over:
        fit = "Nobody is over capacity."
        condition = "within capacity"
    else:
        least = f"no plan has fewer than {least_over_capacity:,}"
        if over == least_over_capacity:
            least = "the fewest possible"
        elif not least_over_capacity:
            least = "there are places for all"
        worst = f"the worst load is {plan.max_load_ratio:.2f} times capacity"
        fit = f"{_people(over)} over capacity ({least}), and {worst}."
        condition = "that overfills no shelter more"
    return (
        f"{fit} The mean walk is {plan.mean_walk_meters:,.0f} m, and no plan {condition} has one below "
        f"{int(plan.mean_walk_meters_bound):,} m."
    )


def _sentences(plan: pb.EvacuationPlan) -> Iterator[str]:
    if not plan.assignment.shelter_by_cell:
        yield "No shelter in use can be reached."
    if plan.shortages:
        yield _describe_shortages(plan)
    if plan.stranded_people:
        yield f"{plan.stranded_people:,} people can reach no shelter."
    if plan.late_people:
        yield f"{plan.late_people:,} people can reach no shelter ahead of the hazard, even with no queues."
    if plan.assignment.shelter_by_cell:
        used = sum(shelter.people > 0 for shelter in plan.shelters)
        counted = f", where {plan.counted_people:,} have been counted" if plan.counted_people else ""
        yield f"{plan.people:,} people go to {_count(used, 'shelter')}{counted}."
        yield describe_fit(plan.assignment, plan.people_over_capacity_bound)
    if reassigned := plan.assignment.reassigned_people:
        baseline = "announced" if plan.follows_announcement else "base"
        yield f"{_people(reassigned)} sent elsewhere than in the {baseline} plan."
    elif plan.follows_announcement:
        yield "Nobody who has yet to set out is sent elsewhere than announced."
    if assumed := sum(shelter.capacity_assumed for shelter in plan.shelters):
        yield f"The capacity of {_count(assumed, 'shelter')} is assumed."
    if plan.unused_shelters:
        yield _describe_unused(plan)


def _describe_shortages(plan: pb.EvacuationPlan) -> str:
    missing = plan.people_over_capacity_bound
    lead = "1 place is missing" if missing == 1 else f"{missing:,} places are missing"
    if len(plan.shortages[0].shelter_ids) == len(plan.shelters) > _SHELTERS_NAMED:
        return f"{lead}, across the whole region."
    names = {shelter.shelter_id: shelter.display_name for shelter in plan.shelters}
    parts = []
    for shortage in plan.shortages[:_SHORTAGES_NAMED]:
        count = len(shortage.shelter_ids)
        where = ", ".join(names[shelter_id] for shelter_id in shortage.shelter_ids[:_SHELTERS_NAMED])
        if count > _SHELTERS_NAMED:
            where += f" and {count - _SHELTERS_NAMED:,} more"
        amount = f"{shortage.missing_places:,} " if len(plan.shortages) > 1 else ""
        parts.append(
            f"{amount}at {where}, around {shortage.location.latitude:.4f},{shortage.location.longitude:.4f}"
        )
    if rest := sum(shortage.missing_places for shortage in plan.shortages[_SHORTAGES_NAMED:]):
        parts.append(f"{rest:,} elsewhere")
    return f"{lead}: {'; '.join(parts)}."


def _describe_unused(plan: pb.EvacuationPlan) -> str:
    reasons = {
        "reserved for a group": sum(bool(shelter.reserved_for) for shelter in plan.unused_shelters),
        "unfit for the hazard": sum(bool(shelter.unfit_for) for shelter in plan.unused_shelters),
        "in a hazard area": sum(shelter.in_hazard_area for shelter in plan.unused_shelters),
    }
    listed = ", ".join(f"{count:,} {reason}" for reason, count in reasons.items() if count)
    return f"Open shelters left out: {listed}."


def _people(count: int) -> str:
    return "1 person is" if count == 1 else f"{count:,} people are"


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
