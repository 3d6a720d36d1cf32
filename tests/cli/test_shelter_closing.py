import csv
import json

import pytest
from typer.main import get_command

from muster.cli.commands import app
from tests.features.shelter_closing import village
from tests.features.shelter_closing.village import STEADY, counts, day, update
from tests.serving import muster, serving


@pytest.fixture
def server():
    with serving(village.region()) as running:
        names = (
            update("A", display_name="=1+1 [bold] $x^$"),
            update("C", display_name="山王小学校 학교\U0010fffd"),
        )
        running.client.record(STEADY, *counts(A=10, B=50, C=20), *names)
        yield running


def test_without_a_head_count_it_says_how_to_begin():
    with serving(village.region()) as server:
        assert "--head-count" in muster("shelter-closing", server=server).stdout


def test_the_schedule_shows_dates_moves_and_proof(server):
    text = " ".join(muster("shelter-closing", "--wait", server=server).stdout.split())
    assert f"A =1+1 [bold] $x^$ 10 100 {day(0)}" in text
    assert f"{day(0)} C B 20" in text
    assert "Proven: no plan costs less." in text


def test_the_old_name_of_the_command_still_works_and_is_not_listed(server):
    muster("closures", "rule", "A", "--hold-open", server=server)
    old = json.loads(muster("closures", "--wait", "--json", server=server).stdout)
    new = json.loads(muster("shelter-closing", "--wait", "--json", server=server).stdout)
    assert old["rules"][0]["hold_open"]
    assert old["schedule"] == new["schedule"]
    commands = get_command(app).commands
    assert commands["closures"].hidden
    assert not commands["shelter-closing"].hidden


def test_operators_commands_reach_the_planner(server):
    muster("shelter-closing", "rule", "A", "--hold-open-until", day(3), server=server)
    muster("shelter-closing", "returns", "B", f"{day(7)}=5", server=server)
    muster("shelter-closing", "settings", "--reserve", "0", "--curve", "0=1,9=1", server=server)
    muster("shelter-closing", "announce", "--through", day(1), server=server)
    response = json.loads(muster("shelter-closing", "--wait", "--json", server=server).stdout)
    assert response["announced_dates"] == {"C": day(0)}
    assert response["schedule"]["shelters"][0]["closing_date"] == day(3)
    assert response["schedule"]["forecast_people"][:3] == [80, 80, 75]
    assert response["schedule"]["reserve_fraction"] == 0
    assert f"A {day(3)}" in " ".join(muster("shelter-closing", "settings", server=server).stdout.split())


def test_csv_keeps_names_as_text_and_lists_people_by_date(server, tmp_path):
    def exported(*flags):
        muster("shelter-closing", "export", tmp_path / "out.csv", *flags, server=server)
        return list(csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines()))

    a, b, _ = exported()
    assert (a["name"], a["closing_date"], b[f"people_{day(7)}"]) == ("'=1+1 [bold] $x^$", day(0), "80")
    assert [(m["from_id"], m["to_id"], m["people"]) for m in exported("--moves")] == [
        ("A", "B", "10"),
        ("C", "B", "20"),
    ]


def test_the_chart_takes_names_literally_and_says_when_it_lacks_a_font(server, tmp_path):
    # Matplotlib builds a fresh list of fonts, of which only its own count. None of those has Korean.
    own_fonts_only = {"MPLCONFIGDIR": str(tmp_path), "MPL_IGNORE_SYSTEM_FONTS": "1"}
    done = muster("shelter-closing", "export", tmp_path / "chart.svg", server=server, env=own_fonts_only)
    chart = (tmp_path / "chart.svg").read_text("utf-8")
    assert "=1+1 [bold] $x^$ (10)" in chart
    assert f"Closes {day(0)}, 20 to move" in chart
    assert "C (20)" in chart
    assert "1 of the names, so ids stand in" in " ".join(done.stderr.split())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["export", "plan.docx"], "must end in .csv, .pdf"),
        (["price", "A"], "SHELTER=YYYY-MM-DD"),
        (["settings", "--curve", "0=1=2"], "--curve"),
        (["--json", "price"], 'put it after "price"'),
    ],
)
def test_a_wrong_argument_is_explained(server, arguments, message):
    done = muster("shelter-closing", *arguments, server=server, check=False)
    assert done.returncode == 1
    assert message in " ".join(done.stderr.split())
