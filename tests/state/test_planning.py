import asyncio
import queue
import threading

from muster.base.errors import StateError
from muster.state.planning import Draft
from muster.state.snapshot import Topic
from muster_client.v1.common_pb2 import Interval
from tests.serving import eventually


class Counter:
    """Its plan is the number of closures. It improves on its first draft only when let."""

    name = "counter"
    topics = (Topic.CLOSURES,)

    def __init__(self):
        self.may_finish = False
        self.failures = 0
        self.abandoned = queue.SimpleQueue()

    async def plan(self, snapshot):
        if self.failures:
            self.failures -= 1
            raise StateError("Not yet.")
        count = len(snapshot.roads.restricted)
        yield Draft(Interval(), f"about {count}", final=False)
        try:
            while not self.may_finish:  # noqa: ASYNC110
                await asyncio.sleep(0.01)
        except asyncio.CancelledError:
            self.abandoned.put(count)
            raise
        yield Draft(Interval(), f"exactly {count}", final=True)


def start(day, planner):
    async def add():
        return day.server.runtime.add_planner(planner)

    return asyncio.run_coroutine_threadsafe(add(), day.server.loop).result()


def status(day):
    return next(
        (
            (plan.published.summary, plan.stale)
            for plan in day.state().plans
            if plan.published.planner == "counter"
        ),
        None,
    )


def test_a_change_abandons_the_old_solve_and_plans_reach_watchers_in_order(shift):
    day = shift("A--B", {"E1": "A engine"})
    planner = Counter()
    start(day, planner)
    eventually(lambda: status(day) == ("about 0", False))
    day.move("E1", day.at("B"))
    assert status(day) == ("about 0", False)
    assert status_supposing(day) == ("about 0", True)
    day.close("AB")
    assert planner.abandoned.get(timeout=120) == 0
    planner.may_finish = True
    plans = (entry.events[0].plan_published for entry in day.client.watch(0))
    summaries = (plan.summary for plan in plans if plan.planner == "counter" and not plan.HasField("plan"))
    assert [next(summaries) for _ in range(3)] == ["about 0", "about 1", "exactly 1"]


def test_a_plan_that_was_overtaken_before_its_first_draft_is_published_and_taken_no_further(shift):
    class Slow(Counter):
        async def plan(self, snapshot):
            has_begun.set()
            await asyncio.to_thread(may_draft.wait, 280)
            async for draft in super().plan(snapshot):
                yield draft
                taken_further.append(draft.summary)

    has_begun = threading.Event()
    may_draft = threading.Event()
    taken_further = []
    day = shift("A--B", {})
    start(day, Slow())
    assert has_begun.wait(120)
    day.close("AB")
    may_draft.set()
    assert eventually(lambda: taken_further) == ["about 1"]
    plans = (entry.events[0].plan_published for entry in day.client.watch(0))
    assert next(plan.summary for plan in plans if plan.planner == "counter") == "about 0"


def status_supposing(day):
    (plan,) = day.state(what_if=[{"road_restricted": {"point": day.at("AB")}}]).plans
    return plan.published.summary, plan.stale


def test_a_planner_that_fails_says_why_and_tries_again(shift):
    day = shift("A--B", {})
    planner = Counter()
    planner.failures = 1_000
    planner.may_finish = True
    planning = start(day, planner)
    assert eventually(lambda: planning.error) == "Not yet."
    planner.failures = 0
    eventually(lambda: status(day) == ("exactly 0", False))
    assert not planning.error
