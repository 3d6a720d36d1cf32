import json

from muster.region.store import save_region
from tests.serving import muster
from tests.state.test_guarantees import REGION, TOWN, busy_day, shift_on


def test_a_recorded_log_replays_and_one_for_other_units_fails(tmp_path):
    with shift_on(tmp_path / "state") as day:
        list(busy_day(day))
        (tmp_path / "shift.json").write_text(muster("events", "--json", server=day.server).stdout)
    save_region(REGION, tmp_path / "same")
    save_region(TOWN.region({"E2": "D engine"}), tmp_path / "other")
    same, other = (
        muster(
            "drill", "--replay", tmp_path / "shift.json", "--region", tmp_path / name, "--json", check=False
        )
        for name in ("same", "other")
    )
    steps = json.loads(same.stdout)["steps"]
    assert (same.returncode, steps[1]["step"], steps[1]["outcome"][:17]) == (
        0,
        "Whom would Muster send to F?",
        "E1 from Station A",
    )
    assert (other.returncode, 'no unit "E1"' in json.loads(other.stdout)["failures"][0]) == (1, True)


def test_a_file_that_is_no_log_is_refused_by_name(tmp_path):
    (tmp_path / "notes.json").write_text('{"shift": 1}')
    assert (
        "notes.json: this is not the output of"
        in muster("drill", "--replay", tmp_path / "notes.json", check=False).stderr
    )
