"""Each refuge's territory as an area."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from muster.base.arrays import Floats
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
    site_by_start = {(walk.start.latitude, walk.start.longitude): walk.site_id for walk in walks}
    if not site_by_start:
        return {}
    plane = Plane(*next(iter(site_by_start)))
    starts = plane.to_meters(np.array(list(site_by_start)))
    ids, owner = np.unique(list(site_by_start.values()), return_inverse=True)
    corner = starts.min(axis=0) - _REACH_METERS
    size = np.ptp(starts, axis=0) + 2 * _REACH_METERS
    cell_meters = max(_LEAST_CELL_METERS, float(np.sqrt(size.prod() / _MAX_CELLS)))
    columns, rows = np.ceil(size / cell_meters).astype(int)
    centres = (
        corner + (np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=-1) + 0.5) * cell_meters
    )
    _, nearest = KDTree(starts).query(centres, distance_upper_bound=max(_REACH_METERS, cell_meters))
    # Each cell's site, or -1 if no start is near. A blank column on either side ends every run.
    grid = np.pad(np.append(owner, -1)[nearest], ((0, 0), (1, 1)), constant_values=-1)

    row, column = np.nonzero(np.diff(grid))  # where each run of one owner begins, and the last ends
    run_owner = grid[row, column + 1][:-1]
    boxes = np.asarray(shapely.box(column[:-1], row[:-1], column[1:], row[:-1] + 1))

    def to_longitude_latitude(cells: Floats) -> Floats:
        return plane.to_degrees(corner + cells * cell_meters)[:, ::-1]

    shapes: dict[str, shapely.Geometry] = {}
    for site in np.unique(run_owner[run_owner >= 0]):
        outline = shapely.union_all(boxes[run_owner == site]).simplify(0)
        shapes[str(ids[site])] = shapely.transform(outline, to_longitude_latitude)
    return shapes
