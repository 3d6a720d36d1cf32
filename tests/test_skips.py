import os
import subprocess
import sys
from pathlib import Path

import pytest

TESTS = """
import pytest

@pytest.fixture
def data():
    pytest.skip("no data")

def test_by_fixture(data): ...

@pytest.mark.skipif(True, reason="no program")
def test_by_mark(): ...

def test_by_platform():
    pytest.skip("could not import 'dd.cudd_zdd'")
"""


@pytest.mark.parametrize(("setting", "summary"), [("", "4 skipped in"), ("1", "1 skipped, 3 errors in")])
def test_a_skip_fails_when_asked_unless_the_platform_lacks_a_wheel(tmp_path, setting, summary):
    (tmp_path / "test_each.py").write_text(TESTS)
    (tmp_path / "test_whole.py").write_text("import pytest\npytest.importorskip('not_installed')")
    variables = {
        "MUSTER_TEST_NO_SKIPS": setting,
        "PYTEST_ADDOPTS": "",
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        "PYTHONPATH": str(Path(__file__).parent.parent),
    }
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "tests.skips", "--continue-on-collection-errors"],
        cwd=tmp_path,
        env=os.environ | variables,
        capture_output=True,
        text=True,
        check=False,
    )
    assert summary in done.stdout
    assert done.returncode == (1 if setting else 0)
