"""What the service would have said of past runs. It reads none of their outcomes."""

from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats
from muster.region.arrival.model import LEAD, START, TURNOUT
from muster.region.calibration.routes import RunRouter
from muster.region.calibration.runs import Runs
from muster.region.profile import Profile
from muster.region.timing import Timing


class Predictions(NamedTuple):
    """Each has a row of (low, typical, high) seconds for every run."""

    turnout: Floats
    travel: Floats
    arrival: Floats


def predict(runs: Runs, profile: Profile, router: RunRouter) -> Predictions:
    """The times that a dispatch under this profile would have given for each run."""
    timing = Timing(profile)
    parts = np.array([timing.run_parts(run.call, run.crew) for run in runs.each]).reshape(-1, 3, 3)
    travel = parts[:, START] + route_estimates(runs, profile, router)
    return Predictions(parts[:, TURNOUT], travel, travel + parts[:, LEAD])


def route_estimates(runs: Runs, profile: Profile, router: RunRouter) -> Floats:
    """For each run, the (low, typical, high) seconds of its route alone."""
    timing = Timing(profile)
    low, high = router.road_seconds(runs, profile).T
    share = np.where(runs.lights, timing.typical_share(lights=True), timing.typical_share(lights=False))
    return np.column_stack((low, low + share * (high - low), high))
