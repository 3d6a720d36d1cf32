"""Who waits for whom, and what is cancelled."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from muster_client import CallError
from muster_client.v1 import evacuation_pb2 as pb
from muster_client.v1.evacuation_directive_pb2 import EvacuationDirective
from muster_client.v1.events_pb2 import Event
from muster_client.v1.state_pb2 import RecordEventsRequest
from tests.features.evacuation.towns import closed, reopened, river_region
from tests.serving import eventually, serving

HALF = Event(evacuation_directive=EvacuationDirective(evacuating_share=0.5))


@pytest.fixture(scope="module")
def server():
    with serving(river_region(), workers=1) as server:
        settled(server)
        yield server


def current(server, *what_if, **options):
    return server.client.evacuation.GetEvacuationPlan(
        pb.GetEvacuationPlanRequest(what_if=what_if), **options
    ).plan


def record(server, event):
    return server.client.state.RecordEvents(RecordEventsRequest(events=[event])).header.revision


def settled(server):
    eventually(lambda: (plan := current(server)).HasField("family") and not plan.stale)


@contextmanager
def occupied(server, pool):
    jobs = [
        asyncio.run_coroutine_threadsafe(pool.run(time.sleep, 3600), server.loop) for _ in range(pool.size)
    ]
    try:
        eventually(lambda: pool.jobs >= pool.size)
        yield
    finally:
        for job in jobs:
            job.cancel()


def test_an_overtaken_build_is_cancelled_and_no_plan_waits_for_a_worker(server, monkeypatch):
    pool = server.runtime.background
    run = pool.run
    unfinished = []  # the jobs that a plan waits for, unlike spare ones

    async def noting(function, *arguments, spare=False):
        if spare:
            return await run(function, *arguments, spare=True)
        unfinished.append(function)
        try:
            return await run(function, *arguments)
        finally:
            unfinished.remove(function)

    with occupied(server, pool):
        monkeypatch.setattr(pool, "run", noting)
        revision = record(server, closed("CD"))
        eventually(lambda: current(server).input_revision == revision)
        eventually(lambda: unfinished)
        record(server, reopened("CD"))
        eventually(lambda: not unfinished)


def test_a_what_if_is_cancelled_when_its_caller_gives_up(server):
    pool = server.runtime.workers
    with occupied(server, pool), ThreadPoolExecutor() as callers:
        asking = callers.submit(current, server, closed("CD", "AB"), timeout=1)
        with pytest.raises(CallError):
            asking.result()
        eventually(lambda: pool.jobs == pool.size)


@pytest.mark.parametrize("event", [closed("CD", "EF"), HALF])
def test_the_real_plan_does_not_wait_behind_a_what_if_of_the_same_event(server, event):
    pool = server.runtime.workers
    with ThreadPoolExecutor() as callers, occupied(server, pool):
        supposed = callers.submit(current, server, event)
        eventually(lambda: pool.jobs == pool.size + 1)
        revision = record(server, event)
        eventually(lambda: current(server).input_revision == revision)
        assert not supposed.done()
    assert supposed.result().assignment == current(server).assignment
