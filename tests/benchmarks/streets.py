"""Routes on real streets: every mapped building in Baltimore, and random trips against OSRM's car routes.

MUSTER_TEST_DATA=... python -m tests.benchmarks.streets [--osrm-python PYTHON] [--pictures FOLDER]
"""

import argparse
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import osmium
import shapely
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from muster.engines.dispatch.fleet import Fleet, Need, Roster, RunTimes, Source, WaitingIncident
from muster.engines.dispatch.recommend import recommend
from muster.features.dispatch.live_dispatch import LiveDispatch
from muster.network.geometry import Plane, segment_meters
from muster.network.interval import ZERO
from muster.network.roads import ACCESS, BACKWARD, BRIDGE, DRIVE, FORWARD, GATE, TUNNEL
from muster.network.ways_in import Setting, WaysIn
from muster.state.jurisdiction import Jurisdiction
from muster.state.snapshot import Snapshot
from muster_client.v1.dispatch_pb2 import RecommendRequest
from tests.benchmarks.cities import BALTIMORE, PORTO, data, imported, random_places
from tests.benchmarks.osrm_peer import Osrm

TRIPS = 1_000
# Two routes disagree largely when their lengths differ by both of these.
LARGE_SHARE = 0.25
LARGE_METERS = 500
ONE_ENGINE = (Need("engine", 1),)


def buildings(path):
    """The mean of the corners of each way that is tagged as a building."""
    ways = osmium.FileProcessor(path).with_locations().with_filter(osmium.filter.KeyFilter("building"))
    outlines = [[(n.lat, n.lon) for n in way.nodes if n.location.valid()] for way in ways if way.is_way()]
    return [tuple(np.mean(outline, axis=0)) for outline in outlines if outline]


def sweep(jurisdiction, pictures):
    roads = jurisdiction.region.roads
    dispatcher = LiveDispatch(Snapshot.empty(jurisdiction, ""), 0.0)
    stations = np.array([(station.latitude, station.longitude) for station in jurisdiction.region.stations])
    points = buildings(data(BALTIMORE))
    for setting in (Setting.UNKNOWN, Setting.BUILDING):
        counts = Counter()
        detours = []
        for point in points:
            ways_in = jurisdiction.network.ways_in(*point, setting)
            times = dispatcher.arrivals.run_times(
                RecommendRequest(location={"latitude": point[0], "longitude": point[1]})
            )
            answer = dispatcher.recommend(WaitingIncident("", ways_in, ONE_ENGINE, times), alternates=0)
            if not answer.picks:
                counts["have no route"] += 1
                print(f"    no route to {point[0]:.5f},{point[1]:.5f}")
                continue
            route = answer.picks[0].route
            link = route.way_in.link
            if roads.is_expressway[link] or roads.flags[link] & (BRIDGE | TUNNEL):
                counts["are reached from a motorway, bridge or tunnel"] += 1
                print(
                    f"    {point[0]:.5f},{point[1]:.5f} from {roads.name(link)}, {route.way_in.meters:.0f} m off"
                )
            counts["are reached by a private road"] += bool((roads.flags[route.links] & ACCESS).any())
            counts["have over 100 m on foot"] += route.way_in.meters > 100
            straight = min(segment_meters(np.array([point, station]))[0] for station in stations)
            detours.append(((route.length_meters + route.way_in.meters) / max(straight, 100), point, route))
        print(f"Of {len(points):,} buildings, with the setting {setting.value}:")
        for what, count in counts.items():
            print(f"  {count:,} {what}")
    detours.sort(key=lambda item: -item[0])
    print(
        f"  Route over straight line: median {detours[len(detours) // 2][0]:.2f}, greatest {detours[0][0]:.1f}"
    )
    panels = [
        (f"{point[0]:.5f},{point[1]:.5f}: {ratio:.1f} times", [route.points, np.array([point])])
        for ratio, point, route in detours[:20]
    ]
    draw(roads, panels, pictures and pictures / "buildings.png", stations)


def against_osrm(name, jurisdiction, osrm, pictures):
    network = jurisdiction.network
    origins, destinations = (random_places(jurisdiction.region, TRIPS, seed).tolist() for seed in (11, 12))
    roster = Roster([Source("E", "E", "E", ("engine",), jurisdiction.region.profile.apparatus["engine"])])
    times = RunTimes.alike(1, turnout=ZERO, start=ZERO)
    ratios = []
    causes = {}
    for origin, destination, theirs in zip(
        origins, destinations, osrm.routes(origins, destinations), strict=True
    ):
        fleet = Fleet(
            roster=roster,
            places=network.snap_nearest(np.array(origin), DRIVE),
            available=np.ones(1, bool),
            stale_position_seconds=np.zeros(1),
        )
        incident = WaitingIncident(
            "", WaysIn.at(network.snap_nearest(np.array(destination), DRIVE)), ONE_ENGINE, times
        )
        (answer,) = recommend(jurisdiction.open_roads, fleet, [incident], alternates=0)
        pick = answer.picks[0] if answer.picks else None
        if pick and theirs:
            ours_meters = pick.route.length_meters
            ratios.append(ours_meters / max(theirs[0], 1))
            if abs(ours_meters - theirs[0]) < max(LARGE_METERS, LARGE_SHARE * min(ours_meters, theirs[0])):
                continue
        if pick or theirs:
            lines = [pick.route.points if pick else np.array([origin]), np.array([destination])]
            lines.append(np.array(theirs[1] if theirs else [origin]))
            title = f"{origin[0]:.5f},{origin[1]:.5f} to {destination[0]:.5f},{destination[1]:.5f}"
            causes.setdefault(cause(jurisdiction, pick, theirs, (origin, destination)), []).append(
                (title, lines)
            )
    low, median, high = np.percentile(ratios, (5, 50, 95))
    print(
        f"{name}: Muster's length over OSRM's has median {median:.2f}, and 90% from {low:.2f} to {high:.2f}"
    )
    panels = []
    for why, trips in sorted(causes.items(), key=lambda item: -len(item[1])):
        print(f"  {len(trips):4} {why}")
        panels += [(f"{why[:52]}\n{title}", lines) for title, lines in trips[:4]]
    draw(network.roads, panels, pictures and pictures / f"{name}.png")


def cause(jurisdiction, pick, theirs, ends):
    """Why the two disagree, as far as the routes themselves tell."""
    network = jurisdiction.network
    roads = network.roads
    if not theirs:
        return "OSRM has no route"
    points = np.array(theirs[1])
    if max(segment_meters(np.array(pair))[0] for pair in zip(ends, points[[0, -1]], strict=True)) > 1:
        if pick:
            return "OSRM moves an end to another road"
        return "an end is on a road that the extract cuts off, and OSRM moves it"
    if pick and (pick.limit_in_the_way or pick.last_resort):
        return "the car passes a limit that the engine does not fit"
    # OSRM's route, link by link, with Muster's times.
    meters = segment_meters(points)
    steps = np.flatnonzero(meters > 3)
    plane = Plane(*points[0])
    east, north = np.diff(plane.to_meters(points), axis=0)[steps].T
    middles = (points[steps] + points[steps + 1]) / 2
    places = network.snap_units(middles, np.degrees(np.arctan2(east, north)))
    nearest = network.snap_nearest(middles, FORWARD | BACKWARD)
    if (nearest.snap_meters > 1).any():
        return "the car takes a ferry or a way that is closed to engines"
    inner = roads.flags[nearest.link]
    if (inner & ACCESS).any():
        return "the car cuts through a car park, drive or private road"
    if not pick:
        return "Muster has no route"
    seconds = meters[steps] @ (network.link_seconds[places.link, 1] / roads.length_meters[places.link])
    if seconds < pick.travel.max_seconds * 0.97:
        return "the car's route would be quicker for the engine too, but has a barrier or banned turn"
    own_line = shapely.LineString(plane.to_meters(pick.route.points))
    apart = shapely.distance(own_line, shapely.points(plane.to_meters(middles))) > 30
    flags = roads.flags[pick.route.links]
    backs_up = not (flags & np.where(np.diff(pick.route.spans)[:, 0] > 0, FORWARD, BACKWARD)).all()
    if backs_up or (flags & GATE).any():
        return "the engine backs up, or opens a gate"
    on_expressway = roads.is_expressway[places.link]
    if meters[steps][apart & on_expressway].sum() > 0.3 * meters[steps][apart].sum():
        return "the car goes round by a motorway, which saves an engine less"
    return "another choice of streets, and the engine's is the quicker at its speeds"


def draw(roads, panels, path, stations=None):
    """Each panel has Muster's route in red, its end as a star, and any other route in blue."""
    if not path or not panels:
        return
    rows = -(-len(panels) // 4)
    figure = Figure(figsize=(20, 5 * rows), layout="constrained")
    first_points = roads.shape[roads.shape_start[:-1]]
    for axes, (title, (route, end, *others)) in zip(figure.subplots(rows, 4).flat, panels, strict=False):
        corners = np.concatenate([route, end, *others])
        middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
        half = np.ptp(corners, axis=0).max() * 0.6 + 0.001
        shown = np.flatnonzero(
            (abs(first_points - middle) < 2 * half).all(axis=1) & (roads.flags & (DRIVE | ACCESS) > 0)
        )
        colours = np.where(
            roads.is_expressway[shown], "orange", np.where(roads.flags[shown] & ACCESS, "plum", "silver")
        )
        axes.add_collection(
            LineCollection([roads.points(link)[:, ::-1] for link in shown], colors=colours, lw=0.7)
        )
        axes.add_collection(
            LineCollection(roads.obstacles[:, [1, 0, 3, 2]].reshape(-1, 2, 2), colors="teal", lw=0.5)
        )
        for other in others:
            axes.plot(other[:, 1], other[:, 0], color="blue", lw=2.5)
        axes.plot(route[:, 1], route[:, 0], color="red", lw=1.3)
        axes.plot(end[:, 1], end[:, 0], "k*", ms=12)
        if stations is not None:
            axes.plot(stations[:, 1], stations[:, 0], "gs")
        axes.set(xlim=(middle[1] - half, middle[1] + half), ylim=(middle[0] - half, middle[0] + half))
        axes.set(title=title, xticks=[], yticks=[])
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--osrm-python", help="a Python that has osrm-bindings")
    parser.add_argument("--pictures", type=Path, help="a folder for pictures of the worst routes")
    options = parser.parse_args()
    for city, extract in (("Baltimore", BALTIMORE), ("Porto", PORTO)):
        with tempfile.TemporaryDirectory() as folder:
            city_jurisdiction = Jurisdiction(imported(extract, Path(folder) / "region"))
            if extract == BALTIMORE:
                sweep(city_jurisdiction, options.pictures)
            if options.osrm_python:
                peer = Osrm(options.osrm_python, data(extract), folder)
                peer.tool("contract")
                against_osrm(city, city_jurisdiction, peer, options.pictures)
