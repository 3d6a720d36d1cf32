import json

import pytest
from typer.testing import CliRunner

from muster.base.errors import InputError
from muster.cli.commands import app
from muster_client import CallError
from tests.serving import muster, serving
from tests.state.events.test_alerts import around, cap, info


@pytest.fixture
def day(shift):
    """With `run`, which takes a command line in which @AB stands for that place."""
    day = shift(
        "A--B==C--D", {"E1": "A engine", "E2": "D engine", "L2": "D ladder"}, people={"B": 10, "D": 30}
    )

    def run(line, *more):
        words = ["{},{}".format(*day.town.at(word[1:])) if word[0] == "@" else word for word in line.split()]
        result = CliRunner().invoke(
            app, [*words, *map(str, more), "--server", day.server.grpc], catch_exceptions=False
        )
        assert result.exit_code == 0, result.output
        return " ".join(result.output.split())

    day.run = run
    return day


def test_a_shift_from_the_command_line(day):
    assert "E1 engine Station A 30 to 60 s 90 to 140 s 110 s 0.60 by 120 s" in day.run(
        "dispatch --at @B --need engine --deadline 120"
    )
    day.run("incident report --at @B --type rescue --id F1")
    assert "This differs from the recommendation" in day.run("incident commit F1 --unit E2 --author desk")
    assert "E2, on its way to F1, can no longer get there" in day.run(
        "road close --at @BC --request-id bridge-1 --until 2h --id bridge"
    )
    assert "SHORT by 1 ladder" in day.run("dispatch --incident F1")
    assert "request bridge-1" in day.run("events")
    assert json.loads(day.run("events --json --after 1"))["entries"][0]["author"] == "desk"
    for line in (
        "road reopen bridge",
        "road slow --link AB --factor 2",
        "incident escalate F1 --need foam=5",
        "stock A foam=9",
        "incident commit F1 --stock A:foam=5",
        "unit E1 --at @AB --heading 90",
        "unit E1 --at @AB --heading 90",  # one fix alone does not move a parked engine
        "unit L2 --status out-of-service",
        "shelter tent --at @A --capacity 5",
        "hazard declare --at @D --radius 50 --id smoke",
    ):
        assert day.run(line).startswith("Recorded")
    status = day.run("status")
    assert all(
        text in status
        for text in ("E2, 5 foam", "slowed 2 times", "4 foam", "out of service", "tent", "smoke")
    )
    assert "smoke" not in day.run("status --revision 3")
    assert "25.0% of 40 people" in day.run("coverage --travel 100 --move-ups 0")
    assert "structure_fire 2 travel 1 1 engine in 240 s" in day.run("run-cards")


def test_a_what_if_is_marked_and_the_same_file_can_be_recorded(day, tmp_path):
    (tmp_path / "down.json").write_text(json.dumps({"road_restricted": {"links": {"link_ids": ["BC"]}}}))
    assert day.run("dispatch --at @A --need ladder --what-if", tmp_path / "down.json").startswith("WHAT IF")
    assert "Nothing was recorded" in day.run("record --dry-run", tmp_path / "down.json")
    assert "revision 1" in day.run("record", tmp_path / "down.json")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "iso-8859-1"])
def test_an_alert_is_read_in_its_own_encoding(day, tmp_path, encoding):
    xml = (
        cap("1", info(around("A", day.town)))
        .replace("Gas leak", "Fuga de gás")
        .replace("UTF-8", encoding.removesuffix("-sig"))
    )
    (tmp_path / "alert.xml").write_text(xml, encoding)
    day.run("hazard alert", tmp_path / "alert.xml")
    assert day.state().hazards[0].description == "Fuga de gás"


def test_an_alert_says_whether_it_declared_updated_or_lifted(day, tmp_path):
    def send(xml, *flags):
        (tmp_path / "alert.xml").write_text(xml)
        return day.run("hazard alert", tmp_path / "alert.xml", *flags)

    area = around("A", day.town)
    first = send(cap("1", info(area)), "--close-roads")
    assert "Declared desk@example.org,1 (Gas leak), from now until it is lifted" in first
    assert "roads are closed and shelters are not used" in first
    second = send(cap("2", info(area, effective="2090-06-15T12:00:00Z"), kind="Update", references="1"))
    assert "Updated desk@example.org,2 (Gas leak), from 2090-06-1" in second
    assert "Upcoming hazards" in day.run("status")
    assert "Lifted desk@example.org,2" in send(cap("3", kind="Cancel", references="2"))


def test_a_name_that_the_locale_cannot_show_is_escaped(day):
    day.close("AB", description="Gás")
    assert "G\\xe1s" in muster("status", server=day.server, env={"PYTHONIOENCODING": "ascii"}).stdout


def test_users_text_is_shown_as_text(day):
    day.run("road close --link AB --note", "[bold]x[/bold]\x1b[2J")
    assert "[bold]x[/bold]\ufffd[2J" in day.run("status")


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("dispatch --at 40 --need engine", '--at: "40" is not LAT,LON'),
        ("dispatch --at nan,nan --need engine", "NaN"),
        ("dispatch --at @A --need engine=1.5", '--need: "engine=1.5"'),
        ("dispatch --at @A --need engine=-1", '--need: "engine=-1"'),
        ("dispatch --at @A", "needs: say what is needed"),
        ("road close --at @A --until 2030-01-01T10:00", "--until: .* with its offset"),
        ("road slow --at @A", "--factor"),
    ],
)
def test_bad_arguments_are_refused_by_name(day, line, fault):
    with pytest.raises((InputError, CallError), match=fault):
        day.run(line)


def test_baltimore_from_import_to_dispatch(real_data, tmp_path):
    muster("import", "--roads", real_data / "baltimore/baltimore.osm.pbf", "--out", tmp_path)
    with serving(tmp_path) as server:
        asked = "dispatch", "--need", "engine=3", "--deadline", "480", "--json", "--at"
        answer = json.loads(muster(*asked, "39.2850,-76.5800", server=server).stdout)["recommendation"]
        swapped = muster(*asked, "-76.5800,39.2850", server=server, check=False)
    assert len({pick["station_id"] for pick in answer["picks"]}) == 3
    for pick in answer["picks"]:
        kph = 3.6 * pick["route"]["length_meters"] / pick["typical_travel_seconds"]
        assert (500 < pick["route"]["length_meters"] < 4000, 15 < kph < 50) == (True, True)
        assert pick["route"]["street_names"][-1] in ("South Luzerne Avenue", "Fleet Street")  # its corner
    assert (swapped.returncode, "swapped" in swapped.stderr) == (1, True)
