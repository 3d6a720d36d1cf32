import json
import time
from dataclasses import replace

import pytest
import shapely

from muster.feeds import fetching
from muster.feeds.alerts.formats import read_index, weather_alert
from muster.feeds.alerts.messages import read_message
from muster.feeds.alerts.zones import cap_rings, load_zones
from muster.state.events.alerts.cap import read_new_alert, read_time
from tests.app import town
from tests.feeds.hosts import (
    Answer,
    Host,
    atom,
    cap,
    collection,
    feeds_file,
    rss,
    source,
    square,
    stamp,
    state,
    weather,
)
from tests.serving import eventually, muster, scrape, serving

FLOODS_CLOSE_ROADS = """
[[feeds.rules]]
events = ["* Advisory"]
ignore = true
[[feeds.rules]]
events = ["*flood*"]
min_severity = "severe"
close_roads = true
avoid_shelters = true
"""


def hazards(server):
    return {hazard.hazard_id.removeprefix("office,"): hazard for hazard in state(server).hazards}


def alerts_logged(server):
    return sum(entry.events[0].HasField("alert_received") for entry in town.whole_log(server.client))


def zones_file(folder):
    features = [
        {
            "type": "Feature",
            "properties": {"code": code},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }
        for code, ring in (("XXZ001", square("E", 900)), ("XXZ002", square("E", 900, east=50_000)))
    ]
    (folder / "zones.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return 'zones = "zones.geojson"'


def test_each_alert_has_the_effects_of_its_rule_and_is_followed_to_its_end(host, tmp_path):
    alerts = [
        cap("river", square("BC")),
        cap("slight", square("D"), severity="Minor"),
        cap("everywhere", square("E", 900)),
        cap("breeze", square("A"), event="Wind Advisory"),
        cap("far", square("A", east=90_000)),
    ]
    file = feeds_file(tmp_path, source("cap", host, FLOODS_CLOSE_ROADS))
    with serving(town.region(), feeds=file) as server:
        host.publish(atom(*alerts))
        effects = {
            name: (hazard.effects.closes_roads, hazard.effects.spares_shelters)
            for name, hazard in hazards(server).items()
        }
        assert effects == {"river": (True, False), "slight": (False, True), "everywhere": (False, False)}
        (feed,) = state(server).feeds
        assert feed.passed_over == {"ignored by a rule": 1, "outside the region": 1}
        assert "it closes no road" in feed.warnings[0]
        assert host.requests[-1].status == 304

        host.publish(atom(cap("over", kind="Cancel", follows="river", sent=-0.5), *alerts))
        assert set(hazards(server)) == {"slight", "everywhere"}
        assert alerts_logged(server) == 4


@pytest.mark.parametrize(
    ("answer", "error"),
    [
        (Answer(status=500), "HTTP status 500"),
        (Answer(b"<feed>", missing_bytes=50), "cut short"),
        ("<feed><entry>", "cut short"),
        ("", "not plain, well-formed XML"),
        ("<html><body>Sign in</body></html>", "neither Atom, RSS nor CAP"),
        ('<!DOCTYPE feed [<!ENTITY a "b">]><feed>&a;</feed>', "not plain"),
        ("<feed>" + " " * 5_000 + "</feed>", "over the limit"),
        (lambda: time.sleep(0.6) or "<feed/>", "did not answer in time"),
    ],
)
def test_a_poll_that_fails_lifts_nothing_and_shows(host, tmp_path, monkeypatch, answer, error):
    monkeypatch.setattr(fetching, "MAX_FEED_BYTES", 4_000)
    monkeypatch.setattr(fetching, "TIMEOUT_SECONDS", 0.5)
    file = feeds_file(tmp_path, source("cap", host, "stale_after_seconds = 0.05"))
    with serving(town.region(), feeds=file) as server:
        host.publish(atom(cap("river", square("B"))))
        host.answers["/feed"] = answer
        eventually(lambda: error in (feed := state(server).feeds[0]).error and feed.stale)
        assert set(hazards(server)) == {"river"}
        samples = scrape(server)
        assert samples["muster_feed_stale", "city"] == 1
        assert samples["muster_feed_age_seconds", "city"] > 0.05
        host.publish(atom())
        assert set(hazards(server)) == {"river"}
        eventually(lambda: not state(server).feeds[0].error)


def test_links_and_redirects_are_followed_only_on_the_feeds_own_host(host, tmp_path):
    file = feeds_file(tmp_path, source("cap", host, 'headers = {x-key = "made-up"}'))
    with Host() as other, serving(town.region(), feeds=file) as server:
        other.answers["/b.xml"] = cap("stranger", square("A"))
        host.answers["/a.xml"] = cap("river", square("B"))
        host.answers["/c.xml"] = Answer(status=302, headers=(("location", f"{other.url}/b.xml"),))
        host.publish(rss("/a.xml", f"{other.url}/b.xml", "c.xml"))
        assert set(hazards(server)) == {"river"}
        assert sum("not the feed's own host" in text for text in state(server).feeds[0].warnings) == 2
        assert not other.requests
        (fetched,) = host.asked_for("/a.xml")
        assert fetched.headers["x-key"] == "made-up"
        assert "Feed city failed" in muster("status", server=server).stdout


def test_a_feed_in_a_folder_is_read_again_when_it_changes_and_leads_to_no_other_folder(tmp_path):
    folder = tmp_path / "in"
    folder.mkdir()
    (folder / "a.xml").write_text(cap("river", square("B")), encoding="utf-16")
    (tmp_path / "b.xml").write_text(cap("stranger", square("A")))
    text = '[[feeds]]\nname = "in"\nkind = "cap"\npath = "in/index.xml"\nevery_seconds = 0.01'
    with serving(town.region(), feeds=feeds_file(tmp_path, text)) as server:
        eventually(lambda: "There is no file" in state(server).feeds[0].error)
        (folder / "index.xml").write_text(rss("a.xml", "../b.xml"))
        eventually(lambda: "out of the feed's own folder" in state(server).feeds[0].error)
        assert set(hazards(server)) == {"river"}


def test_a_weather_alert_takes_its_zones_outline_and_lasts_until_it_ends(host, tmp_path):
    file = feeds_file(tmp_path, source("nws", host, zones_file(tmp_path)))
    both = weather("both", ["XXZ001", "XXZ002"], expires=stamp(-0.1), ends=stamp(9))
    drawn = weather("drawn", ["XXZ001"], ring=square("A"))
    with serving(town.region(), feeds=file) as server:
        host.publish(collection(both, drawn, weather("far", ["XXZ002"]), weather("sea", ["XXZ777"])))
        found = hazards(server)
        assert set(found) == {"both", "drawn"}
        assert found["both"].expire_time.ToSeconds() == read_time(stamp(9))
        assert found["drawn"].expire_time.ToSeconds() == read_time(stamp(1))
        assert state(server).feeds[0].passed_over == {"for other zones": 2}

        # The warning goes on in the other zone alone, and the drawn one just vanishes.
        host.publish(collection(weather("later", ["XXZ002"], follows="both")))
        assert set(hazards(server)) == {"drawn"}
        assert "office,drawn has left the feed" in state(server).feeds[0].warnings[0]


def test_an_alert_that_cannot_be_placed_is_a_warning(host, tmp_path):
    with serving(town.region(), feeds=feeds_file(tmp_path, source("nws", host))) as server:
        host.publish(collection(weather("coded", ["XXZ001"])))
        assert "no outline for XXZ001" in state(server).feeds[0].warnings[0]


def test_what_a_dispatcher_has_lifted_stays_lifted_through_a_restart(host, tmp_path):
    settings = {"feeds": feeds_file(tmp_path, source("cap", host)), "state": str(tmp_path / "state")}
    with serving(town.region(), **settings) as server:
        host.publish(atom(cap("river", square("B"))))
        server.client.record(town.event(hazard_lifted={"hazard_id": "office,river"}))
    with serving(town.region(), **settings) as server:
        host.publish(atom(cap("river", square("B")), cap("hill", square("D"))))
        assert set(hazards(server)) == {"hill"}


def test_replicas_record_a_message_once(host, tmp_path, postgres):
    settings = {"feeds": feeds_file(tmp_path, source("cap", host)), "state": postgres.fresh()}
    with serving(town.region(), **settings) as one, serving(town.region(), **settings) as other:
        host.answers["/feed"] = atom(*(cap(f"n{number}", square("B")) for number in range(10)))
        eventually(lambda: all(state(server).feeds[0].item_count == 10 for server in (one, other)))
        eventually(lambda: len(hazards(one)) == 10)
        assert alerts_logged(one) == 10


def test_a_zone_keeps_its_holes_though_cap_has_none():
    zone = shapely.box(0, 0, 9, 9) - shapely.box(1, 1, 2, 2) - shapely.box(5, 3, 7, 8)
    rings = [[pair.split(",")[::-1] for pair in ring.split()] for ring in cap_rings(zone)]
    assert shapely.union_all([shapely.Polygon([map(float, pair) for pair in ring]) for ring in rings]).equals(
        zone
    )


def test_real_feeds_are_read(real_data):
    folder = real_data / "feeds"
    (entry,) = read_index((folder / "au-bom-en.rss.xml").read_bytes())
    assert entry.link.endswith("02-dc6fc32e272f13d57f3fb683aa6bd3b8.xml")

    roads = town.TOWN.roads
    seaside = replace(roads, shape=roads.shape - roads.shape.mean(axis=0) + (45.993, -123.922))
    zones = load_zones(folder / "nws/zones", seaside)
    (feature,) = json.loads((folder / "nws/alerts_active_zone.json").read_text())["features"]
    now = read_time("2019-12-21T12:00:00-08:00")
    # The zones have been redrawn since, and Seaside's has another code.
    assert read_message(weather_alert(feature), zones, (), seaside, now).reason is not None
    feature["properties"]["geocode"]["UGC"][0] = "ORZ101"
    message = read_message(weather_alert(feature), zones, (), seaside, now)
    (info,) = read_new_alert(message.xml).infos
    assert (message.reason, info.expires) == (None, "2019-12-22T10:00:00-08:00")
    assert info.polygons
