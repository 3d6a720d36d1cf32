"""A write whose events depend on the time, or on what was read before it, is still safe to repeat."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from typer.testing import CliRunner

from muster.cli.commands import app
from muster_client import CallError
from muster_client.v1.evacuation_pb2 import GetEvacuationPlanRequest
from muster_client.v1.events_pb2 import SHELTER_STATUS_CLOSED, SHELTER_STATUS_LOST, SHELTER_STATUS_OPEN, Event
from muster_client.v1.siting_pb2 import AcceptSheltersRequest
from muster_client.v1.state_pb2 import RecordEventsRequest
from tests.app import town
from tests.features.shelter_closing import village
from tests.serving import eventually, serving
from tests.shift import Shift, refusal

SPOT = "{latitude},{longitude}".format(**town.point("B"))


@pytest.fixture
def day():
    with serving(town.region(shelters=True)) as server:
        yield Shift(town.TOWN, server)


def run(server, *arguments):
    return CliRunner().invoke(app, [*arguments, "--server", server.grpc], catch_exceptions=False).stdout


def update(shelter_id, **fields):
    return Event(shelter_updated={"shelter_id": shelter_id, **fields})


def accept(day, *shelter_ids, **fields):
    return day.client.siting.AcceptShelters(AcceptSheltersRequest(shelter_ids=shelter_ids, **fields))


def test_accepting_shelters_again_gives_the_first_answer_whatever_has_happened_since(day):
    first = accept(day, "SA", request_id="once")
    assert first.closed_shelter_ids == ["SC", "SE"]
    assert accept(day, "SA", request_id="once") == first
    day.client.record(update("SA", status=SHELTER_STATUS_LOST), update("SC", head_count=5))
    assert accept(day, "SA", request_id="once") == first
    assert day.state().shelters[0].status == SHELTER_STATUS_LOST
    assert refusal(accept, day, "SC", request_id="once").startswith("ALREADY_EXISTS")
    assert refusal(accept, day, "SA", request_id="once", keep_others_open=True).startswith("ALREADY_EXISTS")


def test_an_acceptance_that_the_first_release_recorded_is_known_again(day):
    statuses = {"SA": SHELTER_STATUS_OPEN, "SC": SHELTER_STATUS_CLOSED, "SE": SHELTER_STATUS_CLOSED}
    first = day.client.record(
        *(update(name, status=status) for name, status in statuses.items()), request_id="old"
    )
    assert accept(day, "SA", request_id="old").header.revision == first.header.revision
    assert refusal(accept, day, "SC", request_id="old").startswith("ALREADY_EXISTS")


def test_an_acceptance_is_checked_against_writes_that_are_still_ahead_of_it(day):
    store = day.server.runtime.store
    go_on = threading.Event()

    def behind(news, *shelter_ids):
        """Accept them while `news` waits for the writer."""
        go_on.clear()
        with ThreadPoolExecutor() as pool:
            revision = store.current.revision
            pool.submit(day.client.record, town.count())
            eventually(lambda: store.current.revision > revision)
            pool.submit(day.client.record, news)
            eventually(lambda: store.waiting_writes == 1)
            accepted = pool.submit(accept, day, *shelter_ids)
            eventually(lambda: store.waiting_writes == 2)
            go_on.set()
            return accepted.result()

    store.listeners.append(lambda *_: go_on.wait(200))
    assert "SA is lost" in refusal(behind, update("SA", status=SHELTER_STATUS_LOST), "SA")
    assert behind(update("SC", head_count=40), "SE").closed_shelter_ids == []


def test_a_repeat_is_known_by_its_intent(day):
    def write(intent, *events):
        return day.client.state.RecordEvents(
            RecordEventsRequest(request_id="once", intent=intent, events=events)
        )

    assert refusal(write, "count the foam").startswith("NOT_FOUND")
    first = write("count the foam", town.count(1))
    assert write("count the foam", town.count(2)) == write("count the foam") == first
    assert refusal(write, "count it again", town.count(1)).startswith("ALREADY_EXISTS")
    assert day.state().stations[0].stock["foam"] == 1


@pytest.mark.parametrize(
    "command",
    [
        f"road close --at {SPOT} --until",
        f"road slow --at {SPOT} --factor 2 --until",
        f"hazard declare --at {SPOT} --radius 20 --until",
        "shelter SA --head-count 3 --time",
    ],
)
def test_a_command_with_a_time_counted_from_now_can_be_repeated(day, command):
    first = run(day.server, *command.split(), "50s", "--request-id", "once")
    assert "revision 1" in first
    assert run(day.server, *command.split(), "50s", "--request-id", "once") == first
    with pytest.raises(CallError, match="ALREADY_EXISTS"):
        run(day.server, *command.split(), "55s", "--request-id", "once")


def test_announcing_a_plan_can_be_repeated_after_the_plan_has_changed():
    def announce():
        for command in ("query --announce", "announce"):
            server.client.evacuation.GetEvacuationPlan(GetEvacuationPlanRequest(wait_for_fresh=True))
            yield run(server, "evacuation", *command.split(), "--request-id", command).splitlines()[-1]

    with serving(town.region(people=True, shelters=True)) as server:
        first = list(announce())
        server.client.record(update("SA", status=SHELTER_STATUS_LOST))
        assert all(line.startswith("Recorded") for line in first)
        assert list(announce()) == first


def test_announcing_the_schedules_dates_can_be_repeated_after_the_schedule_has_changed():
    command = ("shelter-closing", "announce", "--through", village.day(1), "--request-id", "once")
    with serving(village.region()) as server:
        server.client.record(village.STEADY, *village.counts(A=10, B=50, C=20))
        first = run(server, *command)
        server.client.record(*village.counts(A=99, B=99, C=99))
        assert village.day(0) in first
        assert run(server, *command) == first
