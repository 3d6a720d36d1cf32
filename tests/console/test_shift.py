"""Whole tasks, as a dispatcher and an emergency manager carry them through."""

import io
import json
import re
from dataclasses import replace

import numpy as np
from playwright.sync_api import expect
from pypdf import PdfReader

from muster.network.roads import Obstacle
from muster.region.store import save_region
from tests.benchmarks.cities import random_places
from tests.console.driving import call, place, record, state
from tests.feeds.hosts import Host, cap, feeds_file, source, stamp
from tests.serving import eventually, muster, serving


def test_a_fire_goes_from_address_to_close_by_keyboard_alone(console, server):
    keyboard = console.page.keyboard
    record(
        server,
        *(
            {"unit_updated": {"unit_id": unit["unit_id"], "status": "UNIT_STATUS_OUT_OF_SERVICE"}}
            for unit in state(server)["units"]
            if "ladder" in unit["capabilities"]
        ),
    )
    keyboard.press("/")
    keyboard.type("market bridg")
    keyboard.press("Enter")
    expect(console.page.get_by_role("option", selected=True, name="Market Bridge")).to_contain_text(
        "Not an exact match"
    )
    console.check_access()
    keyboard.press("Enter")
    expect(console.page.get_by_label("Type")).to_be_focused()
    keyboard.press("Tab")
    keyboard.press("Tab")
    keyboard.type("Smoke, 2 floors")
    keyboard.press("Enter")
    expect(console.button("Report and send")).to_be_focused()
    expect(console.page.locator(".headline")).to_have_text(
        re.compile(r"First engine in about \d+:\d\d\. No ladder is free\.")
    )
    expect(console.figure("Truth value")).to_have_count(0)
    console.check_access()
    keyboard.press("Enter")

    expect(console.section("On the way")).to_be_visible()
    (fire,) = state(server)["incidents"]
    assert (fire["place_name"], fire["description"], len(fire["assignments"])) == (
        "Market Bridge",
        "Smoke, 2 floors",
        3,
    )
    unit = fire["assignments"][0]["unit_id"]
    console.page.get_by_role("group", name=f"Status of {unit}", exact=True).get_by_role(
        "button", name="On scene"
    ).press("Enter")
    expect(console.page.locator(".headline")).to_contain_text(f"On scene: {unit}. Next engine")
    expect(console.section("Incident").get_by_role("button", name="On scene", pressed=True)).to_have_count(1)
    console.check_access()

    for key in ("c", "Tab", "Enter"):
        keyboard.press(key)
    expect(console.section("Open incidents")).to_have_count(0)
    assert not any(unit["incident_id"] for unit in state(server)["units"])


def test_a_queue_of_200_puts_first_those_that_can_be_served_and_sends_as_planned(console, server, town):
    spots = random_places(town, 200, 1).tolist()
    reports = [{"location": {"latitude": y, "longitude": x}, "incident_type": "medical"} for y, x in spots]
    reports[150]["description"] = "trapped"
    record(server, *({"incident_reported": report} for report in reports))
    plans = [each["recommendation"] for each in call(server, "DispatchService/GetJointPlan")["incidents"]]
    first = next(plan for plan in plans if plan["picks"])
    queue = console.section("Open incidents")
    expect(queue).to_contain_text("200 open, 200 waiting")
    console.check_access()
    queue.get_by_role("listitem").first.get_by_role("button", name="Send as planned").click()
    if first["warnings"] or first["picks"][0]["route"]["notes"]:
        console.press("Record for real")
    expect(queue).to_contain_text("199 waiting")
    (sent,) = (unit for unit in state(server)["units"] if unit["incident_id"])
    assert (sent["unit_id"], sent["incident_id"]) == (first["picks"][0]["unit_id"], first["incident_id"])
    console.page.get_by_label("Filter incidents").fill("trapped")
    expect(queue.get_by_role("listitem")).to_have_count(1)


def test_a_unit_is_found_and_a_move_up_is_accepted(console, server):
    console.page.get_by_role("combobox", name="Search").fill("e3")
    console.page.keyboard.press("Enter")
    expect(console.section("Units").locator("tbody tr")).to_have_count(1)
    console.section("Units").get_by_role("button", name="Out", exact=True).click()
    eventually(lambda: console.page.title() and "OUT_OF_SERVICE" in json.dumps(state(server)))
    move = call(server, "DispatchService/GetCoverage")["move_ups"][0]
    expect(console.section("Coverage").get_by_role("listitem").first).to_contain_text(move["to_station_name"])
    console.press(f"Accept the move of {move['unit_id']}", "Record for real")
    expect(console.page.locator("#notices")).to_contain_text(f"Recorded: Move {move['unit_id']}")
    assert {unit["unit_id"]: unit["station_id"] for unit in state(server)["units"]}[move["unit_id"]] == move[
        "to_station_id"
    ]


def test_a_quiet_feed_and_route_notes_show_and_the_tab_follows_a_new_import(open_console, town, tmp_path):
    region = replace(town, shelters=(), name="Before")
    save_region(region, tmp_path / "town")
    with (
        Host() as host,
        serving(tmp_path / "town", feeds=feeds_file(tmp_path, source("cap", host))) as server,
    ):
        console = open_console(server).ready()
        expect(console.page.get_by_role("alert")).to_contain_text("Feed city is quiet")
        south, west, _, _ = town.roads.bounds
        console.click_map({"latitude": south + 0.001, "longitude": west + 0.001})
        expect(console.page.locator(".route-note").first).to_contain_text("on foot")

        coast = np.array(
            [
                [south, west, south, west + 0.01, Obstacle.WATER],
                [south, west + 0.01, south + 0.01, west + 0.02, Obstacle.WATER],
            ]
        )
        save_region(
            replace(region, name="After", roads=replace(town.roads, obstacles=coast)), tmp_path / "town"
        )
        call(server, "AdminService/Reload")
        expect(console.page.locator("h1")).to_contain_text("After")
        (line,) = call(server, "RegionService/ListWater")["lines"]
        points = console.page.evaluate(
            "async (text) => (await import('/console/map/map.js')).decodePolyline(text)",
            line["encoded_polyline"],
        )
        assert np.allclose(sorted(points), [coast[0, :2], coast[0, 2:4], coast[1, 2:4]], atol=1e-6)


def test_an_evacuation_goes_from_alert_to_printed_plan(open_console, town):
    flooded = town.shelters[1]
    ring = [
        (flooded.longitude + x, flooded.latitude + y)
        for x, y in 0.002 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])
    ]
    area = {"geojson": json.dumps({"type": "Polygon", "coordinates": [ring]})}
    with serving(town) as server:
        console = open_console(server, "evacuation").ready()
        record(server, {"alert_received": {"cap_xml": cap("river", ring)}})
        expect(console.section("Conditions")).to_contain_text("Flood Warning")
        expect(console.section("Shelter loads").get_by_role("row", name=flooded.name)).to_contain_text(
            "Not used: in a hazard area"
        )
        expect(console.page.locator("#map .shelter.unused")).to_have_count(1)
        assert "not in use: in a hazard area" in muster("status", server=server).stdout

        forecast = {"areas": [{"area": area, "seconds": 200}], "zero_time": stamp(0)}
        record(server, {"hazard_declared": {"forecast": forecast}})
        clearance = call(server, "ClearanceService/SimulateClearance", include_frames=True)
        assert clearance["overtaken_people"] > 0
        best = clearance["best_routes"]
        counts = {
            count["seconds"]: count["sheltered_people"] + count["overtaken_people"]
            for count in best["arrivals"]
        }
        for frame in best["frames"]:
            assert (
                abs(
                    sum(frame["people"])
                    + counts[frame["seconds"]]
                    + best["staying_people"]
                    - clearance["people"]
                )
                < 0.1
            )
        expect(console.figure("Overtaken")).to_have_text(
            f"{np.ceil(clearance['overtaken_people'] - 0.01):,.0f}"
        )
        console.page.get_by_role("slider").press("End")
        expect(console.section("Over time")).to_contain_text(
            f"{best['sheltered_people']:,.0f} sheltered, 0 not yet"
        )
        console.check_access()

        console.press("Announce", "Record for real")
        expect(console.section("Decide")).to_contain_text("A plan has been announced")
        text = "".join(
            page.extract_text() for page in PdfReader(io.BytesIO(console.download("PDF to print"))).pages
        )
        assert all(f": {shelter.name}" in text for shelter in town.shelters[2:])
        assert f": {flooded.name}" not in text


def test_head_counts_are_uploaded_and_the_moves_and_sites_are_taken_away(open_console, town, tmp_path):
    first, second, third = town.shelters[1:4]
    with serving(town) as server:
        record(server, {"closing_directive": {"settings": {"time_limit_seconds": 1, "horizon_steps": 4}}})
        console = open_console(server, "closings").ready()
        console.press("Paste or upload")
        console.page.get_by_label("A row for each shelter").fill(
            f"{first.name},1,000\nNowhere,5\n{second.id},many"
        )
        console.press("Check")
        expect(console.page.get_by_role("dialog").locator(".error")).to_have_count(3)
        console.check_access()
        rows = [f'{first.name.upper()};"1,000"', f"{second.id};4", f"{third.name};０"]
        table = "\r\n".join(["Counts at noon", "", "Shelter;People", *rows])
        (tmp_path / "counts.csv").write_text(table, encoding="utf-16")
        console.page.get_by_label("Or a CSV file").set_input_files(tmp_path / "counts.csv")
        expect(console.page.get_by_label("A row for each shelter")).to_have_value(
            re.compile("^Counts at noon")
        )
        console.press("Check")
        expect(console.page.get_by_role("dialog")).to_contain_text("Count 1,004 evacuees at 3 shelters")
        console.press("Record for real")

        expect(console.section("Who moves where").get_by_role("row", name=second.name)).to_be_visible()
        expect(console.section("Closing schedule")).not_to_contain_text("The search goes on")
        assert second.name in console.download("Moves as CSV").decode()
        assert console.download("PDF to print").startswith(b"%PDF")
        console.page.get_by_label("Filter shelters").fill(third.name)
        expect(console.section("Timeline").locator("tbody tr")).to_have_count(1)
        console.check_access()

        console.page.get_by_role("link", name="Siting").click()
        console.page.get_by_label("A click on the map").select_option("corner")
        for north, east in ((-0.003, -0.003), (-0.003, 0.003), (0.003, 0)):
            console.click_map({"latitude": third.latitude + north, "longitude": third.longitude + east})
        console.page.get_by_label("A click on the map").select_option("exit")
        console.click_map(place(town.stations[0]))
        console.press("Find sites")
        assert json.loads(console.download("GeoJSON"))["features"]
        console.check_access()
        console.press("Accept", "Record for real")
        expect(console.page.locator("#notices")).to_contain_text("Recorded: Open")
        assert {one["shelter_id"]: one["status"] for one in state(server)["shelters"]}[
            third.id
        ] == "SHELTER_STATUS_CLOSED"
