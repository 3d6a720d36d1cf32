import json

import pytest
from typer.testing import CliRunner

from muster.base.errors import InputError
from muster.cli.commands import app
from muster.region.store import save_region
from tests.features.evacuation.towns import RIVER, river_region
from tests.serving import eventually, muster, serving


def run(*arguments, server=None):
    """What the command printed, on one line: where a terminal would wrap it plays no part."""
    if server:  # in a process of its own, as the server logs to this one's output
        printed = muster(*arguments, server=server).stdout
    else:
        done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        printed = done.stdout
    return " ".join(printed.split())


def precompute(folder, *options):
    return run("precompute", "--region", folder, "--workers", 2, "--time-limit", 3600, *options)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("region")
    save_region(river_region(), folder)
    assert "holds 1 of 4" in precompute(folder, "--max-walk", 2500, "--no-losses")
    return folder


@pytest.fixture(scope="module")
def server(folder):
    with serving(folder) as server:
        yield server


def test_precompute_goes_on_where_it_stopped_with_the_same_settings(folder):
    text = precompute(folder)
    assert "[3/3] Without G" in text
    assert "Every shelter" not in text
    report = json.loads(precompute(folder, "--json"))
    assert (report["settings"]["max_walk_meters"], len(report["families"])) == (2500, 4)


def test_the_server_plans_with_the_precomputed_settings(server):
    plan = json.loads(run("evacuation", "--json", server=server))
    assert (plan["max_load_ratio"], plan["settings"]["max_walk_meters"]) == (1, 2500)
    assert "Hall F" in run("evacuation", server=server)


def test_where_names_the_shelter_and_the_streets(server):
    text = run("evacuation", "where", "--at", ",".join(map(str, RIVER.at("D"))), server=server)
    assert "Go to Hall F" in text
    assert "DE Street → EF Street" in text


def test_shelters_are_reserved_and_ruled_out_by_command(folder):
    with serving(folder) as server:
        run("shelter", "G", "--reserved-for", "the elderly", server=server)
        run("shelter", "A", "--unfit-for", "Flooding, tsunami", server=server)
        at = ",".join(map(str, RIVER.at("L")))
        run("hazard", "declare", "--at", at, "--radius", 20, "--kind", "flood", server=server)
        text = run("evacuation", server=server)
    assert text.startswith("20 places are missing: at Hall F")
    assert "Reserved for the elderly" in text
    assert "Unfit for flood" in text


def test_the_map_and_the_front_are_drawn(server, tmp_path):
    run("evacuation", "export", tmp_path / "map.svg", server=server)
    run("evacuation", "query", "--chart", tmp_path / "front.svg", server=server)
    assert "120 people, worst load 1.00" in (tmp_path / "map.svg").read_text(encoding="utf-8")
    assert "Exact front" in (tmp_path / "front.svg").read_text(encoding="utf-8")


def test_a_queried_plan_can_be_announced_and_withdrawn(server):
    def current():
        return json.loads(run("evacuation", "--json", server=server))

    first = current()["assignment"]["shelter_by_cell"]
    shares = json.loads(run("evacuation", "query", "--shares", "--json", server=server))["shares"]
    cell = next(cell["cell_id"] for cell in shares if len(cell["share_by_shelter"]) > 1)
    run("evacuation", "query", "--forbid", f"{cell}={first[cell]}", "--announce", server=server)
    assert current()["assignment"]["shelter_by_cell"][cell] != first[cell]
    run("evacuation", "announce", "--withdraw", server=server)
    assert current()["assignment"]["shelter_by_cell"] == first
    eventually(lambda: not json.loads(run("evacuation", "--no-wait", "--json", server=server))["stale"])
    run("evacuation", "announce", server=server)
    assert current()["follows_announcement"]


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (("query", "--pin", "c1-1"), "--pin"),
        (("query", "--capacity", "A"), "--capacity"),
        (("query", "--chart", "front.doc"), "--chart"),
        (("export", "plan.xlsx"), "geojson"),
        (("--json", "query"), "after `query`"),
    ],
)
def test_a_bad_option_is_refused_before_any_call(arguments, named):
    with pytest.raises(InputError, match=named):
        run("evacuation", *arguments)
