import asyncio
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import grpc
import psutil
import pytest

from muster.base.errors import InputError
from muster.region.store import save_region
from muster.server.service import Lane
from muster.server.settings import MAX_REQUEST_BYTES, Address
from muster.workers.pool import MAX_WAITING_JOBS
from muster_client import CallError, Client
from muster_client.v1.region_pb2 import GetRegionRequest
from muster_client.v1.state_pb2 import WatchRequest
from tests.app import town
from tests.app.samples import SAMPLES, parsed
from tests.app.wire import over_grpc, over_http
from tests.serving import ServerProcess, eventually, serving
from tests.workers import jobs

SOLVE = "SolverService/SolveSinks"
PROBLEM = parsed(SOLVE, SAMPLES[SOLVE][0]).SerializeToString()
_NEVER_WARM = (
    "import time, muster.app.lifecycle as lifecycle, muster.cli.main as cli;"
    "lifecycle.prepare = lambda _: time.sleep(280); cli.main()"
)


def test_a_flood_of_solves_is_refused_while_dispatch_goes_on_and_abandoned_calls_leave_the_queue(tmp_path):
    with serving(town.region(), workers=1) as server, grpc.insecure_channel(server.grpc) as channel:
        workers = server.runtime.workers
        hog = asyncio.run_coroutine_threadsafe(workers.run(jobs.hang, tmp_path / "pid"), server.loop)
        eventually((tmp_path / "pid").exists)
        calls = [channel.unary_unary(f"/muster.v1.{SOLVE}").future(PROBLEM) for _ in range(MAX_WAITING_JOBS)]
        eventually(lambda: workers.jobs == 1 + MAX_WAITING_JOBS)
        assert over_grpc(channel, SOLVE, PROBLEM)[0] == "RESOURCE_EXHAUSTED"
        assert town.recommend(server.client).recommendation.picks
        assert server.client.record(town.count()).header.revision == 1
        for call in calls:
            call.cancel()
        eventually(lambda: workers.jobs == 1)
        assert over_grpc(channel, SOLVE, PROBLEM, timeout=0.2)[0] == "DEADLINE_EXCEEDED"
        eventually(lambda: workers.jobs == 1)
        hog.cancel()


def test_cancelling_a_call_kills_its_worker():
    with serving(town.region()) as server, grpc.insecure_channel(server.grpc) as channel:
        before = set(psutil.Process().children())
        call = channel.unary_unary(f"/muster.v1.{SOLVE}").future(PROBLEM)
        (worker,) = eventually(lambda: set(psutil.Process().children()) - before)
        worker.suspend()  # so that it cannot finish first
        call.cancel()
        eventually(lambda: not worker.is_running())
        assert server.runtime.workers.losses == 0


def test_streams_past_the_limit_are_refused_until_one_ends():
    name = "StateService/Watch"
    with serving(town.region()) as server, grpc.insecure_channel(server.grpc) as channel:
        streams = [channel.unary_stream(f"/muster.v1.{name}")(b"") for _ in range(Lane.WATCH.value)]
        assert all(next(stream) is not None for stream in streams)
        assert over_grpc(channel, name)[0] == over_http(server.http, name)[0] == "RESOURCE_EXHAUSTED"
        assert town.recommend(server.client).recommendation.picks
        streams.pop().cancel()
        eventually(lambda: over_grpc(channel, name)[0] == "OK")


def test_an_oversized_request_is_refused_on_both_transports():
    data = b" " * (MAX_REQUEST_BYTES + 1)
    with serving(town.region()) as server, grpc.insecure_channel(server.grpc) as channel:
        assert (
            over_grpc(channel, SOLVE, data)[0]
            == over_http(server.http, SOLVE, data)[0]
            == "RESOURCE_EXHAUSTED"
        )


@pytest.mark.parametrize("taken", ["grpc", "http", "state"])
def test_a_second_server_on_the_same_port_or_folder_refuses_to_start(tmp_path, taken):
    with serving(town.region(), state=str(tmp_path)) as first:
        same = str(tmp_path) if taken == "state" else Address.parse(getattr(first, taken), "")
        with (
            pytest.raises(InputError, match=f"--{taken}: .*another server"),
            serving(town.region(), **{taken: same}),
        ):
            pass
        assert first.client.record(town.count()).header.revision == 1


def test_sighup_reloads_and_sigterm_drains_and_exits_0(tmp_path):
    save_region(town.region(), tmp_path)
    acknowledged = []

    def write(client):
        with pytest.raises(CallError, match=r"UNAVAILABLE|CANCELLED"):  # noqa: PT012
            while True:
                acknowledged.append(client.record(town.count()).request_id)

    with ServerProcess("--region", tmp_path) as server, ExitStack() as stack:
        (tmp_path / "region.json").write_text("{")
        server.process.send_signal(signal.SIGHUP)
        eventually(lambda: "reload_refused" in server.log_text())
        (tmp_path / "region.json").unlink()
        save_region(town.region(people=True), tmp_path)
        server.process.send_signal(signal.SIGHUP)
        eventually(lambda: server.client.region.GetRegion(GetRegionRequest()).people == 60)

        stream = stack.enter_context(Client(server.grpc)).state.Watch(WatchRequest())
        next(stream)
        writers = [stack.enter_context(ThreadPoolExecutor(1)).submit(write, server.client) for _ in range(4)]
        eventually(lambda: len(acknowledged) > 40)
        assert server.stop() == 0
        with pytest.raises(CallError, match="Resume with after_revision"):
            list(stream)
        for writer in writers:
            writer.result()
    with serving(tmp_path, state=str(tmp_path / "state")) as again:
        written = [
            entry for entry in town.whole_log(again.client) if entry.events[0].HasField("stock_counted")
        ]
    assert {entry.request_id for entry in written} == set(acknowledged)


def test_a_server_that_is_warming_up_answers_probes_and_stops_on_sigterm():
    with ServerProcess(command=[sys.executable, "-c", _NEVER_WARM], wait_for="starting") as server:
        assert (server.fetch("/healthz")[0], server.fetch("/readyz")) == (200, (503, "starting\n"))
        assert over_http(server.http, "StateService/GetState")[0] == "UNAVAILABLE"
        eventually(lambda: "state_is_temporary" in server.log_text())
        assert server.stop() == 0
