"""Events that only the service writes."""

from muster.base.errors import ConflictError
from muster.state.checks import to_timestamp
from muster.state.events.context import EventContext
from muster.state.snapshot import Snapshot, Topic
from muster_client.v1.events_pb2 import PlanPublished, RegionLoaded
from muster_client.v1.state_pb2 import PlanStatus


def admit_plan(snapshot: Snapshot, plan: PlanPublished, _: EventContext) -> None:
    """Replicas plan side by side. The first to reach each stage is the one that they all publish."""
    standing = snapshot.plans.get(plan.planner)
    if standing and _progress(plan) <= _progress(standing.published):
        raise ConflictError("a plan that is as far on has been published.")


def apply_plan(snapshot: Snapshot, plan: PlanPublished, context: EventContext) -> Snapshot:
    status = PlanStatus(published=plan, publish_time=to_timestamp(context.record_time))
    return snapshot._replace(plans={**snapshot.plans, plan.planner: status})


def admit_region(snapshot: Snapshot, loaded: RegionLoaded, _: EventContext) -> None:
    if loaded.fingerprint == snapshot.region_fingerprint:
        raise ConflictError("this import has been recorded.")
    loaded.unmatched.extend(snapshot.unmatched)


def apply_region(snapshot: Snapshot, loaded: RegionLoaded, _: EventContext) -> Snapshot:
    return snapshot._replace(region_fingerprint=loaded.fingerprint).touching(Topic.REGION)


def _progress(plan: PlanPublished) -> tuple[int, bool, int]:
    """Newer inputs come first, then a final plan before any draft, then the later draft."""
    return plan.input_revision, plan.final, 0 if plan.final else plan.stage
