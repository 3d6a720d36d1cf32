"""The live picture: a closure against OSRM, dispatch under a position feed, and restarts.

MUSTER_TEST_DATA=... python -m tests.benchmarks.live [PART ...] --osrm-python PATH
"""

import argparse
import asyncio
import multiprocessing
import tempfile
import time
from contextlib import closing
from pathlib import Path

import grpc
import numpy as np

from muster.region.store import load_region, save_region
from muster.state.jurisdiction import Jurisdiction
from muster.state.log.sqlite import SqliteDatabase
from muster.state.log.writes import Write
from muster.state.store import Store
from muster_client.v1.common_pb2 import LatLng
from muster_client.v1.events_pb2 import Event
from muster_client.v1.state_pb2 import RecordEventsRequest, WatchResponse
from tests.benchmarks.cities import PORTO, data, imported, percentiles, random_places, timed, with_engines
from tests.benchmarks.osrm_peer import Osrm
from tests.serving import ServerProcess, eventually

UNITS = 500
WATCHERS = 200
LOAD_SECONDS = 30


def porto(folder, units):
    place = folder / f"porto-{units}"
    if not place.exists():
        region = (
            load_region(folder / "porto")
            if (folder / "porto").exists()
            else imported(PORTO, folder / "porto")
        )
        save_region(with_engines(region, random_places(region, units, 1)), place)
    return place


def position(unit, point):
    location = LatLng(latitude=point[0], longitude=point[1])
    return Event(unit_moved={"unit_id": f"E{unit:03}", "location": location, "heading_degrees": 90})


def closure(folder, options):
    place = porto(folder, 100)
    ours = []
    with ServerProcess("--region", place, "--state", folder / "closure") as server:
        client = server.client
        for point in random_places(load_region(place), 100, 2).tolist():
            before = client.recommend(*point, {"engine": 6}, deadline_seconds=480).recommendation
            if not before.picks or len(way := before.picks[0].route.points) < 9:
                continue
            started = time.perf_counter()
            closed = client.record(Event(road_restricted={"point": way[len(way) // 2]}))
            after = client.recommend(*point, {"engine": 6}, deadline_seconds=480).recommendation
            if after.picks[:1] != before.picks[:1]:
                ours.append(time.perf_counter() - started)
            client.record(Event(road_reopened={"restriction_id": closed.results[0].id}))
    print("Closing a road durably and getting the changed recommendation, both over gRPC, on Porto")
    print(
        "  Muster: median {:.1f} ms, 99th percentile {:.1f} ms,".format(*percentiles(ours)), f"of {len(ours)}"
    )
    if options.osrm_python:
        osrm = Osrm(options.osrm_python, data(PORTO), folder)
        osrm.tool("partition")
        theirs = np.median([osrm.tool("customize") for _ in range(5)])
        print(
            f"  OSRM's MLD customisation alone: median {1000 * theirs:,.0f} ms, "
            f"{theirs / np.median(ours):.0f} times ours"
        )


def crowd(address, points, ready, stop, results):
    """Each unit makes a call of its own every second, and each watcher is sent every entry."""

    async def run():
        async with grpc.aio.insecure_channel(address) as channel:
            write = channel.unary_unary("/muster.v1.StateService/RecordEvents")
            watch = channel.unary_stream("/muster.v1.StateService/Watch")
            reports = [
                RecordEventsRequest(events=[position(*pair)]).SerializeToString()
                for pair in enumerate(points)
            ]
            last = [b""] * WATCHERS
            pending = set()
            sent = 0

            async def listen(watcher):
                async for last[watcher] in watch(b""):
                    pass

            listeners = [asyncio.create_task(listen(watcher)) for watcher in range(WATCHERS)]
            while not all(last):  # noqa: ASYNC110
                await asyncio.sleep(0.1)
            started = time.monotonic()
            ready.set()
            while not stop.is_set():
                await asyncio.sleep(started + sent / UNITS - time.monotonic())
                pending.add(call := asyncio.ensure_future(write(reports[sent % UNITS])))
                call.add_done_callback(lambda call: call.exception() or pending.discard(call))
                sent += 1
            await asyncio.gather(*pending)
            rate = sent / (time.monotonic() - started)
            await asyncio.sleep(2)
            results.put(
                (rate, sent, min(WatchResponse.FromString(message).header.revision for message in last))
            )
            for listener in listeners:
                listener.cancel()

    asyncio.run(run())


def load(folder, _):
    place = porto(folder, UNITS)
    region = load_region(place)
    incidents = random_places(region, 1000, 2).tolist()
    points = random_places(region, UNITS, 4).tolist()

    def dispatch_for(server, seconds):
        """A call every 10 ms, so that each meets the server as a dispatcher would."""
        taken = []
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            point = incidents[len(taken) % len(incidents)]
            taken.append(
                timed(
                    lambda point=point: server.client.recommend(*point, {"engine": 6}, deadline_seconds=240)
                )
            )
            time.sleep(0.01)
        return percentiles(taken[50:])

    with ServerProcess("--region", place, "--state", folder / "load") as server:
        server.client.record(*(position(*pair) for pair in enumerate(points)))
        idle = dispatch_for(server, LOAD_SECONDS)
        context = multiprocessing.get_context("spawn")
        ready = context.Event()
        stop = context.Event()
        results = context.Queue()
        others = context.Process(target=crowd, args=(server.grpc, points, ready, stop, results), daemon=True)
        others.start()
        eventually(ready.is_set)
        busy = dispatch_for(server, LOAD_SECONDS)
        stop.set()
        rate, sent, heard = results.get(timeout=120)
        others.join()
    print(
        f"Dispatch on Porto with {UNITS} units reporting ({rate:.0f} writes a second) and {WATCHERS} watchers"
    )
    print("  Idle: median {:.2f} ms, 99th percentile {:.2f} ms".format(*idle))
    print("  Loaded: median {:.2f} ms, 99th percentile {:.2f} ms".format(*busy))
    print(
        f"  Ratio at the 99th percentile: {busy[1] / idle[1]:.2f}. The slowest watcher heard {heard - 1:,} of {sent:,}."
    )


def restart(folder, _):
    place = porto(folder, UNITS)
    jurisdiction = Jurisdiction.load(place, None)
    reports = [position(*pair) for pair in enumerate(random_places(jurisdiction.region, UNITS, 4).tolist())]
    print("Restart on Porto, from the command to ready. Each event is a write of its own.")
    for events in (10_000, 1_000_000):
        with (
            closing(SqliteDatabase(folder / f"log-{events}")) as database,
            closing(Store(database, jurisdiction)) as store,
        ):
            for _ in range(events // UNITS):
                for outcome in [store.submit(Write.of([report])) for report in reports]:
                    outcome.result()
    taken = {10_000: [], 1_000_000: []}
    for events in list(taken) * 3:
        started = time.perf_counter()
        with ServerProcess("--region", place, "--state", folder / f"log-{events}"):
            taken[events].append(time.perf_counter() - started)
    for events, seconds in taken.items():
        megabytes = sum(path.stat().st_size for path in (folder / f"log-{events}").iterdir()) / 1e6
        print(f"  {events:,} events: median {np.median(seconds):.2f} s, and {megabytes:,.0f} MB on disk")
    print(f"  Ratio: {np.median(taken[1_000_000]) / np.median(taken[10_000]):.2f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (closure, load, restart)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--osrm-python", help="a Python that has osrm-bindings")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.parts:
            parts[name](Path(scratch), arguments)
