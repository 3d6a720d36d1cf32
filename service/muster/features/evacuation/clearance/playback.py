"""A clearance as frames, and the hazard as a coarse grid, for a map to play."""

import numpy as np

from muster.base.arrays import Floats
from muster.engines.clearance.problem import Clearance, ClearanceProblem
from muster.features.evacuation.clearance.situation import ClearanceSituation
from muster.network.walkways import Walkways
from muster_client.v1 import clearance_pb2 as pb
from muster_client.v1.common_pb2 import LatLng

_MOST_FRAMES = 60
_MOST_CROWDS = 1_000  # in one frame
_CROWD_SQUARES = 256  # along the region's longer side, before any coarsening
_SKETCH_CELLS = 160  # along each side


def add_frames(
    outcome: pb.ClearanceOutcome, walkways: Walkways, problem: ClearanceProblem, clearance: Clearance
) -> None:
    """At some of the times of `outcome.arrivals`, where those are who have been neither sheltered nor overtaken."""
    passages = clearance.passages
    south, west, north, east = walkways.streets.roads.bounds
    square_degrees = max(north - south, east - west, 1e-6) / _CROWD_SQUARES
    stride = -(-len(outcome.arrivals) // _MOST_FRAMES)
    times = [count.seconds for count in outcome.arrivals]
    for seconds in sorted({*times[::stride], times[-1]}):
        now = max(seconds, problem.leave_seconds)  # until they set out, they stand at their first arc
        is_on_arc = (passages.enter_seconds <= now) & (now < passages.leave_seconds)
        rows = np.flatnonzero(is_on_arc & (seconds < clearance.overtaken_seconds[passages.party]))
        arcs = clearance.passage_arc[rows]
        walked_meters = (now - passages.enter_seconds[rows]) * problem.meters_per_second
        points = walkways.points_on(arcs, np.minimum(walked_meters, problem.arc_meters[arcs]))
        latitudes, longitudes, people = _crowds(
            points, clearance.people[passages.party[rows]], square_degrees
        )
        outcome.frames.add(seconds=seconds, latitudes=latitudes, longitudes=longitudes, people=people)


def sketch_hazard(situation: ClearanceSituation) -> pb.HazardSketch:
    """Over the bounds of the roads."""
    south, west, north, east = situation.roads.bounds
    shares = (np.arange(_SKETCH_CELLS) + 0.5) / _SKETCH_CELLS
    grid = np.meshgrid(south + shares * (north - south), west + shares * (east - west), indexing="ij")
    seconds = situation.forecast.at(np.stack(grid, axis=-1).reshape(-1, 2))
    return pb.HazardSketch(
        south_west=LatLng(latitude=south, longitude=west),
        north_east=LatLng(latitude=north, longitude=east),
        columns=_SKETCH_CELLS,
        seconds=np.where(seconds < np.inf, np.maximum(seconds, 0), -1).astype(np.int32).tolist(),
    )


def _crowds(points: Floats, people: Floats, square_degrees: float) -> list[list[float]]:
    """The latitude, longitude and people of each square that has any. Squares are doubled until they are few."""
    while True:
        squares, square_of = np.unique(np.floor(points / square_degrees) @ (1 << 24, 1), return_inverse=True)
        if len(squares) <= _MOST_CROWDS:
            break
        square_degrees *= 2
    totals = np.bincount(square_of, people, len(squares))
    means = [np.bincount(square_of, people * column, len(squares)) / totals for column in points.T]
    return [column[totals > 0].round(5).tolist() for column in (*means, totals)]
