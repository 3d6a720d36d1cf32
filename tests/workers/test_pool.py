"""Local workers and a real Dask cluster keep the same promises."""

import asyncio
import json
import os
import subprocess
import sys
import time
from contextlib import aclosing
from pathlib import Path

import psutil
import pytest
import uvloop

from muster.base.errors import ExhaustedError, InputError, UnavailableError
from muster.region.store import save_region
from muster.workers.opening import open_workers
from muster.workers.pool import MAX_WAITING_JOBS, Workers
from tests.app import town
from tests.app.samples import SAMPLES, parsed
from tests.serving import eventually, muster, serving
from tests.workers import jobs

ROOT = Path(__file__).parents[2]
_CLUSTER = """
import sys
from distributed import LocalCluster
with LocalCluster(1, 2, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
    print(cluster.scheduler_address, flush=True)
    sys.stdin.read()
"""


def start_cluster():
    pytest.importorskip("distributed")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    process = subprocess.Popen(
        [sys.executable, "-c", _CLUSTER], text=True, env=os.environ | {"PYTHONPATH": str(ROOT)}, **pipes
    )
    process.address = process.stdout.readline().strip()
    assert process.address
    return process


@pytest.fixture(scope="module")
def cluster():
    with start_cluster() as process:
        yield process


@pytest.fixture(params=["local", "dask"])
def place(request):
    """The scheduler's address, and the process that should be the workers' parent."""
    if request.param == "local":
        return "", os.getpid()
    cluster = request.getfixturevalue("cluster")
    return cluster.address, cluster.pid


def with_workers(scheduler, scenario, megabytes=1024):
    async def run():
        workers = open_workers(1, megabytes << 20, scheduler)
        try:
            await scenario(workers)
        finally:
            await workers.close()

    asyncio.run(run())


async def hanging(workers, file):
    task = asyncio.create_task(workers.run(jobs.hang, file))
    await asyncio.to_thread(eventually, file.exists)
    return task, psutil.Process(int(file.read_text()))


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_results_reports_and_refusals_come_back(place):
    async def scenario(workers):
        assert await workers.run(jobs.parent) == place[1]
        async with aclosing(workers.stream(jobs.count_to, 20)) as values:
            assert [value async for value in values] == list(range(21))
        with pytest.raises(InputError, match="depots: it is wrong"):
            await workers.run(jobs.refuse)
        with pytest.raises(RuntimeError, match="ValueError"):
            await workers.run(int, "seven")
        assert workers.losses == 0

    with_workers(place[0], scenario)


def test_an_abandoned_job_is_stopped(place, tmp_path):
    async def scenario(workers):
        task, process = await hanging(workers, tmp_path / "pid")
        task.cancel()
        await asyncio.to_thread(eventually, lambda: has_ended(process))
        assert await workers.run(jobs.parent) == place[1]

    with_workers(place[0], scenario)


def test_a_killed_worker_is_replaced(place, tmp_path):
    async def scenario(workers):
        task, process = await hanging(workers, tmp_path / "pid")
        process.kill()
        with pytest.raises(UnavailableError, match="killed"):
            await task
        assert (await workers.run(jobs.parent), workers.losses) == (place[1], 1)

    with_workers(place[0], scenario)


def test_a_worker_past_its_memory_is_stopped_and_replaced(place):
    async def scenario(workers):
        with pytest.raises(ExhaustedError, match="200 MiB"):
            await workers.run(jobs.hoard, 250)
        assert await workers.run(jobs.parent) == place[1]

    with_workers(place[0], scenario, megabytes=200)


def test_jobs_past_the_queue_are_refused(tmp_path):
    async def scenario(workers):
        task, _ = await hanging(workers, tmp_path / "pid")
        waiting = [asyncio.create_task(workers.run(abs, -number)) for number in range(MAX_WAITING_JOBS)]
        await asyncio.sleep(0)
        with pytest.raises(ExhaustedError, match="busy"):
            await workers.run(abs, 1)
        task.cancel()
        assert await asyncio.gather(*waiting) == list(range(MAX_WAITING_JOBS))

    with_workers("", scenario)


def test_a_spare_job_gives_up_its_worker_and_starts_again_afterwards(tmp_path):
    file = tmp_path / "pid"

    async def scenario(workers):
        spare = asyncio.create_task(workers.run(jobs.hang, file, spare=True))
        await asyncio.to_thread(eventually, file.exists)
        first = psutil.Process(int(file.read_text()))
        file.unlink()
        second = await workers.run(os.getpid)
        await asyncio.to_thread(eventually, lambda: file.exists() and has_ended(first))
        assert (int(file.read_text()), spare.done(), workers.losses) == (second, False, 0)
        spare.cancel()
        await asyncio.wait([spare])
        assert workers.jobs == 0

    with_workers("", scenario)


def test_spare_jobs_wait_for_all_others(tmp_path):
    async def scenario(workers):
        task, _ = await hanging(workers, tmp_path / "pid")
        spare = asyncio.create_task(workers.run(time.monotonic, spare=True))
        while workers.jobs < 2:  # noqa: ASYNC110
            await asyncio.sleep(0)
        later = asyncio.create_task(workers.run(time.monotonic))
        await asyncio.sleep(0)
        task.cancel()
        assert await later < await spare

    with_workers("", scenario)


def test_when_the_cluster_dies_its_job_fails_and_the_next_runs_here(tmp_path):
    async def scenario(workers):
        task, process = await hanging(workers, tmp_path / "pid")
        doomed.kill()
        with pytest.raises(UnavailableError, match="cluster"):
            await task
        assert (await workers.run(jobs.parent), workers.cluster_is_away) == (os.getpid(), True)
        await asyncio.to_thread(eventually, lambda: has_ended(process))

    with start_cluster() as doomed:
        with_workers(doomed.address, scenario)


def test_a_server_solves_on_the_cluster(cluster):
    name = "SolverService/SolveSinks"
    with serving(town.region(), scheduler=cluster.address) as server:
        assert server.client.solver.SolveSinks(parsed(name, SAMPLES[name][0])).sink_ids == ["b"]
        ran = asyncio.run_coroutine_threadsafe(server.runtime.workers.run(jobs.parent), server.loop)
        assert ran.result() == cluster.pid


def test_families_are_precomputed_on_the_cluster(cluster, tmp_path):
    save_region(town.region(people=True, shelters=True), tmp_path)
    done = muster(
        "precompute", "--region", tmp_path, "--workers", 1, "--json", "--scheduler", cluster.address
    )
    assert "cluster_unavailable" not in done.stderr
    assert [family["lost_shelter_id"] for family in json.loads(done.stdout)["families"]] == [
        "",
        "SA",
        "SC",
        "SE",
    ]


@pytest.mark.parametrize("address", ["http://127.0.0.1:1", "tcp://127.0.0.1:port", "tcp://127.0.0.1"])
def test_a_bad_schedulers_address_is_refused(address):
    with pytest.raises(InputError, match="--scheduler"):
        open_workers(1, 1 << 30, address)


def test_messages_far_larger_than_a_pipes_buffer_pass_both_ways_on_the_servers_own_loop():
    async def twice():
        workers = Workers(1)
        try:
            return [len(await workers.run(bytes, b"x" * 20_000_000)) for _ in range(2)]
        finally:
            await workers.close()

    assert uvloop.run(twice()) == [20_000_000] * 2
