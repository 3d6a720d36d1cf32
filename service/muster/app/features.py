"""The one table of features. Everything that the server offers follows from it."""

from muster.app.solver_service import solver_service
from muster.features.dispatch.feature import DISPATCH
from muster.features.evacuation.feature import EVACUATION
from muster.features.picture.feature import PICTURE
from muster.features.shelter_closing.feature import SHELTER_CLOSING
from muster.features.siting.feature import SITING
from muster.feeds.positions.service import DeviceService
from muster.state.jurisdiction import Jurisdiction

FEATURES = (DISPATCH, PICTURE, EVACUATION, SHELTER_CLOSING, SITING)

SOLVERS = {solver.kind: solver for feature in FEATURES for solver in feature.solvers}
SERVICES = (
    *(service for feature in FEATURES for service in feature.services),
    DeviceService,
    solver_service(SOLVERS.values()),
)
ADVISERS = {kind: adviser for feature in FEATURES for kind, adviser in feature.events.items()}


def prepare(jurisdiction: Jurisdiction) -> None:
    """Make a newly loaded region ready for every feature."""
    for feature in FEATURES:
        if feature.prepare:
            feature.prepare(jurisdiction)


def compile_kernels() -> None:
    """Compile every feature's kernels into Numba's cache."""
    prepare(Jurisdiction.load(None, None))
    for feature in FEATURES:
        if feature.compile_kernels:
            feature.compile_kernels()
