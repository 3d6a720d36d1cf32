import json
from dataclasses import replace

import numpy as np
import pytest

from muster.feeds.road_works.wzdx import read_road_works
from muster.region.store import save_region
from tests.app import town
from tests.feeds.hosts import Answer, collection, feeds_file, source, state, work_zone
from tests.maps import lanes
from tests.serving import eventually, muster, serving

PAVING = work_zone("paving", "AB")
LATER = work_zone("later", "DE", hours=(2, 5))


def closed(server):
    return [restriction.report.restriction_id for restriction in state(server).restrictions]


def route(server, to, resource):
    picks = server.client.recommend(*town.TOWN.at(to), {resource: 1}).recommendation.picks
    return lanes(picks[0].route)


@pytest.fixture
def server(host, tmp_path):
    with serving(town.region(), feeds=feeds_file(tmp_path, source("wzdx", host))) as server:
        yield server


def test_only_works_that_have_begun_and_take_all_lanes_close_a_road_and_only_their_way(host, server):
    partial = work_zone("partial", "EF", impact="some-lanes-closed")
    host.publish(collection(PAVING, LATER, partial, work_zone("done", "BC", hours=(-5, -1))))
    assert closed(server) == ["city:paving"]
    assert [report.restriction_id for report in state(server).upcoming_restrictions] == ["city:later"]
    assert state(server).feeds[0].passed_over == {"not closing all lanes": 1, "over": 1}
    assert route(server, "B", "ladder") == "AD DE BE"
    server.client.record(town.event(unit_updated={"unit_id": "E1", "status": "UNIT_STATUS_OUT_OF_SERVICE"}))
    server.client.record(town.event(road_restricted={"point": town.point("AD")}))
    assert route(server, "A", "engine").endswith("AB")


def test_what_leaves_the_feed_is_lifted_and_may_come_back(host, server):
    host.publish(collection(PAVING, LATER))
    host.publish(collection(work_zone("other", "EF")))
    assert closed(server) == ["city:other"]
    assert not state(server).upcoming_restrictions
    host.publish(collection(PAVING))
    assert closed(server) == ["city:paving"]
    host.publish(collection(work_zone("paving", "AB", impact="all-lanes-open")))
    assert closed(server) == []


def test_a_failed_empty_or_truncated_poll_lifts_nothing(host, server):
    whole = collection(PAVING, LATER)
    host.publish(whole)
    damaged = work_zone("paving", "AB") | {"geometry": None}
    for answer in (Answer(status=503), "", "{}", whole[:-40], collection(), collection(damaged, LATER)):
        host.publish(answer)
        assert closed(server) == ["city:paving"]
        (feed,) = state(server).feeds
        assert feed.error or feed.warnings


def test_a_road_that_a_dispatcher_has_reopened_stays_open_until_the_feed_has_news(host, server):
    host.publish(collection(PAVING))
    server.client.record(town.event(road_reopened={"restriction_id": "city:paving"}))
    host.publish(collection(PAVING, LATER))
    assert closed(server) == []
    host.publish(collection(work_zone("paving", "AB", hours=(-1, 8))))
    assert closed(server) == ["city:paving"]


def test_replicas_record_each_change_once(host, tmp_path, postgres):
    settings = {"feeds": feeds_file(tmp_path, source("wzdx", host)), "state": postgres.fresh()}
    with serving(town.region(), **settings) as one, serving(town.region(), **settings) as other:
        for features in ([PAVING, LATER], [LATER], [LATER, PAVING, work_zone("third", "EF")]):
            host.answers["/feed"] = collection(*features)
            for server in (one, other):
                eventually(lambda s=server, listed=features: state(s).feeds[0].item_count == len(listed))
        eventually(lambda: len(closed(one)) == 2)
        assert sum(entry.author == "feed city" for entry in town.whole_log(one.client)) == 5


def test_a_feeds_file_can_be_tried_with_no_server(host, tmp_path):
    save_region(town.region(), tmp_path / "town")
    host.answers["/feed"] = collection(PAVING, work_zone("partial", "EF", impact="some-lanes-closed"))
    file = feeds_file(tmp_path, source("wzdx", host))
    said = " ".join(muster("feeds", "try", file, "--region", tmp_path / "town").stdout.split())
    assert "city lists 2. Passed over: 1 not closing all lanes." in said
    assert "Links closed: 1, on AB Street." in said
    assert not (tmp_path / "town/state").exists()


def test_real_feeds_and_the_standards_examples_are_read(real_data):
    folder = real_data / "feeds/wzdx"
    shape = town.TOWN.roads.shape.copy()
    shape[:2] = np.array([(25, -125), (49, -67)])
    country = replace(town.TOWN.roads, shape=shape)
    for path in (*folder.glob("examples/*"), *folder.glob("production*")):
        features = json.loads(path.read_text())["features"]
        works, findings = read_road_works(path.read_bytes(), country, now=0)
        full = {
            each["id"] for each in features if each["properties"].get("vehicle_impact") == "all-lanes-closed"
        }
        assert (set(works.closures), works.unreadable) == (full, set()), path.name
        assert findings.item_count == len(features)
