import re
from dataclasses import replace

import numpy as np
import pytest

from muster.region.calibration.judge import calibrate
from muster.region.calibration.runs import Runs
from muster.region.demo import demo_region
from muster.render.calibration_report.page import save_report
from muster.render.calibration_report.responses import first_responses, ninetieth, on_time_share
from muster.state.run_cards import load_run_cards
from tests.region.calibration.made_up import made_up_runs, read_lines, town_router


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    runs, _ = read_lines(tmp_path_factory.mktemp("runs"), made_up_runs(200))
    return calibrate(runs, town_router())


def test_each_emergency_counts_once_by_its_first_unit_against_its_own_card(result):
    model = result.judged.each[0]
    rows = [
        ("a", "Structure Fire", True, 300),
        ("a", "Structure Fire", True, 240),
        ("b", "Outside Fire", True, 400),
        ("c", "Lock-out", True, 241),
        ("d", "Medical", False, 900),
    ]
    each = [
        model._replace(
            call_id=call_id,
            call=model.call._replace(call_type=call_type, lights=lights),
            turnout_seconds=60,
            travel_seconds=travel,
            arrival_seconds=60 + travel,
        )
        for call_id, call_type, lights, travel in rows
    ]
    runs = Runs(each, np.zeros(len(each)))
    responses = first_responses([runs, runs], load_run_cards())
    assert [(response.deadline[:2], response.on_time) for response in responses] == [
        (("structure_fire", 240), True),
        (("outside_fire", 480), True),
        (("", 240), False),
    ]
    assert (ninetieth(responses, "travel"), on_time_share(responses)) == (400, 2 / 3)


def test_the_page_has_its_figures_fetches_nothing_and_keeps_names_as_text(result, tmp_path):
    town = demo_region()
    stations = tuple(replace(station, name="<script>x</script>") for station in town.stations)
    hostile = replace(town, name="<img src=x>", stations=stations, credits=("<script>",))
    save_report(result, hostile, load_run_cards(), tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert not re.search(r"<script|<img|<link|url\(|https?:", page)
    assert "&lt;script&gt;x" in page
    share = on_time_share(first_responses([result.fitted_runs, result.judged], load_run_cards()))
    assert f"<strong>{share:.1%}</strong>" in page
    assert page.count("<svg") == 3
    assert "Turnout, by station and hour" in page


def test_a_page_is_written_even_if_no_run_had_lights(result, tmp_path):
    runs = result.judged
    cold = Runs([run._replace(call=run.call._replace(lights=False)) for run in runs.each], runs.road_meters)
    save_report(
        replace(result, fitted_runs=cold, judged=cold),
        demo_region(),
        load_run_cards(),
        tmp_path / "page.html",
    )
    assert "No run was made with lights" in (tmp_path / "page.html").read_text("utf-8")
