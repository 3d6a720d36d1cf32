"""Whether memory levels off. Run as `python -m tests.benchmarks.memory --minutes 30 [--region DIR]`.

One thread makes the mixed calls of `operations` at a steady rate. Another goes round every kind of call in
`floods`, on both ports, with ever new what-ifs, and abandons those that take long. A watcher follows the log.
"""

import argparse
import itertools
import json
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import grpc
import numpy as np
import psutil
from google.protobuf.json_format import ParseDict
from google.protobuf.message_factory import GetMessageClass

from muster.cli.output import print_table
from muster.region.demo import demo_region
from muster.region.store import load_region, save_region
from muster_client import Client
from tests.app.wire import METHODS, over_grpc, over_http
from tests.benchmarks.floods import floods_for
from tests.benchmarks.operations import mixed_calls
from tests.benchmarks.requests import closures, setting_up
from tests.serving import ServerProcess

PARTS = 10
TOLERANCE = 0.02
ABANDON_SECONDS = 5
SECONDS_BETWEEN_LARGE_CALLS = 0.25


def steady_calls(server, region, rate, stopped):
    places = np.random.default_rng(0).choice(region.population.points, 5_000).tolist()
    calls = 0
    for _ in mixed_calls(server.client, region, places, 0):
        calls += 1
        if stopped.wait(1 / rate):
            break
    return calls


def every_kind(server, region, stopped):
    """How the calls ended."""
    endings = Counter()
    floods = floods_for(region)
    with grpc.insecure_channel(server.grpc, [("grpc.max_receive_message_length", -1)]) as channel:
        for serial in itertools.count():
            lap, index = divmod(serial, len(floods))
            _, name, encoded, text = floods[index]
            if (
                name
                and lap % 3
                and len(text) < 1 << 20
                and "what_if" in METHODS[name].input_type.fields_by_name
            ):
                document = json.loads(text) | {"what_if": closures(region, 2, seed=serial)}
                encoded = ParseDict(document, GetMessageClass(METHODS[name].input_type)()).SerializeToString()
                text = json.dumps(document).encode()
            if not name:
                server.fetch("/metrics")
            elif lap % 2:
                endings[over_grpc(channel, name, encoded, timeout=ABANDON_SECONDS)[0]] += 1
            else:
                try:
                    endings[over_http(server.http, name, text, timeout=ABANDON_SECONDS)[0]] += 1
                except TimeoutError:
                    endings["DEADLINE_EXCEEDED"] += 1
            if stopped.wait(SECONDS_BETWEEN_LARGE_CALLS):
                break
    return endings


def usage(process, seconds):
    """Medians over the time: the server's MiB, its workers' MiB, its threads and its open files."""
    samples = []
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        workers = 0
        for child in process.children():
            with suppress(psutil.Error):
                workers += child.memory_info().rss
        samples.append(
            (process.memory_info().rss / 2**20, workers / 2**20, process.num_threads(), process.num_fds())
        )
        time.sleep(1)
    return np.median(samples, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=2, help="it takes 30 to tell")
    parser.add_argument("--rate", type=float, default=50, help="of the mixed calls, at most, a second")
    parser.add_argument(
        "--region", type=Path, help="with stations, people and shelters; by default, the demo town"
    )
    options = parser.parse_args()
    stopped = threading.Event()
    with tempfile.TemporaryDirectory() as folder:
        if not options.region:
            save_region(demo_region(), Path(folder))
        region = load_region(options.region or Path(folder))
        with (
            ServerProcess("--region", options.region or folder, "--state", f"{folder}/state") as server,
            ThreadPoolExecutor(3) as pool,
            Client(server.grpc) as watcher,
        ):
            server.client.record(*setting_up(region))
            watched = pool.submit(sum, (1 for _ in watcher.watch(0)))
            steady = pool.submit(steady_calls, server, region, options.rate, stopped)
            large = pool.submit(every_kind, server, region, stopped)
            parts = []
            try:
                for _ in range(PARTS):
                    parts.append(usage(psutil.Process(server.process.pid), 60 * options.minutes / PARTS))
                    print(f"{parts[-1][0]:.0f} MiB", file=sys.stderr)
            finally:
                stopped.set()
            print(f"{steady.result():,} mixed calls. Of every kind: {dict(large.result())}.")
            errors = Counter(line["event"] for line in server.log() if line["level"] == "error")
    print(f"{watched.result():,} entries reached the watcher. Errors logged: {dict(errors) or 'none'}.")
    rows = [
        (f"{(n + 1) * options.minutes / PARTS:g}", *(f"{v:.0f}" for v in part))
        for n, part in enumerate(parts)
    ]
    print_table(
        ("To minute", "Server, MiB", "Workers, MiB", "Threads", "Open files"), rows, title=region.name
    )
    growth = parts[-1][0] / parts[PARTS // 2 - 1][0] - 1
    print(f"The server grew by {growth:.1%} in the second half (target: {TOLERANCE:.0%} or less).")


if __name__ == "__main__":
    main()
