"""The evacuation, closings and siting views. They share a server, as its plans take time to make."""

import pytest
from playwright.sync_api import expect

from tests.console.driving import MARKUP, call, place, record, state
from tests.serving import eventually, serving


@pytest.fixture(scope="module")
def server(browser, town):
    with serving(town) as running:
        yield running


def test_evacuation_shows_the_plan_its_front_and_the_loss_of_a_shelter(open_console, server, town):
    console = open_console(server, "evacuation").ready()
    plan = call(server, "EvacuationService/GetEvacuationPlan")["plan"]
    loads = console.section("Shelter loads")
    people = plan["assignment"]["people_by_shelter"][town.shelters[0].id]
    expect(loads.get_by_role("row", name=MARKUP)).to_contain_text(f"{MARKUP}{people:,}/1,500")
    expect(console.page.locator("path.region")).to_have_count(10)
    expect(console.figure("Over capacity")).to_have_text(f"{plan['people_over_capacity']:,}")

    current = loads.text_content()
    console.open("Other plans")
    console.page.get_by_role("img", name="Pareto front").click(position={"x": 420, "y": 130})
    expect(console.section("Evacuation plan")).to_contain_text("It is not in force")
    expect(loads).not_to_have_text(current)

    console.click_map(place(town.shelters[0]))
    expect(console.section("Way to a shelter")).to_contain_text(MARKUP)
    expect(loads).to_have_text(current)

    console.press("Lose shelter")
    console.click_map(place(town.shelters[0]))
    expect(console.page.get_by_role("dialog")).to_contain_text(f"Lose {MARKUP}")
    expect(console.page.get_by_role("dialog")).to_contain_text(f"so {people:,} people need another")
    console.press("Try as what-if")
    expect(console.page.locator("path.region")).to_have_count(9)
    expect(console.page.locator(".waiting")).to_have_count(0)
    expect(console.section("Conditions")).to_contain_text(MARKUP)
    expect(console.page.locator("body script")).to_have_count(0)
    assert {shelter["status"] for shelter in state(server)["shelters"]} == {"SHELTER_STATUS_OPEN"}


def test_a_stale_plan_says_so_and_cannot_be_announced(open_console, server):
    def make_stale(route):
        answer = route.fetch().json()
        answer["plan"]["stale"] = True
        route.fulfill(json=answer)

    console = open_console(server).ready()
    console.page.route("**/GetEvacuationPlan", make_stale)
    console.page.keyboard.press("2")
    expect(console.section("Evacuation plan")).to_contain_text("Stale")
    expect(console.button("Announce")).to_be_disabled()
    console.page.unroute_all(behavior="ignoreErrors")


def test_a_head_count_brings_a_closing_timeline_with_its_cost_and_gap(open_console, server, town):
    record(server, {"closing_directive": {"settings": {"time_limit_seconds": 1, "horizon_steps": 6}}})
    console = open_console(server, "closings").ready()
    expect(console.section("Closing schedule")).to_contain_text("no schedule")
    console.section("Head count").get_by_role("combobox").select_option(label=MARKUP)
    console.page.get_by_label("People there now").fill("900")
    console.press("Enter", "Record for real")

    def final():
        answer = call(server, "ClosingService/GetClosingSchedule")
        return "schedule" in answer and answer["status"]["published"]["final"] and answer["schedule"]

    cost = eventually(final)["plan"]["total_cost"]
    expect(console.figure("Total cost")).to_have_text(f"{int(cost + 0.5):,}")
    console.open("What is proven")
    expect(console.section("Closing schedule")).to_contain_text("No schedule")
    expect(console.section("Timeline")).to_contain_text(f"{MARKUP}900")
    expect(console.page.locator(".step.open").first).to_be_visible()

    console.page.get_by_label("People there now").fill("500")
    console.press("Enter", "Try as what-if")
    expect(console.section("Closing schedule")).to_contain_text("planned for the what-if")
    expect(console.section("Timeline")).to_contain_text(f"{MARKUP}500")


def test_siting_shows_the_sites_and_the_road_loads(open_console, server, town):
    console = open_console(server, "siting").ready()
    expect(console.button("Find sites")).to_be_disabled()
    console.click_map(place(town.shelters[2]))
    console.press("Find sites")
    expect(console.section("Shelters to open").locator("tbody tr").first).to_be_visible()
    expect(console.section("Road loads").locator("tbody tr")).to_have_count(6)
    expect(console.page.locator("#map path.load").first).to_be_attached()

    console.page.get_by_label("Question").select_option("refuges")
    expect(console.page.locator("#map path.load")).to_have_count(0)
    console.page.get_by_label("New refuges", exact=True).fill("2")
    console.press("Find sites")
    expect(console.page.locator("#map .site")).to_have_count(2)
    expect(console.section("Refuges")).to_contain_text(MARKUP)

    expect(console.section("Result")).not_to_contain_text("Stale")
    record(server, {"unit_updated": {"unit_id": "E1", "status": "UNIT_STATUS_OUT_OF_SERVICE"}})
    expect(console.section("Result")).to_contain_text("Stale")


def test_a_plan_from_the_front_can_be_announced(open_console, server, town):
    record(server, {"shelter_updated": {"shelter_id": town.shelters[0].id, "head_count": 0}})
    console = open_console(server, "evacuation").ready()
    console.open("Other plans")
    console.press("More even", "More even")
    expect(console.section("Evacuation plan")).to_contain_text("It is not in force")
    loads = console.section("Shelter loads").text_content()
    console.press("Announce", "Record for real")
    expect(console.section("Decide")).to_contain_text("reassigns 0 people")
    expect(console.section("Shelter loads")).to_have_text(loads)
