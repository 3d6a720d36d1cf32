"""Each refuge's territory as an area."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from muster.network.geometry import Plane
from muster_client.v1.siting_pb2 import RefugeSitingPlan

_REACH_METERS = 150.0
_LEAST_CELL_METERS = 30.0
_MAX_CELLS = 250_000


def territories(plan: RefugeSitingPlan) -> dict[str, shapely.Geometry]:
    """By site id, in (longitude, latitude): the land within 150 m of the walks' starts, shared by nearness.

    A start whose people are split counts for the site that takes most of them.
    """
    walks = sorted(plan.walks, key=lambda walk: walk.people)
    largest = {(walk.start.latitude, walk.start.longitude): walk.site_id for walk in walks}
    if not largest:
        return {}
    plane = Plane(*next(iter(largest)))
    starts = plane.to_meters(np.array(list(largest)))
    ids, owner = np.unique(list(largest.values()), return_inverse=True)
    corner, size = starts.min(axis=0) - _REACH_METERS, np.ptp(starts, axis=0) + 2 * _REACH_METERS
    cell = max(_LEAST_CELL_METERS, float(np.sqrt(size.prod() / _MAX_CELLS)))
    columns, rows = np.ceil(size / cell).astype(int)
    centres = corner + (np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=-1) + 0.5) * cell
    nearest = KDTree(starts).query(centres, distance_upper_bound=max(_REACH_METERS, cell))[1]
    grid = np.pad(np.append(owner, -1)[nearest], ((0, 0), (1, 1)), constant_values=-1)

    row, column = np.nonzero(np.diff(grid))  # where each run of one owner begins, and the last ends
    run_owner = grid[row, column + 1][:-1]
    boxes = np.asarray(shapely.box(column[:-1], row[:-1], column[1:], row[:-1] + 1))
    return {
        str(ids[site]): shapely.transform(
            shapely.union_all(boxes[run_owner == site]).simplify(0),
            lambda cells: plane.to_degrees(corner + cells * cell)[:, ::-1],
        )
        for site in np.unique(run_owner[run_owner >= 0])
    }
