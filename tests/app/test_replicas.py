import itertools
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import grpc

from muster.region.store import save_region
from muster_client import CallError, Client
from muster_client.v1.closing_pb2 import GetClosingScheduleRequest
from muster_client.v1.evacuation_pb2 import GetEvacuationPlanRequest
from muster_client.v1.state_pb2 import GetStateRequest, RecordEventsRequest
from tests.operations import town
from tests.serving import ServerProcess, eventually, serving


class Dispatcher:
    """Opens an incident, races the others for E1, and closes it again."""

    def __init__(self, name, client, done):
        self.name, self.client, self.done = name, client, done
        self.acknowledged, self.conflicts = {}, 0

    def run(self):
        for serial in itertools.count():
            if self.done.is_set():
                return
            incident = f"{self.name}-{serial}"
            self._write(town.incident(incident))
            try:
                self._write(town.commit(incident, "E1"))
            except CallError as error:
                if error.code is not grpc.StatusCode.ABORTED:
                    raise
                self.conflicts += 1
            self._write(town.event(incident_closed={"incident_id": incident}))

    def _write(self, event):
        response = self.client.state.RecordEvents(RecordEventsRequest(events=[event]), timeout=200)
        self.acknowledged[response.request_id] = response.header.revision


def test_killing_either_replica_or_the_database_loses_no_write_and_commits_no_unit_twice(postgres, tmp_path):
    save_region(town.region(), tmp_path)
    options, done = ("--region", tmp_path, "--state", postgres.fresh()), threading.Event()
    with ExitStack() as stack:
        pool = stack.enter_context(ThreadPoolExecutor(6))
        replicas = [
            stack.enter_context(server) for server in pool.map(lambda _: ServerProcess(*options), "ab")
        ]
        addresses = [replica.grpc for replica in replicas]
        dispatchers = [
            Dispatcher(f"d{n}", stack.enter_context(Client(addresses[:: (-1) ** n], retry_seconds=200)), done)
            for n in range(4)
        ]
        stack.callback(done.set)
        runs = [pool.submit(dispatcher.run) for dispatcher in dispatchers]

        def everyone_gets_on():
            goals = [len(dispatcher.acknowledged) + 15 for dispatcher in dispatchers]
            eventually(
                lambda: (
                    any(run.done() and run.result() for run in runs)
                    or all(len(d.acknowledged) >= goal for d, goal in zip(dispatchers, goals, strict=True))
                )
            )

        everyone_gets_on()
        with postgres.away():
            pass
        everyone_gets_on()
        replicas[0].kill()
        everyone_gets_on()
        survivor = stack.enter_context(ServerProcess(*options, "--grpc", addresses[0]))
        replicas[1].kill()
        everyone_gets_on()
        done.set()
        for run in runs:
            run.result()
        log = town.whole_log(survivor.client)

    assert [entry.revision for entry in log] == list(range(1, len(log) + 1))
    acknowledged = {name: revision for d in dispatchers for name, revision in d.acknowledged.items()}
    assert {entry.request_id: entry.revision for entry in log} == acknowledged
    holder = None
    for (event,) in (entry.events for entry in log):
        if event.HasField("dispatch_committed"):
            assert holder is None
            holder = event.dispatch_committed.incident_id
        elif event.incident_closed.incident_id == holder:
            holder = None
    assert sum(dispatcher.conflicts for dispatcher in dispatchers) > 0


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
    state, region = postgres.fresh(), town.region(people=True, shelters=True)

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
