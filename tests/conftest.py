import os
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests import host

host.standardise()

pytest_plugins = ["tests.databases", "tests.skips"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real cities' files."""
    folder = os.environ.get("MUSTER_TEST_DATA")
    if not folder:
        pytest.skip("MUSTER_TEST_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def acceptance(real_data):
    """The folder of problems with known answers, which lies beside the real data."""
    folder = real_data.parent / "acceptance"
    if not folder.is_dir():
        pytest.skip("there is no acceptance folder beside MUSTER_TEST_DATA")
    return folder


@pytest.fixture
def shift():
    """Starts a server on a drawn town: `shift("A--B", {"E1": "A engine"})`."""
    from tests.maps import Town
    from tests.shift import open_shift

    with ExitStack() as stack:
        yield lambda picture, units, **more: open_shift(stack, Town(picture), units, **more)
