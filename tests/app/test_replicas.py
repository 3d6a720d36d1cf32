from muster_client.v1.closing_pb2 import GetClosingScheduleRequest
from muster_client.v1.evacuation_pb2 import GetEvacuationPlanRequest
from muster_client.v1.state_pb2 import GetStateRequest
from tests.app import town
from tests.serving import eventually, serving


def test_a_client_reads_its_own_writes_on_another_replica(postgres):
    state = postgres.fresh()
    with serving(town.region(), state=state) as one, serving(town.region(), state=state) as other:
        for number in range(1, 11):
            revision = one.client.record(town.count(number)).header.revision
            seen = other.client.state.GetState(
                GetStateRequest(), metadata=[("muster-min-revision", str(revision))]
            )
            assert seen.stations[0].stock["foam"] == number


def test_all_replicas_publish_the_same_plans(postgres):
    state = postgres.fresh()
    region = town.region(people=True, shelters=True)

    def settled_plans(server):
        picture = server.client.state.GetState(GetStateRequest())
        final = [plan for plan in picture.plans if plan.published.final and not plan.stale]
        return picture.header.revision > revision and len(final) == 2 and final

    with serving(region, state=state) as one, serving(region, state=state) as other:
        counts = [town.event(shelter_updated={"shelter_id": name, "head_count": 20}) for name in ("SA", "SC")]
        revision = other.client.record(*counts).header.revision
        assert eventually(lambda: settled_plans(one), 280) == eventually(lambda: settled_plans(other))
        plans = [
            (
                server.client.evacuation.GetEvacuationPlan(GetEvacuationPlanRequest()).plan,
                server.client.closing.GetClosingSchedule(GetClosingScheduleRequest()).schedule,
            )
            for server in (one, other)
        ]
        assert plans[0] == plans[1]
        assert plans[0][0].people == 60
