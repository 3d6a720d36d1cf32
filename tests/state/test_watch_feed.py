import asyncio
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import grpc
import pytest

from muster.state import watch_feed as feed
from muster_client import AsyncClient, Client
from muster_client.v1.events_pb2 import Event
from muster_client.v1.state_pb2 import WatchRequest
from muster_client.v1.state_pb2_grpc import StateServiceStub
from tests.shift import needs, picked, refusal
from tests.state.test_guarantees import shift_on


def revisions(responses, count):
    return [
        entry.revision
        for entry in islice((entry for response in responses for entry in response.entries), count)
    ]


def test_watch_is_in_order_without_gaps_across_the_log_and_concurrent_writes(state):
    with shift_on(state) as day:
        for _ in range(30):
            day.move("E1", day.at("B"))
    with shift_on(state) as day, ThreadPoolExecutor(4) as pool:
        writes = [
            pool.submit(day.close, "AB") if n % 3 else pool.submit(day.move, "E2", day.at("C"))
            for n in range(90)
        ]
        assert revisions(day.client.state.Watch(WatchRequest(after_revision=10), timeout=120), 110) == list(
            range(11, 121)
        )
        assert all(write.result() is not None for write in writes)


def test_watch_starts_from_now_and_can_leave_out_positions(shift):
    day = shift("A--B", {"E1": "A engine"})
    day.close("AB")
    responses = day.client.state.Watch(WatchRequest(skip_positions=True), timeout=120)
    assert next(responses).header.revision == 1
    day.move("E1", day.at("B"))
    day.close("AB")
    assert revisions(responses, 1) == [3]
    assert refusal(list, day.client.state.Watch(WatchRequest(after_revision=9))).startswith("OUT_OF_RANGE")


def test_a_slow_reader_is_told_where_to_resume_and_has_missed_nothing(shift, monkeypatch):
    monkeypatch.setattr(feed, "MAX_LAG_REVISIONS", 20)
    day = shift("A--B", {"E1": "A engine"})
    bulky = [
        Event(hazard_declared={"hazard_id": "h", "area": day.circle("A", 5), "description": "x" * 2000})
    ] * 30
    with grpc.insecure_channel(day.server.grpc, [("grpc.http2.bdp_probe", 0)]) as channel:
        responses = StateServiceStub(channel).Watch(WatchRequest(), timeout=120)
        next(responses)
        for _ in range(60):
            day.client.record(*bulky)
        seen = []
        with pytest.raises(grpc.RpcError) as caught:
            seen.extend(entry.revision for response in responses for entry in response.entries)
    assert (caught.value.code(), seen) == (grpc.StatusCode.RESOURCE_EXHAUSTED, list(range(1, len(seen) + 1)))
    assert caught.value.details().endswith(f"Resume with after_revision {len(seen)}.")


def test_hundreds_of_watchers_all_hear_and_dispatch_still_answers(shift):
    day = shift("A--B", {"E1": "A engine"})

    async def crowd():
        async with AsyncClient(day.server.grpc) as client:
            streams = [client.state.Watch(WatchRequest(), timeout=120) for _ in range(300)]
            await asyncio.gather(*map(anext, streams))
            answer = await client.recommend(*day.town.at("B"), {"engine": 1})
            await client.record(Event(road_restricted={"point": day.at("AB")}))

            async def first_entry(stream):
                async for response in stream:
                    if response.entries:
                        return response.entries[0].revision
                return None

            return picked(answer.recommendation), set(await asyncio.gather(*map(first_entry, streams)))

    assert asyncio.run(crowd()) == (["E1"], {1})
    assert picked(day.ask("A", needs=needs(engine=1))) == ["E1"]


def test_the_clients_watches_resume_by_themselves_after_a_restart(tmp_path):
    async def both(blocking):
        with shift_on(tmp_path) as day:
            address = day.server.runtime.settings.grpc._replace(port=int(day.server.grpc.split(":")[1]))
            day.close("AB")
            client = blocking(day.server.grpc)
            asynchronous = AsyncClient(day.server.grpc)
            entries = client.watch(0)
            more = asynchronous.watch(0)
            seen = [next(entries).revision, (await anext(more)).revision]
        with shift_on(tmp_path, grpc=address) as day, client:
            day.close("BC")
            seen += [next(entries).revision, (await anext(more)).revision]
            await more.aclose()
            await asynchronous.close()
        return seen

    assert asyncio.run(both(Client)) == [1, 1, 2, 2]
