"""A server that cannot do all its work says so, and one whose logs are stuck goes on."""

import asyncio
import json
import subprocess
import sys

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from muster.features.dispatch import coverage
from muster.region.store import save_region
from muster.state.store import Store
from tests.app import town
from tests.serving import Server, eventually, scrape, serving

_SMALL_BUFFER = (
    "import muster.server.logs as logs, muster.cli.main as cli; logs.MAX_WAITING_BYTES = 50_000; cli.main()"
)


def assert_unready(server, name):
    eventually(lambda: server.fetch("/readyz")[0] == 503, 30)
    assert server.fetch("/readyz") == server.fetch("/healthz") == (503, f"dead: {name}\n")
    with grpc.insecure_channel(server.grpc) as channel:
        check = health_pb2_grpc.HealthStub(channel).Check
        for service in ("", "muster.v1.DispatchService"):
            request = health_pb2.HealthCheckRequest(service=service)
            eventually(
                lambda asked=request: check(asked).status == health_pb2.HealthCheckResponse.NOT_SERVING, 30
            )
    assert (scrape(server)["muster_ready",], scrape(server)["muster_dead_tasks",]) == (0, 1)
    assert town.recommend(server.client).recommendation.picks


@pytest.mark.parametrize("ending", ["raises", "returns", "is cancelled"])
def test_a_background_task_that_ends_makes_the_server_unready(ending):
    async def task():
        if ending == "is cancelled":
            asyncio.current_task().cancel()
        await asyncio.sleep(0)
        assert ending == "returns"

    with serving(town.region()) as server:
        assert server.fetch("/readyz") == (200, "ready\n")
        server.loop.call_soon_threadsafe(server.runtime.start_task, task, "brittle")
        assert_unready(server, "brittle")


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_dead_writer_makes_the_server_unready(monkeypatch):
    def die(*_):
        raise SystemExit

    with serving(town.region()) as server:
        monkeypatch.setattr(Store, "_next_tasks", die)
        assert_unready(server, "log-writer")


def test_a_scrape_does_not_compute_coverage(monkeypatch):
    with serving(town.region(people=True)) as server:
        computed = []
        real = coverage.coverage
        monkeypatch.setattr(coverage, "coverage", lambda *a, **k: computed.append(1) or real(*a, **k))
        assert [scrape(server)["muster_coverage_ratio",] for _ in range(5)] == [1] * 5
        assert len(computed) <= 1


def test_a_stalled_log_pipe_costs_only_lines_which_are_counted(tmp_path):
    save_region(town.region(), tmp_path)
    ports = ["--grpc", "127.0.0.1:0", "--http", "127.0.0.1:0"]
    server = Server()
    with subprocess.Popen(
        [sys.executable, "-c", _SMALL_BUFFER, "serve", "--region", tmp_path, *ports], stderr=subprocess.PIPE
    ) as process:
        try:
            lines = map(json.loads, process.stderr)
            ready = next(line for line in lines if line["event"] == "ready")
            server.grpc = ready["grpc"]
            server.http = ready["http"]
            server.connect()
            # The refusal quotes the name, which makes for a long line.
            request = {"é" * 400: 1}
            calls = 0
            while calls % 20 or not scrape(server)["muster_dropped_log_lines_total",]:
                assert server.fetch("/v1/StateService/GetState", request)[0] == 400
                calls += 1
                assert calls < 5_000
            assert town.recommend(server.client).recommendation.picks
            kept = 0
            while (line := next(lines))["event"] != "log_lines_dropped":
                kept += line.get("method") == "StateService/GetState"
            assert line["count"] == scrape(server)["muster_dropped_log_lines_total",]
            assert kept < calls <= kept + line["count"]
        finally:
            process.kill()
