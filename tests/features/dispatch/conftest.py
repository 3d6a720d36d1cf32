from contextlib import ExitStack

import pytest

from tests.mapped import MappedTown
from tests.shift import open_shift


@pytest.fixture
def mapped(tmp_path):
    """Starts a server on a town of OpenStreetMap ways: `mapped([way("Mill", (0, 0), (90, 0))], {"E1": (0, 9)})`."""

    def start(ways, units, *, nodes=None, relations=(), **region):
        return open_shift(
            stack, MappedTown(tmp_path, ways, nodes=nodes, relations=relations), units, **region
        )

    with ExitStack() as stack:
        yield start
