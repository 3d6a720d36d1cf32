import csv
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


def predictions(town, later_lines, flags=""):
    write(town.parent, "later.csv", "\n".join(later_lines))
    output = muster(
        f"calibrate --region town --runs runs.csv --judge later.csv --predictions out.csv {flags}"
    )
    assert "Fitted on 200 runs" in output
    return list(csv.DictReader((town.parent / "out.csv").read_text().splitlines()))


def test_every_judged_run_with_a_start_is_predicted_by_its_row_and_without_its_outcome(town):
    header, *lines = made_up_runs(30, seed=2, spoil=True)
    rows = [line.split(",") for line in reversed(lines)]
    rows[3][1] = "unknown unit"
    predicted = predictions(town, [header, *map(",".join, rows)])
    assert list(predicted[0]) == ["row", "min_seconds", "typical_seconds", "max_seconds"]
    assert [int(each["row"]) for each in predicted] == [row for row in range(2, 32) if row != 5]
    for row in rows:
        row[3:5] = "", ""  # en route and on scene
    assert predictions(town, [header, *map(",".join, rows)]) == predicted


def test_a_flag_counts_for_both_files_unless_it_names_the_judged_one(town):
    lines = made_up_runs(30, seed=2)
    predicted = predictions(town, lines, "--only Unit=* --only judge.CallType=Structure*")
    assert len(predicted) == 10
