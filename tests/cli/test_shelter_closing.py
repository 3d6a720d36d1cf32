import csv
import json

import pytest

from tests.live.closing import village
from tests.live.closing.village import STEADY, counts, day, update
from tests.serving import muster, serving


@pytest.fixture
def server():
    with serving(village.region()) as running:
        names = update("A", display_name="=1+1 [bold] $x^$"), update("C", display_name="山王小学校\U0010fffd")
        running.client.record(STEADY, *counts(A=10, B=50, C=20), *names)
        yield running


def test_without_a_head_count_it_says_how_to_begin():
    with serving(village.region()) as server:
        assert "--head-count" in muster("closures", server=server).stdout


def test_the_schedule_shows_dates_moves_and_proof(server):
    text = " ".join(muster("closures", "--wait", server=server).stdout.split())
    assert f"A =1+1 [bold] $x^$ 10 100 {day(0)}" in text
    assert f"{day(0)} C B 20" in text
    assert "Proven: no plan costs less." in text


def test_operators_commands_reach_the_planner(server):
    muster("closures", "rule", "A", "--hold-open-until", day(3), server=server)
    muster("closures", "returns", "B", f"{day(7)}=5", server=server)
    muster("closures", "settings", "--reserve", "0", "--curve", "0=1,9=1", server=server)
    muster("closures", "announce", "--through", day(1), server=server)
    response = json.loads(muster("closures", "--wait", "--json", server=server).stdout)
    assert response["announced_dates"] == {"C": day(0)}
    assert response["schedule"]["shelters"][0]["closing_date"] == day(3)
    assert response["schedule"]["forecast_people"][:3] == [80, 80, 75]
    assert response["schedule"]["reserve_fraction"] == 0
    assert f"A {day(3)}" in " ".join(muster("closures", "settings", server=server).stdout.split())


def test_csv_keeps_names_as_text_and_lists_people_by_date(server, tmp_path):
    def exported(*flags):
        muster("closures", "export", tmp_path / "out.csv", *flags, server=server)
        return list(csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines()))

    a, b, _ = exported()
    assert (a["name"], a["closing_date"], b[f"people_{day(7)}"]) == ("'=1+1 [bold] $x^$", day(0), "80")
    assert [(m["from_id"], m["to_id"], m["people"]) for m in exported("--moves")] == [
        ("A", "B", "10"),
        ("C", "B", "20"),
    ]


def test_the_chart_takes_names_literally_and_says_when_it_lacks_a_font(server, tmp_path):
    done = muster("closures", "export", tmp_path / "chart.svg", server=server)
    chart = (tmp_path / "chart.svg").read_text()
    assert "=1+1 [bold] $x^$ (10)" in chart
    assert f"Closes {day(0)}, 20 to move" in chart
    assert "ids stand in" in done.stderr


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
    done = muster("closures", *arguments, server=server, check=False)
    assert done.returncode == 1
    assert message in done.stderr
