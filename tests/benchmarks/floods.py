"""A flood of each kind of call in turn. Run as `python -m tests.benchmarks.floods [--region DIR] [--only TEXT]`.

Another process, at the lowest priority, keeps 16 calls of one kind under way, half over gRPC and half over HTTP.
Meanwhile this one times a dispatch with a curve, which runs on a thread, and a write, turn about at random
intervals. Idle rounds come before, among and after the floods. The kinds are the gateway's own table.
"""

import argparse
import asyncio
import gc
import json
import multiprocessing
import os
import random
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import aiohttp
import grpc
import numpy as np
from google.protobuf.json_format import ParseDict

from muster.app.features import SERVICES
from muster.cli.output import print_table
from muster.region.demo import demo_region
from muster.region.store import load_region, save_region
from muster.server.access import Access
from muster.server.gateway import Gateway
from muster.server.metrics import Metrics
from muster_client.v1.dispatch_pb2 import RecommendRequest
from tests.app.town import event
from tests.benchmarks.operations import wait_until_idle
from tests.benchmarks.requests import heavy_requests, setting_up, usual_requests
from tests.serving import ServerProcess, eventually, scrape

TARGET = 3.0
CALLS_ON_EACH_PORT = 8
FLOODS_BETWEEN_IDLE_ROUNDS = 8
LONGEST_GAP_SECONDS = 0.004


class Flood(NamedTuple):
    label: str
    method: str  # empty for a scrape
    encoded: bytes
    text: bytes


def floods_for(region):
    methods = {
        m.name: m for m in Gateway(SERVICES, Access(None, client_certificates=False), Metrics()).methods
    }

    def flood(label, name, document):
        encoded = ParseDict(document, methods[name].request_type()).SerializeToString()
        return Flood(label, name, encoded, json.dumps(document).encode())

    usual = usual_requests(region)
    one_empty = flood("", "StateService/GetState", {"what_if": [{}]})
    long_list = one_empty._replace(
        label="GetState, a list of 15 MB",
        encoded=one_empty.encoded * 7_500_000,
        text=b'{"what_if":[' + b"{}," * 5_000_000 + b"{}]}",
    )
    return [
        *(flood(name.partition("/")[2], name, usual.get(name, {})) for name in methods),
        *(flood(*request) for request in heavy_requests(region)),
        long_list,
        Flood("A scrape of /metrics", "", b"", b""),
    ]


def flooder(pipe, grpc_address, http_address):
    """For each flood that it is sent: says that it has begun, and when told to stop, how its calls ended."""
    os.nice(19)

    async def over_grpc(channel, flood):
        call = channel.unary_stream(f"/muster.v1.{flood.method}")(flood.encoded)
        try:
            async for _ in call:
                pass
        except grpc.RpcError as error:
            return error.code().name
        finally:
            call.cancel()
        return "OK"

    async def over_http(session, flood):
        if flood.method:
            headers = {"content-type": "application/json"}
            asking = session.post(
                f"http://{http_address}/v1/{flood.method}", data=flood.text, headers=headers
            )
        else:
            asking = session.get(f"http://{http_address}/metrics")
        try:
            async with asking as response:
                body = await response.read()
        except aiohttp.ClientError as error:
            return type(error).__name__
        return "OK" if response.status == 200 else json.loads(body)["error"]["status"]

    async def run(flood):
        endings = Counter()

        async def repeat(call, connection):
            while True:
                ending = await call(connection, flood)
                endings[ending] += 1

        options = [("grpc.max_receive_message_length", -1)]
        async with (
            grpc.aio.insecure_channel(grpc_address, options) as channel,
            aiohttp.ClientSession() as session,
        ):
            ports = [(over_grpc, channel) if flood.method else (over_http, session), (over_http, session)]
            tasks = [asyncio.create_task(repeat(*port)) for port in ports * CALLS_ON_EACH_PORT]
            pipe.send(None)
            await asyncio.to_thread(pipe.recv)
            assert all(task.cancel() for task in tasks), "a part of the flood failed"
            await asyncio.wait(tasks)
        return endings

    with suppress(EOFError):
        while True:
            pipe.send(asyncio.run(run(pipe.recv())))


def probe(server, region, seconds, generator):
    """The seconds that each dispatch took, and each write."""
    write = event(stock_counted={"station_id": region.stations[0].id, "stock": {"foam": 1}})
    dispatches = []
    writes = []
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        latitude, longitude = generator.choice(region.population.points)
        dispatch = RecommendRequest(
            location={"latitude": latitude, "longitude": longitude},
            needs=[{"resource": "engine", "quantity": 2}],
            deadline_seconds=300,
            include_curve=True,
        )
        for times, call, request in (
            (dispatches, server.client.dispatch.Recommend, dispatch),
            (writes, server.client.record, write),
        ):
            time.sleep(generator.uniform(0, LONGEST_GAP_SECONDS))
            started = time.perf_counter()
            call(request)
            times.append(time.perf_counter() - started)
    return dispatches, writes


def calls_seen(server):
    """Finished or under way."""
    return sum(
        count
        for key, count in scrape(server).items()
        if key[0] in ("muster_rpcs_total", "muster_rpcs_in_flight")
    )


def measure(server, region, floods, seconds):
    """The idle times, and for each flood its times and how its calls ended."""
    generator = random.Random(0)
    idle = [], []
    flooded = []

    def idle_round():
        wait_until_idle(server)
        for kept, times in zip(idle, probe(server, region, seconds, generator), strict=True):
            kept.extend(times)

    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=flooder, args=(theirs, server.grpc, server.http), daemon=True)
    process.start()
    theirs.close()
    try:
        for number, flood in enumerate(floods):
            if number % FLOODS_BETWEEN_IDLE_ROUNDS == 0:
                idle_round()
            before = calls_seen(server)
            ours.send(flood)
            ours.recv()
            eventually(
                lambda at=before, by=flood: not by.method or calls_seen(server) - at >= CALLS_ON_EACH_PORT
            )
            times = probe(server, region, seconds, generator)
            ours.send(None)
            flooded.append((times, ours.recv()))
        idle_round()
    finally:
        process.kill()
    return idle, flooded


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=3, help="of each flood, and each idle round")
    parser.add_argument(
        "--region", type=Path, help="with stations, people and shelters; by default, the demo town"
    )
    parser.add_argument(
        "--only", action="append", help="the floods whose names contain this; may be repeated"
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if not options.region:
            save_region(demo_region(), Path(folder))
        region = load_region(options.region or Path(folder))
        floods = [f for f in floods_for(region) if any(text in f.label for text in options.only or [""])]
        with ServerProcess("--region", options.region or folder, "--state", f"{folder}/state") as server:
            server.client.record(*setting_up(region))
            probe(server, region, 0.5, random.Random(1))
            gc.freeze()  # or this process's own collections would be timed
            idle, flooded = measure(server, region, floods, options.seconds)

    def milliseconds(times):
        return "{:.1f}, {:.1f}".format(*1000 * np.percentile(times, (50, 99)))

    rows = [("Idle", "", len(idle[0]), milliseconds(idle[0]), "", milliseconds(idle[1]), "")]
    missed = []
    for flood, (times, endings) in zip(floods, flooded, strict=True):
        row = [flood.label, ", ".join(f"{count} {code}" for code, count in endings.items()), len(times[0])]
        for under_flood, at_rest in zip(times, idle, strict=True):
            ratio = np.percentile(under_flood, 99) / np.percentile(at_rest, 99)
            row += [milliseconds(under_flood), f"{ratio:.1f}"]
            missed += [flood.label] * bool(ratio > TARGET)
        rows.append(row)
    headings = "Flood", "Its calls that ended", "Probes", "Dispatch, ms", "Ratio", "Write, ms", "Ratio"
    print_table(
        headings, rows, title=f"{region.name}: medians and 99th percentiles, and the latter over idle"
    )
    print(f"Over {TARGET:g} times idle: {'; '.join(dict.fromkeys(missed)) or 'none'}")
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
