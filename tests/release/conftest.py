import pytest

from tests.release.fernwick import copy_samples
from tests.serving import ServerProcess


@pytest.fixture
def samples(tmp_path):
    return copy_samples(tmp_path)


@pytest.fixture(scope="session")
def upgraded(tmp_path_factory):
    """`muster serve` on a copy of all that the release stored."""
    folder = copy_samples(tmp_path_factory.mktemp("release"))
    flags = "--region region --state state --run-cards run-cards.toml --tokens tokens.json"
    with ServerProcess(*flags.split(), cwd=folder) as server:
        yield server
