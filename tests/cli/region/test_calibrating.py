import json

import pytest

from muster.region.demo import demo_region
from muster.region.profile import read_profile
from muster.region.store import load_region, save_region
from tests.region.calibration.made_up import made_up_runs
from tests.region.commands import muster
from tests.region.files import write


@pytest.fixture
def town(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_region(demo_region(), tmp_path / "town")
    write(tmp_path, "runs.csv", "\n".join(made_up_runs(200)))
    return tmp_path / "town"


def test_calibrating_writes_a_profile_and_a_plot_but_leaves_the_region_alone(town):
    output = muster("calibrate --region town --runs runs.csv")
    assert "Judged on the last 60 runs" in output
    assert "ISO formula" in output
    assert (town / "calibration.png").read_bytes().startswith(b"\x89PNG")
    assert read_profile(town / "calibration.toml") != load_region(town).profile == demo_region().profile


def test_applying_the_fit_changes_the_profile_and_keeps_the_old_one(town):
    figures = json.loads(muster("calibrate --region town --runs runs.csv --apply --json"))
    assert list(load_region(town).profile.start) == figures["start_seconds"]
    assert read_profile(town / "previous-profile.toml") == demo_region().profile
