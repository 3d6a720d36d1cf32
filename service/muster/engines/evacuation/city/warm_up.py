"""Compiles what plans a city."""

import numpy as np
from scipy.sparse import csr_array

from muster.base.time_limit import TimeLimit
from muster.engines.evacuation.budget import MAX_SECONDS, BuildBudget
from muster.engines.evacuation.city.solve import place_homes
from muster.engines.evacuation.grid import Grid, GridCell, GridShelter
from muster.engines.evacuation.problem import NONE
from muster.engines.evacuation.search import build
from muster.engines.evacuation.solve import warm_up
from muster.engines.evacuation.union import unite


def warm_up_cities() -> None:
    """Run each kernel once, so that no time limit has to pay for it."""
    warm_up()
    place_homes(
        np.ones((1, 2)),
        people=np.ones(1, np.int64),
        tiers=np.ones((2, 1), np.int64),
        neighbours=csr_array((1, 1), dtype=np.float64),
        before=np.full(1, NONE, np.int32),
        change_meters=0.0,
    )
    problem = Grid(
        cells=(GridCell("only", column=0, row=0, population=1),),
        shelters=(GridShelter("hall", cell_id="only", capacity=1),),
        cell_size_meters=1.0,
        max_distance_meters=1.0,
        max_load_ratio=1.0,
    ).problem
    diagram = build(problem, BuildBudget(TimeLimit(MAX_SECONDS)))
    unite(problem, [diagram, diagram], np.zeros(1, np.int32))
