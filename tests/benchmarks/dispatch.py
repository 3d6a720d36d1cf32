"""Dispatch against OSRM and NetworkX on Porto, and against an empty call and a script on Baltimore.

MUSTER_TEST_DATA=... python -m tests.benchmarks.dispatch --osrm-python PATH
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import grpc
import networkx as nx
import numpy as np
from grpc_health.v1 import health_pb2, health_pb2_grpc

from muster.engines.dispatch.fleet import Fleet, Need, Roster, Source, WaitingIncident
from muster.engines.dispatch.recommend import recommend
from muster.features.dispatch.arrivals import Arrivals
from muster.state.jurisdiction import Jurisdiction
from muster.state.snapshot import Snapshot
from muster_client.v1 import dispatch_pb2, dispatch_pb2_grpc
from tests.benchmarks.cities import (
    BALTIMORE,
    PORTO,
    calibrated,
    data,
    imported,
    percentiles,
    random_places,
    timed,
    with_engines,
)
from tests.benchmarks.operations import wait_until_idle
from tests.benchmarks.osrm_peer import Osrm
from tests.serving import MUSTER, ServerProcess

UNITS = 100
NEEDED = 6
INCIDENTS = 200
CALLS = 5_000


def engine(folder, osrm_python):
    roads = imported(PORTO, folder / "roads")
    units = random_places(roads, UNITS, 1)
    jurisdiction = Jurisdiction(calibrated(with_engines(roads, units), folder / "porto"))
    network = jurisdiction.network
    router = jurisdiction.open_roads
    profile = jurisdiction.region.profile
    incidents = random_places(jurisdiction.region, INCIDENTS, 2).tolist()
    roster = Roster(
        [Source(f"E{n}", f"E{n}", f"E{n}", ("engine",), profile.apparatus["engine"]) for n in range(UNITS)]
    )
    arrivals = Arrivals(Snapshot.empty(jurisdiction, ""), time.time())

    def dispatch(point, deadline):
        """Snaps all 101 points, as OSRM does; then picks, lays out routes, explains and verifies."""
        fleet = Fleet(
            roster=roster,
            places=network.snap_units(units),
            available=np.ones(UNITS, bool),
            stale_position_seconds=np.zeros(UNITS),
        )
        times = arrivals.run_times(
            dispatch_pb2.RecommendRequest(location={"latitude": point[0], "longitude": point[1]})
        )
        incident = WaitingIncident("", network.ways_in(*point), (Need("engine", NEEDED, deadline),), times)
        return recommend(router, fleet, [incident])[0]

    # Each deadline lies in the middle of the sixth unit's arrival, so that it binds.
    answers = [(point, dispatch(point, None)) for point in incidents]
    cases = [(point, sum(answer.picks[-1].arrival) / 2) for point, answer in answers if not answer.shortfalls]
    assert all(0 < dispatch(*case).truth_value < 1 for case in cases)

    layer = router.layer
    backwards = nx.DiGraph()
    seconds = network.link_seconds[layer.arc_link, 1]
    backwards.add_weighted_edges_from(
        zip(layer.graph.head.tolist(), layer.graph.tail.tolist(), seconds.tolist(), strict=True)
    )
    ends = [int(network.roads.to_node[network.ways_in(*point).ways[0].link]) for point, _ in cases[:30]]
    ours = []
    networkx_seconds = []
    for node in ends:  # turn about, as a shared machine's speed drifts
        networkx_seconds.append(timed(nx.single_source_dijkstra_path_length, backwards, node))
        ours += [timed(dispatch, *case) for case in cases]

    print(
        f"Porto: {backwards.number_of_nodes():,} drivable junctions, {len(cases)} of {INCIDENTS} incidents reachable"
    )
    print(
        "  Muster, whole engine call: median {:.2f} ms, 99th percentile {:.2f} ms".format(*percentiles(ours))
    )
    _compare("NetworkX, one search", networkx_seconds, ours)
    if osrm_python:
        osrm = Osrm(osrm_python, data(PORTO), folder)
        ours = []
        tables = []
        print(f"  OSRM's contraction took {osrm.tool('contract'):.1f} s")
        for first in range(0, len(cases), 25):
            tables += osrm.tables(units.tolist(), [point for point, _ in cases[first : first + 25]])
            ours += [timed(dispatch, *case) for case in cases]
        _compare("OSRM, 100 by 1 table", tables, ours)


def _compare(name, theirs, ours, ours_is="Muster"):
    theirs, ours = (1000 * np.median(seconds) for seconds in (theirs, ours))
    print(
        f"  {name}: median {theirs:.2f} ms, {theirs / ours:.1f} times the {ours:.2f} ms of {ours_is} beside it"
    )


def rpc(folder):
    region = calibrated(imported(BALTIMORE, folder / "roads"), folder / "baltimore")
    requests = [
        dispatch_pb2.RecommendRequest(
            location={"latitude": latitude, "longitude": longitude},
            needs=[{"resource": "engine", "quantity": 3}],
            deadline_seconds=480,
        )
        for latitude, longitude in random_places(region, CALLS, 3).tolist()
    ]
    with (
        ServerProcess("--region", folder / "baltimore") as server,
        grpc.insecure_channel(server.grpc) as channel,
    ):
        wait_until_idle(server)
        ask = dispatch_pb2_grpc.DispatchServiceStub(channel).Recommend
        check = health_pb2_grpc.HealthStub(channel).Check
        nothing = health_pb2.HealthCheckRequest()
        # In blocks, so that a dispatch's logging never lands on an empty call, nor is spared to a dispatch.
        full = []
        empty = []
        for block in range(0, CALLS, 250):
            full += [timed(ask, request) for request in requests[block : block + 250]][10:]
            empty += [timed(check, nothing) for _ in range(250)][10:]
        command_seconds, script_seconds = _start_up(server, requests[0].location)
    ratios = percentiles(full) / percentiles(empty)
    print(f"Baltimore: 3 engines within 480 s, at {CALLS:,} places")
    print("  Recommend: median {:.3f} ms, 99th percentile {:.3f} ms".format(*percentiles(full)))
    print(
        "  Empty call to the same server: median {:.3f} ms, 99th percentile {:.3f} ms".format(
            *percentiles(empty)
        )
    )
    print("  Ratio: {:.2f} at the median, {:.2f} at the 99th percentile".format(*ratios))
    _compare("`muster dispatch`", command_seconds, script_seconds, ours_is="a script")


def _start_up(server, location):
    """The seconds of the command, and of a script that makes the same call, in turn."""
    at = f"{location.latitude},{location.longitude}"
    command = [
        *MUSTER,
        "dispatch",
        "--server",
        server.grpc,
        "--at",
        at,
        "--need",
        "engine=3",
        "--deadline",
        "480",
    ]
    call = f"Client('{server.grpc}').recommend({at}, dict(engine=3), deadline_seconds=480)"
    script = [
        sys.executable,
        "-c",
        f"from muster_client import Client; print({call}.recommendation.truth_value)",
    ]
    return np.array(
        [[timed(subprocess.check_output, each) for each in (command, script)] for _ in range(30)]
    ).T


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--osrm-python", help="a Python that has osrm-bindings")
    parser.add_argument("--only", choices=("engine", "rpc"))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if options.only != "rpc":
            engine(Path(scratch), options.osrm_python)
        if options.only != "engine":
            rpc(Path(scratch))
