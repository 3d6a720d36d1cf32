import json
import re
import shutil
import socket
import subprocess
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlencode

import pytest
import yaml

from muster.server.access import Role, create_token
from muster.state.planning import Draft
from muster.state.snapshot import Topic
from muster_client import Client
from muster_client.v1.common_pb2 import Interval
from tests.app import town
from tests.app.samples import SAMPLES, parsed
from tests.feeds.hosts import Host, feeds_file, source
from tests.serving import Server, eventually, scrape, serving

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    """A server that has planned and solved, and needs a token."""
    file = tmp_path_factory.mktemp("monitoring") / "tokens"
    token = create_token(file, "all", Role.DISPATCH)
    name = "SolverService/SolveClosure"
    host = Host()
    hook = f'[[webhooks]]\nname = "cad"\nurl = "{host.url}"\nsecret = "{"A" * 32}"'
    feeds = feeds_file(file.parent, source("cap", host) + hook)
    with (
        host,
        serving(town.region(people=True, shelters=True), tokens=file, feeds=feeds) as server,
        Client(server.grpc, token=token) as client,
    ):
        server.token = token
        server.user = client
        server.headers = {"authorization": f"Bearer {token}"}
        client.solver.SolveClosure(parsed(name, SAMPLES[name][0]))
        on_scene = town.event(unit_updated={"unit_id": "E1", "status": "UNIT_STATUS_ON_SCENE"})
        en_route = town.event(unit_updated={"unit_id": "E1", "status": "UNIT_STATUS_EN_ROUTE"})
        closed = town.event(incident_closed={"incident_id": "earlier"})
        earlier = town.incident("earlier")
        earlier.incident_reported.needs[0].deadline_seconds = 300
        client.record(earlier, town.commit("earlier", "E1"), en_route, on_scene, closed)
        eventually(lambda: scrape(server, server.headers)["muster_diagram_nodes",], 280)
        eventually(lambda: ("muster_plan_age_seconds", "evacuation") in scrape(server, server.headers))
        yield server


def test_solves_plans_and_coverage_are_measured(busy):
    before = scrape(busy, busy.headers)
    for solver in ("closure", "evacuation"):
        assert (
            before["muster_solve_duration_seconds_count", solver]
            == before["muster_solve_gap_ratio_count", solver]
            == 1
        )
    assert before["muster_coverage_ratio",] == 1
    busy.user.record(town.incident("fire"), town.commit("fire", "E1"), town.commit("fire", "E2"))
    eventually(lambda: scrape(busy, busy.headers)["muster_coverage_ratio",] == 0)
    busy.user.record(town.event(incident_closed={"incident_id": "fire"}))


def test_a_plan_that_cannot_be_renewed_shows_as_stale_and_failing():
    class Brittle:
        name = "brittle"
        topics = (Topic.CLOSURES,)

        async def plan(self, snapshot):
            assert not snapshot.roads.restricted
            yield Draft(Interval(), "", final=True)

    with serving(town.region()) as server:
        server.loop.call_soon_threadsafe(server.runtime.add_planner, Brittle())
        eventually(lambda: ("muster_plan_age_seconds", "brittle") in scrape(server))
        assert scrape(server)["muster_plan_stale_seconds", "brittle"] == 0
        server.client.record(town.event(road_restricted={"point": town.point("BC")}))
        eventually(lambda: scrape(server)["muster_planner_failing", "brittle"])
        assert scrape(server)["muster_plan_stale_seconds", "brittle"] > 0


def test_a_replica_without_its_database_shows_failure_and_lag(postgres):
    with serving(town.region(), state=postgres.fresh()) as server:
        with postgres.away():
            eventually(lambda: scrape(server)["muster_log_failing",])
            assert (
                scrape(server)["muster_replica_lag_seconds",] < scrape(server)["muster_replica_lag_seconds",]
            )
        eventually(lambda: not scrape(server)["muster_log_failing",])


def test_no_label_comes_from_a_request():
    with serving(town.region()) as server:
        server.fetch("/v1/Invented/Method", {})
        needs = [{"resource": "invented", "quantity": 1}]
        server.fetch("/v1/DispatchService/Recommend", {"location": town.point("B"), "needs": needs})
        server.client.record(town.incident("invented"), author="invented")
        assert "invented" not in server.fetch("/metrics")[1].lower()


def test_the_manual_lists_every_metric_and_the_alerts_use_no_other(busy):
    def names(text):
        found = re.findall(r"\bmuster_[a-z_]+", text)
        return {
            re.sub(r"_(bucket|sum|count)$", "", name)
            for name in found
            if not name.startswith("muster_process")
        }

    served = names(busy.fetch("/metrics", headers=busy.headers)[1])
    assert names((ROOT / "docs/monitoring.md").read_text()) == served
    assert names((ROOT / "deploy/prometheus/alerts.yml").read_text()) <= served


@pytest.mark.skipif(not shutil.which("prometheus"), reason="prometheus is not installed")
def test_every_dashboard_query_gets_numbers_from_a_real_prometheus(busy, tmp_path):
    config = yaml.safe_load((ROOT / "deploy/prometheus/prometheus.yml").read_text())
    config["global"]["scrape_interval"] = "1s"
    config["rule_files"] = [str(ROOT / "deploy/prometheus/alerts.yml")]
    config["scrape_configs"][0] |= {
        "authorization": {"credentials": busy.token},
        "static_configs": [{"targets": [busy.http]}],
    }
    (tmp_path / "config").write_text(json.dumps(config))
    panels = json.loads((ROOT / "deploy/grafana/muster.json").read_text())["panels"]
    queries = {
        t["expr"].replace("$__rate_interval", "5m") for panel in panels for t in panel.get("targets", ())
    }
    prometheus = Server()
    name = "SolverService/SolveClosure"
    with socket.create_server(("127.0.0.1", 0)) as free:
        prometheus.http = f"127.0.0.1:{free.getsockname()[1]}"

    def has_numbers(query):
        status, text = prometheus.fetch("/api/v1/query?" + urlencode({"query": query}))
        assert status in (200, 503), text
        return status == 200 and any(row["value"][1] != "NaN" for row in json.loads(text)["data"]["result"])

    def all_answered():
        busy.user.recommend(*town.TOWN.at("B"), {"ladder": 1}, deadline_seconds=300)
        busy.user.solver.SolveClosure(parsed(name, SAMPLES[name][0]))
        with suppress(OSError):
            queries.difference_update([query for query in queries if has_numbers(query)])
        return not queries

    options = "--config.file=config", "--storage.tsdb.path=data", f"--web.listen-address={prometheus.http}"
    with subprocess.Popen(["prometheus", *options], cwd=tmp_path) as process:
        try:
            eventually(all_answered)
        finally:
            process.kill()
            print("Unanswered:", queries)
