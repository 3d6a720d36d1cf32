import json
import socket

import grpc
import numpy as np
import pytest
from google.rpc import error_details_pb2, status_pb2
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from muster.server.json_messages import to_document
from muster_client import CallError, Client
from muster_client.v1 import dispatch_pb2, dispatch_pb2_grpc
from muster_client.v1.events_pb2 import Event
from muster_client.v1.region_pb2 import GetRegionRequest, ListRoadsRequest
from muster_client.v1.scheme_pb2 import SolveDispatchRequest
from muster_client.v1.state_pb2 import RecordEventsRequest
from tests.serving import ServerProcess, eventually, muster
from tests.shift import needs, refusal


def test_it_is_alive_before_it_is_ready_and_logs_json_with_request_ids():
    with ServerProcess(wait_for="starting") as server:
        assert server.fetch("/healthz")[0] == 200
        server.client.region.GetRegion(
            GetRegionRequest(), timeout=280, metadata=[("x-request-id", "from-the-cad")]
        )
        assert server.fetch("/readyz")[0] == 200
        with pytest.raises(CallError) as caught:
            server.client.state.RecordEvents(
                RecordEventsRequest(events=[{"incident_closed": {"incident_id": 'x"\n{'}}])
            )
        logged = eventually(
            lambda: [line for line in server.log() if line.get("request_id") == caught.value.request_id]
        )
        assert (logged[0]["code"], 'x"\n{' in logged[0]["error"]) == ("NOT_FOUND", True)
        assert any(line.get("request_id") == "from-the-cad" for line in server.log())


def test_health_reflection_and_error_details(shift):
    with grpc.insecure_channel(shift("A--B", {}).server.grpc) as channel:
        check = health_pb2_grpc.HealthStub(channel).Check(
            health_pb2.HealthCheckRequest(service="muster.v1.DispatchService")
        )
        assert check.status == health_pb2.HealthCheckResponse.SERVING
        reflected = ProtoReflectionDescriptorDatabase(channel)
        assert "muster.v1.SolverService" in reflected.get_services()
        assert reflected.FindFileContainingSymbol("muster.v1.Event").name == "muster/v1/events.proto"
        with pytest.raises(grpc.RpcError) as caught:
            dispatch_pb2_grpc.DispatchServiceStub(channel).Recommend(dispatch_pb2.RecommendRequest())
    status = status_pb2.Status.FromString(dict(caught.value.trailing_metadata())["grpc-status-details-bin"])
    info = error_details_pb2.ErrorInfo()
    bad = error_details_pb2.BadRequest()
    assert (status.details[0].Unpack(info), status.details[1].Unpack(bad)) == (True, True)
    assert (info.reason, bad.field_violations[0].field) == ("INVALID_INPUT", "location")


def test_every_metric_is_named_muster_and_answers_are_counted(shift):
    day = shift("A--B", {"E1": "A engine"})
    day.ask("B", needs=needs(900, engine=2))
    counted = 'muster_rpcs_total{code="OK",method="DispatchService/Recommend"} 1.0'
    lines = eventually(
        lambda: (lines := day.server.fetch("/metrics")[1].splitlines()) and counted in lines and lines
    )
    assert 'muster_recommendation_shortfalls_total{cause="not_enough"} 1.0' in lines
    assert all(line.startswith(("#", "muster_")) for line in lines)


@pytest.mark.parametrize("depots", [3, 1100], ids=["quick", "large"])
def test_the_solver_service_answers_as_the_command_does(shift, tmp_path, depots):
    stock = [
        {"id": f"D{n}", "stock": {"foam": n}, "travel": {"min_seconds": n, "max_seconds": 9 * n}}
        for n in range(depots)
    ]
    problem = {
        "demand": {"foam": 3},
        "deadline_seconds": 10,
        "depots": stock,
        "include_curve": True,
        "target_truth_value": 0.5,
    }
    (tmp_path / "problem.json").write_text(json.dumps(problem), "utf-16")
    answer = shift("A--B", {}).client.solver.SolveDispatch(SolveDispatchRequest(**problem))
    assert (answer.truth_value, answer.earliest_deadline_seconds) == (0.5, 10)
    assert json.loads(muster("solve", "dispatch", tmp_path / "problem.json", "--json").stdout) == to_document(
        answer
    )


def test_roads_are_paged_and_their_polylines_decode(shift):
    day = shift("A>B==C\n|\nD", {})
    first = day.client.region.ListRoads(ListRoadsRequest(page_size=2))
    rest = day.client.region.ListRoads(ListRoadsRequest(page_size=2, page_token=first.next_page_token))
    roads = {road.link_id: road for road in [*first.roads, *rest.roads]}
    assert (sorted(roads), rest.next_page_token, roads["BC"].bridge, roads["AB"].drive_backward) == (
        ["AB", "AD", "BC"],
        "",
        True,
        False,
    )
    numbers = []
    value = 0
    shift_by = 0
    for code in (ord(character) - 63 for character in roads["AD"].encoded_polyline):
        value = value | (code & 31) << shift_by
        shift_by = shift_by + 5
        if code < 32:
            numbers.append(~(value >> 1) if value & 1 else value >> 1)
            value = shift_by = 0
    assert np.cumsum(np.reshape(numbers, (-1, 2)), axis=0) / 1e6 == pytest.approx(
        np.array([day.town.at("A"), day.town.at("D")]), abs=1e-6
    )
    assert [
        road.link_id for road in day.client.region.ListRoads(ListRoadsRequest(area=day.circle("D", 9))).roads
    ] == ["AD"]


def test_a_client_gives_a_call_a_deadline_and_reports_a_server_that_is_gone(shift, monkeypatch):
    day = shift("A--B", {})
    monkeypatch.setattr("muster_client._session.TIMEOUT_SECONDS", 0.05)
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        Client(f"127.0.0.1:{silent.getsockname()[1]}") as client,
    ):
        assert refusal(client.region.GetRegion, GetRegionRequest()).startswith("DEADLINE_EXCEEDED")
    monkeypatch.undo()
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        gone = f"127.0.0.1:{unused.getsockname()[1]}"
        with (
            Client(gone, retry_seconds=0.1) as client,
            pytest.raises(CallError, match="UNAVAILABLE") as caught,
        ):
            client.record(Event(incident_closed={}))
        assert caught.value.write_request_id
        with Client([gone, day.server.grpc], retry_seconds=0) as client:
            assert client.region.GetRegion(GetRegionRequest()).display_name == "Drawn town"
