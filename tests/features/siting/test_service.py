import json
import random
import time
from types import SimpleNamespace

import grpc
import pytest
from google.protobuf.json_format import ParseDict

from muster.base.errors import InputError
from muster.cli.siting.files import read_blockade
from muster.features.siting import deadline, jobs
from muster.server import deadlines, grpc_server
from muster_client import CallError
from muster_client.v1 import siting_pb2 as pb
from muster_client.v1.evacuation_pb2 import GetEvacuationPlanRequest
from muster_client.v1.events_pb2 import SHELTER_STATUS_LOST
from muster_client.v1.refuges_pb2 import SolveRefugesRequest
from muster_client.v1.sinks_pb2 import SolveSinksRequest
from muster_client.v1.siting_status_pb2 import (
    SITING_STATUS_FEASIBLE,
    SITING_STATUS_INFEASIBLE,
    SITING_STATUS_UNKNOWN,
)
from tests.features.siting.drawn import around, blocked, region_of, update
from tests.maps import Town
from tests.serving import eventually, muster, serving

TOWN = Town("W------A--B--E")
REGION = region_of(TOWN, {"A": 100}, {"W": 500, "E": 500}, {"B": 500})
SINKS = {
    "simultaneous": True,
    "additive": True,
    "nodes": [
        {"id": "home", "supply": 0.3},
        {"id": "far", "sink": {"cost": 1}},
        {"id": "near", "sink": {"capacity": 0.1}},
    ],
    "links": [
        {"from_node": "near", "to_node": "home", "capacity": 5, "two_way": True},
        {"from_node": "home", "to_node": "far", "capacity": 0.2},
    ],
}
REFUGES = {
    "facility_count": 1,
    "nodes": [{"id": "c", "population": 10}, {"id": "b", "population": 1}, {"id": "a"}],
    "links": [
        {"from_node": "c", "to_node": "b", "length_meters": 5, "blockade_probability": 0.5},
        {"from_node": "b", "to_node": "a", "length_meters": 7},
    ],
    "sites": [{"node_id": "a"}],
}


@pytest.fixture(scope="module")
def server():
    with serving(REGION) as running:
        yield running


def hard_packing():
    """Good covers come at once, and a proof never does."""
    draw = random.Random(1)
    names = [f"v{node}" for node in range(120)]
    nodes = [
        {
            "id": name,
            "supply": draw.randint(1, 10**6),
            "sink": {"capacity": draw.randint(10**6, 15 * 10**5), "cost": draw.randint(10**5, 10**6)},
        }
        for name in names
    ]
    links = [{"from_node": names[0], "to_node": name, "capacity": 10**7, "two_way": True} for name in names]
    problem = {
        "single_sink": True,
        "additive": True,
        "nodes": nodes,
        "links": links,
        "time_limit_seconds": 3_000,
    }
    return ParseDict({"problem": problem}, pb.StreamSinksRequest())


def given_time_for_a_cover(solve_within):
    """A slow machine may find no cover at all in a few seconds, so it is then given longer."""
    for seconds in (3, 20, 120):
        answer = solve_within(seconds)
        if answer.status != SITING_STATUS_UNKNOWN:
            break
    return answer


def test_fractional_flows_are_exact_and_refer_to_the_requests_own_links(server):
    answer = server.client.solver.SolveSinks(ParseDict(SINKS, SolveSinksRequest()))
    assert (answer.sink_ids, answer.flows[0].link_indexes, answer.flows[0].amounts) == (
        ["far", "near"],
        [0, 1],
        [-0.1, 0.2],
    )


def test_no_cover_is_an_answer_with_its_cut(server):
    request = ParseDict(SINKS, SolveSinksRequest())
    request.nodes[0].supply = 1
    answer = server.client.solver.SolveSinks(request)
    assert (answer.status, answer.shortfall.left_over) == (SITING_STATUS_INFEASIBLE, 0.7)
    assert (answer.shortfall.link_indexes, answer.shortfall.sink_ids) == ([1], ["near"])


def test_routes_and_loads_refer_to_the_requests_own_links(server):
    *progress, last = server.client.siting.StreamRefuges(
        ParseDict({"problem": REFUGES}, pb.StreamRefugesRequest())
    )
    assert progress[-1].progress.objective == pytest.approx(last.answer.objective) == 6
    assert [(a.node_id, a.route_link_indexes, a.length_meters) for a in last.answer.assignments] == [
        ("b", [1], 7),
        ("c", [0, 1], 12),
    ]
    assert [load.people for load in last.answer.link_loads] == [10, 11]


@pytest.mark.parametrize("kind", ["sinks", "refuges"])
def test_the_acceptance_cases_reach_their_values_in_any_order(server, acceptance, kind):
    call, message, value = {
        "sinks": (server.client.solver.SolveSinks, SolveSinksRequest, "total_cost"),
        "refuges": (server.client.solver.SolveRefuges, SolveRefugesRequest, "objective"),
    }[kind]
    for case in map(
        json.loads, (acceptance / "cases" / f"{kind}.jsonl").read_text(encoding="utf-8").splitlines()
    ):
        if value in case["expect"]:
            backwards = {
                key: item[::-1] if isinstance(item, list) else item for key, item in case["request"].items()
            }
            one, other = (call(ParseDict(request, message())) for request in (case["request"], backwards))
            assert getattr(one, value) == pytest.approx(case["expect"][value])
            assert one.ListFields()[:2] == other.ListFields()[:2]


@pytest.mark.parametrize(
    ("problem", "change", "named"),
    [
        (SINKS, {"additive": False}, "simultaneous"),
        (SINKS, {"nodes": [{"id": "x"}, {"id": "x"}]}, r"nodes\[1\].id"),
        (SINKS, {"nodes": [{"id": "x", "supply": "NaN"}]}, r"nodes\[0\].supply"),
        (SINKS, {"links": [{"from_node": "home", "to_node": "nowhere"}]}, "nowhere"),
        (SINKS, {"time_limit_seconds": -1}, "time_limit_seconds"),
        (REFUGES, {"facility_count": 2}, "facility_count"),
        (REFUGES, {"sites": [{"node_id": "a"}, {"node_id": "a"}]}, r"sites\[1\].node_id"),
        (REFUGES, {"high_ground_node_ids": ["hill"]}, "hill"),
    ],
)
def test_a_bad_problem_is_refused_by_name(server, problem, change, named):
    solver = server.client.solver
    call, message = (
        (solver.SolveSinks, SolveSinksRequest)
        if problem is SINKS
        else (solver.SolveRefuges, SolveRefugesRequest)
    )
    with pytest.raises(CallError, match=named):
        call(ParseDict(problem | change, message()))


def test_a_what_if_changes_the_plan_and_not_the_picture(server):
    def chosen(*what_if):
        *_, last = server.client.siting.SiteShelters(
            pb.SiteSheltersRequest(area=around(TOWN, "A"), what_if=what_if)
        )
        return [shelter.shelter_id for shelter in last.plan.shelters if shelter.chosen]

    assert (chosen(blocked(TOWN, "AB")), chosen()) == (["W"], ["B"])


def test_the_commands_show_plans_and_write_files(server, tmp_path):
    files = [tmp_path / "plan.geojson", tmp_path / "map.png"]
    chances = tmp_path / "chances.csv"
    out = [f"--out={path}" for path in files]
    at = "{},{}".format(*TOWN.at("A"))
    shown = muster(
        "site", "shelters", "--at", at, "--radius", 50, "--within", 100, *out, server=server
    ).stdout
    assert "muster site accept -- B W" in shown
    kinds = {
        feature["properties"]["kind"]
        for feature in json.loads(files[0].read_text(encoding="utf-8"))["features"]
    }
    assert (kinds, files[1].read_bytes()[:4]) == ({"area", "road", "shelter"}, b"\x89PNG")
    chances.write_text("link_id;blockade\nWA;1\nAB;0,25\n")
    shown = muster("site", "refuges", "--new", 1, "--blockade", chances, *out, server=server).stdout
    assert "75 of 100 people" in shown
    assert "territory" in files[0].read_text(encoding="utf-8")


def test_a_percentage_in_a_blockade_table_is_refused_with_its_row(tmp_path):
    (path := tmp_path / "chances.csv").write_text("link_id,blockade\nWA,0.1\nAB,40\n")
    with pytest.raises(InputError, match=r"row 3.*write 0\.4"):
        read_blockade(path, None, None)


def test_accepted_shelters_become_the_evacuation_plans_and_a_retry_changes_nothing():
    with serving(REGION) as fresh:
        client = fresh.client
        request = pb.AcceptSheltersRequest(request_id="once", shelter_ids=["B"])
        first = client.siting.AcceptShelters(request)
        again = client.siting.AcceptShelters(request)
        assert (first.closed_shelter_ids, again.header.revision) == (["E", "W"], first.header.revision)
        plan = client.evacuation.GetEvacuationPlan(
            GetEvacuationPlanRequest(wait_for_fresh=True), timeout=280
        ).plan
        assert set(plan.assignment.shelter_by_cell.values()) == {"B"}
        client.record(update("W", status=SHELTER_STATUS_LOST))
        with pytest.raises(CallError, match="W is lost") as refusal:
            client.siting.AcceptShelters(pb.AcceptSheltersRequest(shelter_ids=["W"]))
        assert refusal.value.code == grpc.StatusCode.FAILED_PRECONDITION


def test_a_time_limit_returns_the_best_so_far_with_its_bound(server):
    def solve_within(seconds):
        request = hard_packing()
        request.problem.time_limit_seconds = seconds
        *_, last = server.client.siting.StreamSinks(request)
        return last.answer

    answer = given_time_for_a_cover(solve_within)
    assert answer.status == SITING_STATUS_FEASIBLE
    assert 0 < answer.lower_bound < answer.total_cost


def test_a_deadline_shortens_the_time_limit_and_never_lengthens_it(monkeypatch):
    monkeypatch.setattr(deadlines, "time", SimpleNamespace(time=lambda: 100.0))
    requests = [SolveSinksRequest(time_limit_seconds=seconds) for seconds in (0, 2)]
    for request in requests:
        deadline.fit_to_deadline(request, 60, 110.0)
    assert [request.time_limit_seconds for request in requests] == [6.5, 2]


def test_a_call_with_a_deadline_gets_the_best_so_far_and_not_an_error(server, monkeypatch):
    problem = hard_packing().problem
    problem.time_limit_seconds = 3_600

    def solve_within(seconds):
        # The server's clock is set back, so the worker finds little of a generous deadline left.
        monkeypatch.setattr(
            grpc_server, "time", SimpleNamespace(time=lambda: time.time() - 200, monotonic=time.monotonic)
        )
        return server.client.solver.SolveSinks(problem, timeout=200 + seconds)

    answer = given_time_for_a_cover(solve_within)
    assert answer.status == SITING_STATUS_FEASIBLE
    assert answer.lower_bound < answer.total_cost


def test_cancelling_after_progress_stops_the_work(server):
    stream = server.client.siting.StreamSinks(hard_packing())
    assert next(stream).progress.site_ids
    stream.close()
    eventually(lambda: server.runtime.workers.jobs == 0)


def test_a_large_plan_comes_in_small_parts_that_merge_into_the_whole(monkeypatch):
    monkeypatch.setattr(jobs, "PART_BYTES", 100)
    whole = pb.RefugeSitingPlan(
        objective=3, notes=["a"], walks=[pb.RefugeWalk(people=n) for n in range(1, 99)]
    )
    merged = pb.RefugeSitingPlan()
    parts = jobs.parts(whole)
    for part in parts:
        merged.MergeFrom(part)
    assert merged == whole
    assert max(part.ByteSize() for part in parts) < 150
