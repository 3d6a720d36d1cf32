"""The service under load. Run as `python -m tests.benchmarks.operations [--minutes 10] [--region DIR]`.

First, Recommend one call at a time, in rounds that alternate between idle workers and busy ones. Then a mixed
load from several threads, in spells that alternate with the same calls to a gRPC server that does nothing.
"""

import argparse
import asyncio
import itertools
import multiprocessing
import random
import statistics
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import grpc
import numpy as np
import psutil

from muster.cli.output import print_table
from muster.region.demo import demo_region
from muster.region.store import load_region, save_region
from muster.server.settings import ServerSettings
from muster_client import CallError, Client
from muster_client.v1.closure_pb2 import SolveClosureRequest
from muster_client.v1.dispatch_pb2 import GetCoverageRequest
from muster_client.v1.state_pb2 import GetStateRequest
from tests.app.town import event
from tests.databases import running_postgres
from tests.serving import ServerProcess, eventually

THREADS = 8
ROUNDS = 4


def serve_nothing(pipe):
    class Nothing(grpc.GenericRpcHandler):
        def service(self, _):
            return handler

    async def answer(*_):
        return b""

    async def serve():
        server = grpc.aio.server(handlers=[Nothing()])
        pipe.send(server.add_insecure_port("127.0.0.1:0"))
        await server.start()
        await server.wait_for_termination()

    handler = grpc.unary_unary_rpc_method_handler(answer)
    asyncio.run(serve())


@contextmanager
def empty_server():
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=serve_nothing, args=(theirs,), daemon=True)
    process.start()
    try:
        yield f"127.0.0.1:{ours.recv()}"
    finally:
        process.kill()


def long_solve():
    """A made-up closing problem that is far too large to prove in the time of a round."""
    generator = random.Random(0)
    request = SolveClosureRequest(relocation_cost_per_person_km=20, time_limit_seconds=600)
    for number in range(200):
        people = generator.randint(20, 200)
        shelter = request.shelters.add(id=str(number), capacity=people + generator.randint(0, 150))
        shelter.cost_per_step = generator.uniform(500, 3000)
        shelter.position.x_meters, shelter.position.y_meters = (generator.uniform(0, 20_000) for _ in "xy")
        shelter.remaining.extend(int(people * 0.88**step) for step in range(20))
    return request.SerializeToString()


def worker_seconds(server):
    seconds = {}
    for child in psutil.Process(server.process.pid).children():
        with suppress(psutil.Error):
            seconds[child.pid] = sum(child.cpu_times()[:2])
    return seconds


def spent_since(server, before):
    return [seconds - before.get(pid, 0) for pid, seconds in worker_seconds(server).items()]


def wait_until_idle(server):
    def is_idle():
        before = worker_seconds(server)
        time.sleep(1)
        jobs = [
            line for line in server.fetch("/metrics")[1].splitlines() if line.startswith("muster_worker_jobs")
        ]
        return sum(spent_since(server, before)) < 0.05 and all(line.endswith(" 0.0") for line in jobs)

    eventually(is_idle, 1800)


def latencies(server, places, seconds):
    found = []
    end = time.monotonic() + seconds
    for place in itertools.cycle(places):
        started = time.perf_counter()
        server.client.recommend(*place, {"engine": 2}, deadline_seconds=300)
        found.append(time.perf_counter() - started)
        if time.monotonic() > end:
            break
    return found


def under_busy_workers(server, places, seconds):
    idle = []
    busy = []
    cores = []
    with grpc.insecure_channel(server.grpc) as channel:
        solve = channel.unary_unary("/muster.v1.SolverService/SolveClosure")
        for _ in range(ROUNDS):
            wait_until_idle(server)
            idle += latencies(server, places, seconds)
            before = worker_seconds(server)
            calls = [solve.future(long_solve()) for _ in range(ServerSettings.workers + 2)]
            eventually(
                lambda at=before: (
                    sum(spent > 3 for spent in spent_since(server, at)) >= ServerSettings.workers
                )
            )
            before = worker_seconds(server)
            busy += latencies(server, places, seconds)
            cores.append(sum(spent_since(server, before)) / seconds)
            assert sum(call.cancel() for call in calls) >= ServerSettings.workers, (
                "the workers ran out of work"
            )
    (idle_50, idle_99), (busy_50, busy_99) = (1000 * np.percentile(times, (50, 99)) for times in (idle, busy))
    return [
        (
            "Recommend, idle: median, 99th percentile",
            f"{idle_50:.2f} ms, {idle_99:.2f} ms ({len(idle):,} calls)",
        ),
        ("Recommend, every worker busy", f"{busy_50:.2f} ms, {busy_99:.2f} ms ({len(busy):,} calls)"),
        ("Workers, and the cores that they used", f"{ServerSettings.workers}, {statistics.mean(cores):.2f}"),
        ("99th percentile, busy over idle (target: 3 or less)", f"{busy_99 / idle_99:.2f}"),
    ]


def mixed_calls(client, region, places, thread):
    """Makes one call a step. In 100: about 70 recommendations, 24 positions, 4 other writes and 2 larger reads."""
    generator = random.Random(thread)
    unit = region.units[thread % len(region.units)]
    home = next(station for station in region.stations if station.id == unit.station_id)
    needs = [{"resource": unit.capabilities[0], "quantity": 1}]
    for serial in itertools.count():
        name = f"{thread}-{serial}"
        latitude, longitude = generator.choice(places)
        draw = generator.random()
        place = {"latitude": latitude, "longitude": longitude}
        if draw < 0.72:
            yield client.recommend(latitude, longitude, {"engine": 2}, deadline_seconds=300)
        elif draw < 0.9695:
            near = {"latitude": home.latitude + generator.uniform(0, 1e-4), "longitude": home.longitude}
            yield client.record(event(unit_moved={"unit_id": unit.id, "location": near}))
        elif draw < 0.9795:
            yield client.record(
                event(incident_reported={"incident_id": name, "location": place, "needs": needs})
            )
            with suppress_conflict():
                client.record(
                    event(dispatch_committed={"incident_id": name, "assignments": [{"unit_id": unit.id}]})
                )
            yield
            yield client.record(event(incident_closed={"incident_id": name}))
        elif draw < 0.98:  # each of these sets the planners going
            area = {"circle": {"center": place, "radius_meters": 150}}
            yield client.record(
                event(hazard_declared={"hazard_id": name, "area": area, "effects": {"closes_roads": True}})
            )
            yield client.record(event(hazard_lifted={"hazard_id": name}))
        elif draw < 0.99:
            yield client.state.GetState(GetStateRequest())
        else:
            yield client.dispatch.GetCoverage(GetCoverageRequest())


@contextmanager
def suppress_conflict():
    """Two threads may hold one unit, or a cross-staffed pair. The refusal is the right answer."""
    try:
        yield
    except CallError as error:
        if error.code is not grpc.StatusCode.ABORTED:
            raise


def spell(client, region, places, seconds, threads, errors):
    """The number of calls that succeeded."""
    end = time.monotonic() + seconds

    def work(thread):
        calls = 0
        while time.monotonic() < end:
            try:
                next(threads.setdefault(thread, mixed_calls(client, region, places, thread)))
                calls += 1
            except CallError as error:
                errors[str(error)] += 1
                threads[thread] = mixed_calls(client, region, places, thread + THREADS * errors.total())
        return calls

    with ThreadPoolExecutor(THREADS) as pool:
        return sum(pool.map(work, range(THREADS)))


def under_mixed_load(server, region, places, seconds):
    errors = Counter()
    memory = []
    calls = 0
    empty_calls = 0
    watched = []
    process = psutil.Process(server.process.pid)
    ours = {}
    theirs = {}
    with empty_server() as address, Client(address) as empty, Client(server.grpc) as watcher:

        def watch():
            for entry in watcher.watch(0):
                watched[:] = [entry.revision]

        threading.Thread(target=watch, daemon=True).start()
        for _ in range(10):
            calls += spell(server.client, region, places, seconds / 10, ours, errors)
            server.fetch("/metrics")
            workers = 0
            for child in process.children():
                with suppress(psutil.Error):
                    workers += child.memory_info().rss
            memory.append((process.memory_info().rss >> 20, workers >> 20))
            # The empty server's rate is taken with the planners at rest, so that they cannot lower it.
            wait_until_idle(server)
            empty_calls += spell(empty, region, places, seconds / 100, theirs, errors)
    logged = Counter(line["event"] for line in server.log() if line["level"] == "error")
    rate = calls / seconds
    empty_rate = empty_calls / (seconds / 10)
    return [
        (
            f"Mixed load, {seconds / 60:g} minutes, {THREADS} threads",
            f"{calls:,} calls, {rate:,.0f} a second",
        ),
        ("Empty gRPC server, same client and calls", f"{empty_rate:,.0f} a second"),
        ("Share of the empty server's throughput", f"{rate / empty_rate:.0%}"),
        ("Failed calls; errors logged", f"{errors.total()}; {logged.total()}"),
        *((text, count) for text, count in (errors + logged).most_common(5)),
        ("Entries that reached a watcher", f"{watched[0]:,}"),
        ("Server's MiB after each tenth", " ".join(str(own) for own, _ in memory)),
        ("Workers' MiB after each tenth", " ".join(str(workers) for _, workers in memory)),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10, help="of mixed load; 0 leaves it out")
    parser.add_argument(
        "--round-seconds", type=float, default=5, help="of each latency round; 0 leaves them out"
    )
    parser.add_argument("--region", type=Path, help="by default, the demo town")
    parser.add_argument("--postgres", action="store_true", help="keep the log in PostgreSQL")
    options = parser.parse_args()
    rows = []
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        if not options.region:
            save_region(demo_region(), folder)
        region = load_region(options.region or folder)
        state = stack.enter_context(running_postgres()).fresh() if options.postgres else folder / "state"
        server = stack.enter_context(ServerProcess("--region", options.region or folder, "--state", state))
        places = np.random.default_rng(0).choice(region.population.points, 500).tolist()
        latencies(server, places, 1)
        if options.round_seconds:
            rows += under_busy_workers(server, places, options.round_seconds)
        if options.minutes:
            rows += under_mixed_load(server, region, places, 60 * options.minutes)
    print_table(("Measure", "Figure"), rows, title=region.name)


if __name__ == "__main__":
    main()
