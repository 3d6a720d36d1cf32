"""No write depends on advice, and a retry gets the same advice or the same lack of it."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from muster.app.features import ADVISERS
from muster.base.errors import UnavailableError
from muster.state.log.tables import LogTables
from muster_client.v1.events_pb2 import Event
from muster_client.v1.state_pb2 import RecordEventsRequest
from tests.serving import eventually
from tests.shift import needs
from tests.state.test_guarantees import shift_on

CLOSURE = Event(road_restricted={"restriction_id": "works", "links": {"link_ids": ["AB"]}})
COUNT = Event(stock_counted={"station_id": "D", "stock": {"foam": 1}})


def allow(monkeypatch, seconds):
    monkeypatch.setattr("muster.state.advice.ADVICE_SECONDS", seconds)


@contextmanager
def held_adviser(monkeypatch):
    """Closures get no advice until the event that this yields is set."""
    go_on = threading.Event()

    def advise(_before, _after, _body, context):
        go_on.wait(200)
        context.result.warnings.append("Mind the works.")

    monkeypatch.setitem(ADVISERS, "road_restricted", advise)
    try:
        yield go_on
    finally:
        go_on.set()


def test_an_adviser_that_fails_rejects_nothing_and_the_answer_says_what_is_missing(state, monkeypatch):
    def fail(_before, _after, _body, context):
        context.result.delays.add(unit_id="half done")
        raise ZeroDivisionError

    monkeypatch.setitem(ADVISERS, "road_restricted", fail)
    with shift_on(state) as day:
        day.report("F", "B", needs=needs(engine=1))
        commit = Event(dispatch_committed={"incident_id": "F", "assignments": [{"unit_id": "E1"}]})
        request = RecordEventsRequest(events=[CLOSURE, commit], validate_only=True)
        for closed, sent in (
            day.client.state.RecordEvents(request).results,
            day.client.record(CLOSURE, commit).results,
        ):
            assert (closed.advice_missing, closed.link_count, closed.delays) == (True, 1, [])
            assert "could not work out whether this delays" in closed.warnings[-1]
            assert (sent.advice_missing, sent.HasField("score")) == (False, True)
        assert len(day.state().restrictions) == 1


def test_while_advice_is_worked_out_the_write_counts_and_other_writes_are_answered(state, monkeypatch):
    with shift_on(state) as day, ThreadPoolExecutor() as pool, held_adviser(monkeypatch) as go_on:
        allow(monkeypatch, 200)
        watched = day.client.watch(0)
        first, retry = (pool.submit(day.client.record, CLOSURE, request_id="once") for _ in range(2))
        eventually(lambda: day.state().restrictions)
        assert day.client.record(COUNT).header.revision == 2
        go_on.set()
        (result,) = first.result().results
        assert (result.advice_missing, result.warnings) == (False, ["Mind the works."])
        assert retry.result() == first.result()
        assert next(watched).results == day.log()[0].results == [result]


def test_advice_that_comes_too_late_is_left_out_for_good(state, monkeypatch):
    with shift_on(state) as day, held_adviser(monkeypatch) as go_on:
        allow(monkeypatch, 0.05)
        answers = [
            day.client.record(CLOSURE, request_id=f"closure {n}") for n in range(6)
        ]  # more than its threads
        assert all(answer.results[0].advice_missing for answer in answers)
        go_on.set()
        assert day.client.record(CLOSURE, request_id="closure 0") == answers[0]
        allow(monkeypatch, 200)
        eventually(lambda: not day.client.record(CLOSURE).results[0].advice_missing)
    with shift_on(state) as day:
        assert day.client.record(CLOSURE, request_id="closure 0") == answers[0]


def test_a_write_stands_if_there_is_no_room_for_its_advice(state, monkeypatch):
    def no_room(*_):
        raise UnavailableError("The disk is full.")

    with shift_on(state) as day, monkeypatch.context() as patch:
        patch.setattr(LogTables, "settle", no_room)
        first = day.client.record(CLOSURE, request_id="once")
        assert first.results[0].advice_missing
    with shift_on(state) as day:
        assert day.client.record(CLOSURE, request_id="once") == first


@pytest.mark.parametrize("retried", [False, True])
def test_replicas_agree_on_the_advice_even_if_a_retry_overtakes_it(postgres, monkeypatch, retried):
    state = postgres.fresh()
    with (
        shift_on(state) as one,
        shift_on(state) as other,
        ThreadPoolExecutor() as pool,
        held_adviser(monkeypatch) as go_on,
    ):
        allow(monkeypatch, 200)
        first = pool.submit(one.client.record, CLOSURE, request_id="once")
        eventually(lambda: other.state().restrictions)
        early = other.client.record(CLOSURE, request_id="once") if retried else None
        go_on.set()
        assert first.result().results[0].advice_missing == retried
        assert first.result() == (early or other.client.record(CLOSURE, request_id="once"))
        assert next(other.client.watch(0)).results == first.result().results
