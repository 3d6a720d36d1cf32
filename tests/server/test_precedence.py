"""Nothing holds up a dispatch or a write. These tests look at order, and never at time."""

import asyncio
import itertools
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import grpc
import pytest

from muster.features.dispatch import service as dispatch_service
from muster.features.dispatch import solver as dispatch_solver
from muster.features.picture import messages as picture
from muster.features.shelter_closing import service as closing_service
from muster.server import admission, precedence
from muster.server.metrics import Metrics
from muster.server.precedence import Precedence
from muster.server.service import Lane
from muster.server.threads import OWNER
from muster_client.v1.closing_pb2 import GetClosingScheduleRequest
from muster_client.v1.dispatch_pb2 import GetCoverageRequest, RecommendRequest
from muster_client.v1.state_pb2 import GetStateRequest
from tests.app import town
from tests.app.samples import SAMPLES, parsed
from tests.benchmarks.requests import hard_dispatch_problem
from tests.serving import eventually, scrape, serving
from tests.workers import jobs

RECOMMEND = "DispatchService/Recommend"
SOLVE = "SolverService/SolveDispatch"
CURVE = SAMPLES[RECOMMEND][0]
PATIENCE_SECONDS = 60  # only to end a test that has failed


@pytest.fixture
def server():
    with serving(town.region(people=True), workers=1) as running:
        yield running


@pytest.fixture
def sheltered():
    with serving(town.region(shelters=True), workers=1) as running:
        yield running


@pytest.fixture
def stall(monkeypatch):
    """`stall(module, name, when)` makes a function wait for the test's end. It gives the threads that wait.

    Ask for it after the server, which cannot stop while they do.
    """
    released = threading.Event()

    def patch(module, name, when=lambda *_: True):
        real = getattr(module, name)
        waiting = []

        def stalled(*arguments):
            if when(*arguments):
                waiting.append(threading.current_thread())
                released.wait(280)
            return real(*arguments)

        monkeypatch.setattr(module, name, stalled)
        return waiting

    yield patch
    released.set()


@contextmanager
def flooding(server, name, request, count):
    """Calls on a connection of their own, until they are all under way or refused."""

    def under_way():
        return sum(n for key, n in scrape(server).items() if key[0] == "muster_rpcs_in_flight")

    before = under_way()
    with grpc.insecure_channel(server.grpc, [("grpc.use_local_subchannel_pool", 1)]) as channel:
        calls = [
            channel.unary_unary(f"/muster.v1.{name}").future(request.SerializeToString())
            for _ in range(count)
        ]
        eventually(
            lambda: under_way() - before + sum(call.done() for call in calls) == count, PATIENCE_SECONDS
        )
        yield calls


def is_served(server):
    answer = server.client.dispatch.Recommend(parsed(RECOMMEND, CURVE), timeout=PATIENCE_SECONDS)
    return answer.curve and server.client.record(town.count()).header.revision


def test_callers_dispatch_problems_are_solved_outside_the_server_and_small_ones_pass_long_solves(
    server, monkeypatch, tmp_path
):
    monkeypatch.setattr(dispatch_solver, "solve", lambda *_: pytest.fail("it was solved in the server"))
    workers = server.runtime.workers
    hog = asyncio.run_coroutine_threadsafe(workers.run(jobs.hang, tmp_path / "pid"), server.loop)
    eventually((tmp_path / "pid").exists)
    with flooding(server, SOLVE, parsed(SOLVE, hard_dispatch_problem()), 4):
        eventually(lambda: workers.jobs == 5, PATIENCE_SECONDS)
        assert is_served(server)
        assert server.client.solver.SolveDispatch(parsed(SOLVE, SAMPLES[SOLVE][0])).allocations
    hog.cancel()


@pytest.mark.parametrize("supposing", [False, True], ids=["dispatches", "what-ifs"])
def test_a_flood_that_fills_the_dispatch_lane_shuts_out_no_other_caller(server, stall, supposing):
    waiting = stall(dispatch_service, "recommend", lambda _, request: request.alternate_count == 7)
    what_if = [town.count()] * supposing
    request = RecommendRequest(**CURVE, alternate_count=7, what_if=what_if)
    with flooding(server, RECOMMEND, request, Lane.DISPATCH.value + 5) as calls:
        assert [call.code().name for call in calls if call.done()] == ["RESOURCE_EXHAUSTED"] * 5
        assert is_served(server)
        assert len(waiting) <= 2


def test_planning_calls_take_no_thread_from_a_large_http_dispatch_a_planner_or_another_read(server, stall):
    waiting = stall(picture, "describe")
    with flooding(server, "StateService/GetState", GetStateRequest(), Lane.PLANNING.value):
        assert server.client.dispatch.GetCoverage(GetCoverageRequest(), timeout=PATIENCE_SECONDS).people == 60
        assert len(waiting) == 1
        with ExitStack() as stack:
            for _ in range(8):  # from callers enough to take every planning thread
                stack.enter_context(flooding(server, "StateService/GetState", GetStateRequest(), 1))
            large = CURVE | {"needs": [{"resource": f"{n}".rjust(60, "x"), "quantity": 1} for n in range(50)]}
            status, text = server.fetch(f"/v1/{RECOMMEND}", large)
            assert (status, len(text) > 4_000) == (200, True)
            assert server.fetch("/v1/StateService/RecordEvents", {"events": town_counts(200)})[0] == 200
            planner = asyncio.run_coroutine_threadsafe(asyncio.to_thread(os.getpid), server.loop)
            assert planner.result(PATIENCE_SECONDS) == os.getpid()


def test_the_real_closing_schedule_waits_for_no_callers_what_if(sheltered, stall, tmp_path):
    server = sheltered
    counted = town.event(shelter_updated={"shelter_id": "SA", "head_count": 20})
    with ExitStack() as stack:
        hog = asyncio.run_coroutine_threadsafe(
            server.runtime.workers.run(jobs.hang, tmp_path / "pid"), server.loop
        )
        stack.callback(hog.cancel)
        stall(closing_service, "observe")
        for _ in range(8):
            asking = GetClosingScheduleRequest(what_if=[counted])
            stack.enter_context(flooding(server, "ClosingService/GetClosingSchedule", asking, 4))
        server.client.record(counted)
        eventually(lambda: "closing" in server.runtime.store.current.plans, 200)


def town_counts(number):
    return [{"stock_counted": {"station_id": "A", "stock": {"foam": 1}}}] * number


def test_a_planning_thread_stands_still_while_a_dispatch_is_under_way(server, monkeypatch):
    monkeypatch.setattr(precedence, "URGENT_SECONDS", PATIENCE_SECONDS)
    monkeypatch.setattr(admission, "URGENT_SECONDS", PATIENCE_SECONDS)
    real_describe = picture.describe
    real_recommend = dispatch_service.recommend
    done = threading.Event()
    steps = []
    during = []

    def describe(*arguments):
        while not done.wait(0.0001):
            steps.append(None)
        return real_describe(*arguments)

    def recommend(*arguments):
        before = len(steps)
        done.wait(0.1)
        during.append(len(steps) - before)
        return real_recommend(*arguments)

    monkeypatch.setattr(picture, "describe", describe)
    monkeypatch.setattr(dispatch_service, "recommend", recommend)
    with ThreadPoolExecutor(1) as pool:
        state = pool.submit(server.client.state.GetState, GetStateRequest(), PATIENCE_SECONDS)
        try:
            eventually(lambda: steps)
            assert is_served(server)
            after = len(steps)
            eventually(lambda: len(steps) > after + 1)
        finally:
            done.set()
        assert state.result().units
    assert during[0] <= 1


def test_a_caller_whose_last_dispatch_was_costly_loses_the_urgent_threads_for_one_call(server, monkeypatch):
    real = dispatch_service.recommend
    threads = []

    def recommend(*arguments):
        threads.append(threading.current_thread().name.partition("_")[0])
        return real(*arguments)

    monkeypatch.setattr(dispatch_service, "recommend", recommend)
    for costly_seconds in (0, PATIENCE_SECONDS, PATIENCE_SECONDS):
        monkeypatch.setattr(admission, "URGENT_SECONDS", costly_seconds)
        assert is_served(server)
    assert threads == ["urgent", "call", "urgent"]


def test_turns_go_round_the_queues_and_wait_for_an_urgent_call(monkeypatch):
    monkeypatch.setattr(precedence, "URGENT_SECONDS", PATIENCE_SECONDS)
    monkeypatch.setattr(precedence, "_LONGEST_HOLD_OF_TURNS_SECONDS", PATIENCE_SECONDS)
    order = []

    async def scenario():
        rules = Precedence()

        async def call(queue):
            await rules.turn(queue, queue, together=3 if queue == "p" else 1)
            order.append(queue)

        rules.begin()
        calls = asyncio.gather(*map(call, "aaaabbcppppp"))
        await asyncio.sleep(0.02)
        order.append("!")
        rules.end()
        await calls

    asyncio.run(scenario())
    assert "".join(order) == "!abcpppabppaa"


def test_the_loop_rests_after_a_turn_unless_it_was_the_dispatchers_own(monkeypatch):
    for name in ("_EXPECTED_SECONDS", "_LONGEST_REST_SECONDS"):
        monkeypatch.setattr(precedence, name, PATIENCE_SECONDS)
    monkeypatch.setattr(precedence, "_REST_RATIO", 1e9)
    served = []

    async def scenario():
        rules = Precedence()
        rules.expect_more("d")

        async def call(caller):
            await rules.turn("queue", caller)
            served.append(caller)

        calls = [asyncio.create_task(call(caller)) for caller in "dddff"]
        await calls[3]
        await asyncio.sleep(0.02)

    asyncio.run(scenario())
    assert "".join(served) == "dddf"


@pytest.mark.parametrize(("others", "last_is_urgent"), [([], True), (["desk"], False)])
def test_dispatches_back_to_back_are_a_flood_only_when_someone_else_dispatches(
    monkeypatch, others, last_is_urgent
):
    clock = SimpleNamespace(now=0.0)
    for module in (admission, precedence):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: clock.now))
    rules = admission.Admission(Metrics())

    async def is_urgent(caller):
        ticket = await rules.enter(Lane.DISPATCH, RECOMMEND, admission.Purpose.ACTUAL, caller)
        clock.now += 0.02
        rules.leave(ticket)
        await asyncio.sleep(0)
        return OWNER.get().is_urgent

    async def scenario():
        return [await is_urgent(caller) for caller in (*others, *["batch"] * 4)]

    *first, last = asyncio.run(scenario())
    assert all(first)
    assert last == last_is_urgent


def test_urgent_calls_that_never_cease_starve_neither_threads_nor_turns():
    async def scenario():
        rules = Precedence()
        rules.begin()
        work = asyncio.gather(
            asyncio.to_thread(rules.giving_way, lambda: sum(abs(n) for n in range(100))), rules.turn("a", "a")
        )
        for _ in itertools.takewhile(lambda _: not work.done(), range(10_000)):
            rules.begin()
            await asyncio.sleep(0.005)
        return work.result()[0]

    assert asyncio.run(scenario()) == 4950
