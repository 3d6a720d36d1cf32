"""Positions from several senders share a flush. Here they would wait for company without end."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from muster.server import precedence
from muster.state import store
from muster.state.log.writes import Write
from muster_client.v1.events_pb2 import Event
from tests.serving import eventually, scrape

ENDLESS_SECONDS = 3_600


@pytest.fixture
def day(shift, monkeypatch):
    for name in ("_GATHER_SECONDS", "_CROWDED_SECONDS"):
        monkeypatch.setattr(store, name, ENDLESS_SECONDS)
    return shift("A--B", {"E1": "A engine"})


@pytest.fixture
def flushes(day):
    """The number of entries in each, from when two positions have been under way at once."""
    log = day.server.runtime.store
    is_held = threading.Event()
    may_go_on = threading.Event()

    def hold_the_writer(_):
        is_held.set()
        may_go_on.wait(280)
        return False

    log.change_setting("unused", "", hold_the_writer)
    assert is_held.wait(120)
    writes = [submit_position(day), submit_position(day)]
    writes.append(log.submit(Write.of([Event(stock_counted={"station_id": "A", "stock": {"foam": 1}})])))
    may_go_on.set()
    assert all(write.result(120) for write in writes)
    sizes = []
    log.listeners.append(lambda _, entries: sizes.append(len(entries)))
    return sizes


def submit_position(day):
    moved = Event(unit_moved={"unit_id": "E1", "location": day.at("A")})
    return day.server.runtime.store.submit(Write.of([moved]))


def test_a_lone_senders_positions_wait_for_nothing(day):
    for _ in range(3):
        day.move("E1", day.at("A"))
    assert day.state().header.revision == 3


def test_positions_wait_until_there_are_five(day, flushes):
    writes = [submit_position(day)]
    eventually(lambda: not day.server.runtime.store.waiting_writes)
    writes += [submit_position(day) for _ in range(4)]
    assert all(write.result(120) for write in writes)
    assert flushes == [5]


def test_a_waiting_position_holds_up_no_read_and_goes_with_the_next_other_write(day, flushes, monkeypatch):
    for name in ("URGENT_SECONDS", "_LONGEST_HOLD_OF_TURNS_SECONDS"):
        monkeypatch.setattr(precedence, name, ENDLESS_SECONDS)
    with ThreadPoolExecutor(1) as pool:
        moving = pool.submit(day.move, "E1", day.at("A"))
        eventually(lambda: scrape(day.server)["muster_rpcs_in_flight", "write"])
        assert day.state().units
        assert not moving.done()
        day.close("AB")
        moving.result()
    assert flushes == [2]
