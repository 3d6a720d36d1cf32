"""Dispatch on Porto, while 1,000 units report each second over UDP.

MUSTER_TEST_DATA=... python -m tests.benchmarks.positions [--seconds N] [--units N] [--region DIR]

Each unit drives to and fro along a real route, stops for a fifth of the time, and sends from a socket of its own:
half in TAIP, half in NMEA. Idle rounds come before, between and after the cases. The senders share the machine.
"""

import argparse
import gc
import multiprocessing
import resource
import socket
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from muster.cli.output import print_table
from muster.network.geometry import Plane
from muster.region.store import load_region, save_region
from muster.server.settings import Address
from muster_client.v1.state_pb2 import GetStateRequest
from tests.benchmarks.cities import PORTO, imported, percentiles, random_places, timed, with_engines
from tests.feeds.positions.messages import rmc, taip
from tests.serving import ServerProcess, scrape

TARGET = 3.0
METERS_PER_SECOND = 10.0
JUNK_A_SECOND = 20_000
# By name: the share of each second over which the reports are spread, and whether junk comes too.
CASES = {
    "Spread over each second": (1.0, False),
    "All within a tenth of a second": (0.1, False),
    f"Spread, with {JUNK_A_SECOND:,} junk datagrams a second": (1.0, True),
}


def drive(route):
    """For each second of a round trip: the latitude, the longitude and the heading."""
    points = np.array([(point.latitude, point.longitude) for point in route.points])
    points = np.concatenate([points, points[-2::-1]])
    meters = Plane(*points[0]).to_meters(points)
    along = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(meters, axis=0).T))])
    steps = np.arange(0, along[-1], METERS_PER_SECOND)
    east, north = np.diff(meters, axis=0)[np.searchsorted(along, steps, "right") - 1].T
    place = [np.interp(steps, along, column) for column in points.T]
    return np.column_stack([*place, np.degrees(np.arctan2(east, north)) % 360]).tolist()


def drives(server, region, count):
    """Each is an engine's way to some place, so it passes a station too."""
    found = []
    for point in random_places(region, 3 * count, 4).tolist():
        picks = server.client.recommend(*point, {"engine": 6}).recommendation.picks
        if picks and picks[-1].route.length_meters > 300:
            found.append(drive(picks[-1].route))
        if len(found) == count:
            break
    return found


def fleet(pipe, address, routes):
    """For each case that it is sent: reports until it is sent another, and then says how many it made."""
    links = [socket.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in range(len(routes) + 1)]
    steps = list(range(len(routes)))
    sent = 0
    while case := pipe.recv():
        spread, has_junk = case
        second = int(time.time())
        while not pipe.poll():
            second += 1
            for unit, route in enumerate(routes):
                if (wait := second + spread * unit / len(routes) - time.time()) > 0.001:
                    time.sleep(wait)
                is_moving = (second + unit) % 50 >= 10
                steps[unit] += is_moving
                *point, heading = route[steps[unit] % len(route)]
                name = f"E{unit:03}"
                if unit % 2:
                    text = taip(name, point, second + 18, mph=22 * is_moving, heading=int(heading))
                else:
                    text = name + rmc(point, second, knots=19 * is_moving, heading=round(heading, 1))
                links[unit].sendto(text.encode(), address)
                for _ in range(has_junk * JUNK_A_SECOND // len(routes)):
                    links[-1].sendto(b"junk " * 10, address)
            sent += len(routes)
        pipe.recv()
        pipe.send(sent)
        sent = 0


def dispatch_for(server, incidents, seconds):
    """A call about every 10 ms, so that each meets the server as a dispatcher would."""
    random = np.random.default_rng(0)
    taken = []
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        point = incidents[len(taken) % len(incidents)]
        taken.append(
            timed(lambda at=point: server.client.recommend(*at, {"engine": 6}, deadline_seconds=240))
        )
        time.sleep(random.uniform(0, 0.02))
    return taken


def counts(server):
    samples = scrape(server)
    return np.array([samples["muster_position_reports_total", "accepted"], samples["muster_log_revision",]])


def measure(server, region, options):
    incidents = random_places(region, 1000, 2).tolist()
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    address = Address.parse(
        next(line["position_port"] for line in server.log() if line["event"] == "ready"), ""
    )
    arguments = theirs, address, drives(server, region, options.units)
    process = context.Process(target=fleet, args=arguments, daemon=True)
    process.start()
    gc.freeze()  # or this process's own collections would be timed

    def under(case, seconds):
        before = counts(server)
        ours.send(case)
        time.sleep(1)
        taken = dispatch_for(server, incidents, seconds)
        asked = time.time()
        positions = [unit.position for unit in server.client.state.GetState(GetStateRequest()).units]
        moving = [position for position in positions if position.HasField("heading_degrees")]
        age = asked - np.median([position.fix_time.ToMilliseconds() for position in moving]) / 1000
        ours.send(None)
        sent = ours.recv()
        time.sleep(1.5)
        accepted, writes = counts(server) - before
        return taken, (f"{accepted:,.0f} of {sent:,}", f"{writes * options.units / sent:.0f}", f"{age:.1f}")

    try:
        under((1.0, False), 4)  # so that the idle rounds have every unit on the road too
        idle = dispatch_for(server, incidents, options.seconds / 3)
        loaded = {}
        for name, case in CASES.items():
            loaded[name] = under(case, options.seconds)
            idle += dispatch_for(server, incidents, options.seconds / 3)
    finally:
        process.kill()
    return idle, loaded


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30, help="of each case")
    parser.add_argument("--units", type=int, default=1_000)
    parser.add_argument("--region", type=Path, help="already imported; by default, Porto")
    options = parser.parse_args()
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    with tempfile.TemporaryDirectory() as folder:
        region = load_region(options.region) if options.region else imported(PORTO, f"{folder}/roads")
        save_region(with_engines(region, random_places(region, options.units, 1)), Path(folder, "city"))
        with ServerProcess("--region", f"{folder}/city", "--position-port", "127.0.0.1:0") as server:
            idle, loaded = measure(server, region, options)
    ratios = {name: percentiles(taken)[1] / percentiles(idle)[1] for name, (taken, _) in loaded.items()}
    rows = [("Idle", len(idle), "{:.1f}, {:.1f}".format(*percentiles(idle)))] + [
        (name, len(taken), "{:.1f}, {:.1f}".format(*percentiles(taken)), f"{ratios[name]:.1f}", *others)
        for name, (taken, others) in loaded.items()
    ]
    headings = (
        "Reports",
        "Dispatches",
        "Median and 99th, ms",
        "Ratio",
        "Accepted",
        "Writes a second",
        "Median age, s",
    )
    print_table(headings, rows, title=f"{options.units:,} units; the target ratio is {TARGET:g} at most")
    print(
        "The age is of moving units' positions, at the end. Reports are dated to the second, which adds up to 1 s."
    )
    sys.exit(bool(max(ratios.values()) > TARGET))


if __name__ == "__main__":
    main()
