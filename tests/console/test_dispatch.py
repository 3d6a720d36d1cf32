"""The dispatch view, what-ifs and the frame, in a real browser against a real server."""

import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from muster.server.access import Role, create_token
from muster.server.settings import Address
from tests.console.driving import MARKUP, call, record, state
from tests.serving import eventually, serving

SEND = re.compile("^Report and send")


def on_street(server, name):
    """The middle of its first link."""
    roads = server.runtime.store.current.jurisdiction.region.roads
    points = roads.points(next(link for link in range(roads.link_count) if roads.name(link) == name))
    middle = (points[(len(points) - 1) // 2] + points[(len(points) + 1) // 2]) / 2
    return {"latitude": middle[0], "longitude": middle[1]}


@pytest.fixture
def fire(server):
    """Just across Market Bridge from the central station."""
    bridge = on_street(server, "Market Bridge")
    return {"latitude": bridge["latitude"] + 0.002, "longitude": bridge["longitude"] + 0.002}


def assigned(server):
    return sorted(unit["unit_id"] for unit in state(server)["units"] if unit["incident_id"])


def test_a_click_shows_the_recommendation_and_commit_sends_those_units(console, server, fire):
    answer = call(server, "DispatchService/Recommend", location=fire, incident_type="structure_fire")
    units = sorted(pick["unit_id"] for pick in answer["recommendation"]["picks"])
    console.click_map(fire)
    expect(console.page.locator("#map path.route.chosen")).to_have_count(4)
    expect(console.section("Recommendation")).to_contain_text(f"engine · {MARKUP}")
    expect(console.section("Recommendation")).to_contain_text("not a probability")
    expect(console.section("Alternates").get_by_role("checkbox").first).not_to_be_checked()
    console.open("The truth value for each")
    expect(console.page.get_by_role("img", name="The best truth value is 0 before")).to_be_visible()
    expect(console.figure("Coverage left")).to_contain_text("%")
    assert state(server)["incidents"] == []

    console.press(SEND)
    expect(console.section("On the way").locator("tbody tr:not(.route-note)")).to_have_count(4)
    assert assigned(server) == units

    console.press("Close incident", "Record for real")
    expect(console.section("Open incidents")).to_have_count(0)
    assert assigned(server) == []


def test_an_override_is_scored_before_it_is_sent(console, server, fire):
    console.page.get_by_label("Type").select_option("medical")
    console.click_map(fire)
    answer = call(server, "DispatchService/Recommend", location=fire, incident_type="medical")
    expect(console.section("Recommendation")).to_contain_text("Uncalibrated")
    recommended = console.figure("Truth value").inner_text()
    assert recommended != "0.00"
    # A click is only as exact as a pixel.
    assert float(recommended) == pytest.approx(answer["recommendation"]["truth_value"], abs=0.03)
    console.section("Recommendation").get_by_role("checkbox").uncheck()
    console.page.get_by_label("Add another unit").select_option("E3")
    expect(console.figure("Truth value")).to_have_text("0.00")
    expect(console.section("Recommendation")).to_contain_text(f"recommended {recommended}")
    console.press("Report and send E3")
    assert eventually(lambda: assigned(server)) == ["E3"]


def test_a_what_if_changes_the_answer_and_records_nothing(console, server, fire):
    console.click_map(fire)
    real = console.figure("Last arrives").inner_text()
    console.press("Close road")
    console.click_map(on_street(server, "Market Bridge"))
    console.press("Try as what-if")
    expect(console.page.get_by_role("alert")).to_contain_text("not the real pictureClose Market Bridge")
    expect(console.page).to_have_title(re.compile("^WHAT-IF"))
    expect(console.section("Conditions")).to_contain_text("What-if")
    expect(console.figure("Last arrives")).not_to_have_text(real)
    expect(console.button(SEND)).to_have_count(0)

    # However slow the real answer is, the supposed one must not stand in for it.
    held = []

    def hold(route):
        held.append(route)

    console.page.route("**/Recommend", hold)
    console.press("Back to the real picture")
    expect(console.section("Recommendation")).to_contain_text("Finding units")
    expect(console.page.locator("#map path.route")).to_have_count(0)
    eventually(lambda: console.page.title() and held)
    held[0].continue_()
    expect(console.figure("Last arrives")).to_have_text(real)
    assert state(server)["header"]["revision"] == "0"


def test_a_hazard_is_drawn_and_made_real_by_keyboard(console, server):
    keyboard = console.page.keyboard
    console.button("Draw hazard").press("Enter")
    for arrow in ("ArrowRight", "ArrowUp"):
        keyboard.press("Enter")
        console.page.evaluate(
            """async () => {
                const {map} = await import("/console/map/map.js");
                window.moved = new Promise((resolve) => map.once("moveend", () => resolve()));
            }"""
        )
        keyboard.press(arrow)
        console.page.evaluate("moved")
    keyboard.press("Enter")
    keyboard.press("f")
    expect(console.button("Try as what-if")).to_be_focused()
    keyboard.press("Enter")
    expect(console.page.locator("path.hazard.supposed")).to_have_count(1)
    assert state(server)["hazards"] == []

    console.button("Make real").press("Enter")
    console.button("Record for real").press("Enter")
    expect(console.section("Conditions").locator(".tag")).to_have_text("Real")
    expect(console.page.get_by_role("alert")).to_be_empty()
    assert len(state(server)["hazards"]) == 1


def test_what_another_desk_records_appears_as_text(console, server, fire):
    record(
        server,
        {"incident_reported": {"location": fire, "incident_type": "rescue", "description": MARKUP}},
        {"road_restricted": {"point": on_street(server, "Mill Bridge"), "description": MARKUP}},
    )
    for part in (console.section("Open incidents"), console.section("Conditions")):
        expect(part).to_contain_text(MARKUP)
    for part in ("h1", "footer"):
        expect(console.page.locator(part)).to_contain_text(MARKUP)
    expect(console.page.locator("body script")).to_have_count(0)


def test_a_write_whose_answer_is_lost_is_recorded_once(console, server, fire):
    def lose_the_answer(route):
        route.fetch()
        route.abort()

    console.click_map(fire)
    console.page.route("**/RecordEvents", lose_the_answer, times=1)
    console.press("Report only")
    expect(console.section("Incident")).to_be_visible()
    assert len(state(server)["incidents"]) == 1


def test_a_lost_connection_is_shown_and_mended(open_console, town):
    region = replace(town, shelters=())
    with serving(region) as first:
        console = open_console(first).ready()
        console.click_map(on_street(first, "High Street"))
        expect(console.button(SEND)).to_be_enabled()
    expect(console.page.get_by_role("alert")).to_contain_text("Connection lost")
    expect(console.button(SEND)).to_be_disabled()
    with serving(region, http=Address.parse(first.http, "--http")):
        expect(console.page.get_by_role("alert")).to_be_empty()
        expect(console.button(SEND)).to_be_enabled()


def test_a_token_is_asked_for_and_a_reader_cannot_commit(open_console, town, tmp_path):
    token = create_token(tmp_path / "tokens", "wall", Role.READ)
    with serving(replace(town, shelters=()), tokens=tmp_path / "tokens") as server:
        console = open_console(server)
        urls = []
        console.page.on("request", lambda sent: urls.append(sent.url))
        console.page.get_by_label("Token").fill("wrong")
        console.press("Sign in")
        expect(console.page.get_by_role("dialog")).to_contain_text("not accepted")
        console.page.get_by_label("Token").fill(token)
        console.press("Sign in")
        console.ready().click_map(on_street(server, "High Street"))
        console.press(SEND)
        expect(console.page.locator("#notices")).to_contain_text("Not recorded")
        assert not any(token in url for url in urls)


def test_figures_are_never_rounded_in_their_own_favour(console):
    shown = console.page.evaluate(
        """async () => {
            const f = await import("/console/format.js");
            return [f.truth(0.9999), f.truth(0.29), f.truth(1), f.span({min_seconds: 59.9, max_seconds: 119.1}),
                f.load(1.001), f.percentDown(0.99999), f.percentUp(0.00001), f.bigCount("199" + "9".repeat(400))];
        }"""
    )
    assert shown == ["0.99", "0.29", "1.00", "0:59–2:00", "101%", "99.9%", "0.1%", "1.9 × 10⁴⁰²"]


def test_only_the_consoles_own_files_are_served(server):
    assert server.fetch("/console/main.js")[0] == 200
    assert server.fetch("/console/%2e%2e/errors.py")[0] == 404
