"""PostgreSQL as it is run in earnest: with a synchronous standby, and behind a pooler."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psutil
import psycopg
import pytest

from muster.region.store import save_region
from muster.state import reducer
from muster.state.log import postgres as postgres_log
from muster_client import CallError, Client
from muster_client.v1.state_pb2 import RecordEventsRequest
from tests.app import town
from tests.databases import PgBouncer, daemon
from tests.serving import ServerProcess, eventually, serving
from tests.shift import refusal

WAITING_FOR_STANDBY = "SELECT pid FROM pg_stat_activity WHERE wait_event = 'SyncRep'"


def failing(server):
    return "muster_log_failing 1.0" in server.fetch("/metrics")[1]


def record_patiently(server, event, request_id=""):
    with Client(server.grpc, retry_seconds=100) as client:
        return client.state.RecordEvents(
            RecordEventsRequest(events=[event], request_id=request_id), timeout=100
        )


@contextmanager
def impatient(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(postgres_log, "COMMIT_SECONDS", 0.5, raising=False)
        patch.setattr(postgres_log, "STATEMENT_SECONDS", 2.0, raising=False)
        yield


def test_a_replica_finds_the_primary_again_after_a_restart_and_after_a_promotion(pair):
    with serving(town.region(), state=pair.fresh()) as server:
        server.client.record(town.count(1))
        with pair.primary.away():
            assert refusal(server.client.record, town.count(2)).startswith("UNAVAILABLE")
            assert town.recommend(server.client).header.may_be_stale
        assert record_patiently(server, town.count(2)).header.revision == 2
        pair.fail_over()
        assert record_patiently(server, town.count(3)).header.revision == 3


def test_the_log_counts_as_failing_while_it_can_be_read_but_not_written(postgres):
    state = postgres.fresh()
    with serving(town.region(), state=state) as server, psycopg.connect(state, autocommit=True) as owner:
        store = server.runtime.store
        owner.execute("ALTER TABLE muster_entries ADD CONSTRAINT no_room CHECK (false) NOT VALID")
        assert refusal(server.client.record, town.count()).startswith("UNAVAILABLE")
        for _ in range(3):
            eventually(lambda read_at=store.synced_at: store.synced_at > read_at)
            assert failing(server)
        owner.execute("ALTER TABLE muster_entries DROP CONSTRAINT no_room")
        eventually(lambda: not failing(server))
        assert town.whole_log(server.client) == []


def test_without_its_standby_a_write_is_neither_held_nor_acknowledged(pair, monkeypatch):
    with serving(town.region(), state=pair.fresh()) as server:
        with pair.standby.away(), impatient(monkeypatch):
            for _ in range(2):
                answer = refusal(server.client.record, town.count(), request_id="once")
                assert answer.startswith("UNAVAILABLE")
                assert "standby" in answer
            assert failing(server)
            assert town.recommend(server.client).header.revision == 0
        assert record_patiently(server, town.count(), "once").header.revision == 1
        assert len(town.whole_log(server.client)) == 1


def test_a_commit_that_is_let_go_without_its_standby_is_not_acknowledged_even_when_repeated(
    pair, monkeypatch
):
    with (
        serving(town.region(), state=pair.fresh()) as server,
        pair.standby.away(),
        ThreadPoolExecutor() as pool,
    ):
        write = pool.submit(refusal, server.client.record, town.count(), request_id="once")
        ((session,),) = eventually(lambda: pair.primary.execute(WAITING_FOR_STANDBY))
        with impatient(monkeypatch):
            pair.primary.execute(f"SELECT pg_cancel_backend({session})")
            assert write.result().startswith("UNAVAILABLE")
            assert refusal(server.client.record, town.count(), request_id="once").startswith("UNAVAILABLE")


def test_sigterm_stops_a_server_whose_write_waits_for_a_lost_standby(pair, tmp_path):
    save_region(town.region(), tmp_path)
    server = ServerProcess("--region", tmp_path, "--state", pair.fresh())
    with server, pair.standby.away():
        with pytest.raises(CallError, match="DEADLINE_EXCEEDED"):
            server.client.state.RecordEvents(RecordEventsRequest(events=[town.count()]), timeout=1)
        eventually(lambda: pair.primary.execute(WAITING_FOR_STANDBY))
        assert server.stop() == 0


def test_a_database_that_freezes_does_not_hold_a_write(postgres, monkeypatch):
    with serving(town.region(), state=postgres.fresh()) as server:
        sessions = psutil.Process(postgres.process.pid).children()
        sessions = [session for session in sessions if " log_" in " ".join(session.cmdline())]
        with impatient(monkeypatch):
            eventually(
                lambda read_at=server.runtime.store.synced_at: server.runtime.store.synced_at > read_at
            )
            for session in sessions:
                session.send_signal(signal.SIGSTOP)
            try:
                assert record_patiently(server, town.count()).header.revision == 1
            finally:
                for session in sessions:
                    session.send_signal(signal.SIGCONT)


def test_a_write_that_takes_long_to_apply_is_not_taken_for_a_frozen_replica(postgres, monkeypatch):
    counting = reducer._KINDS["stock_counted"]
    monkeypatch.setitem(reducer._KINDS, "stock_counted", counting._replace(admit=lambda *_: time.sleep(0.1)))
    with (
        serving(town.region(), state=postgres.fresh()) as server,
        Client(server.grpc, retry_seconds=20) as client,
    ):
        monkeypatch.setattr(postgres_log, "FROZEN_SECONDS", 1)
        request = RecordEventsRequest(events=[town.count()] * 12)
        assert client.state.RecordEvents(request, timeout=100).header.revision == 1


def test_two_replicas_write_through_pgbouncer_in_transaction_mode(postgres):
    with daemon(PgBouncer) as bouncer:
        bouncer.serve(postgres)
        state = bouncer.address(postgres.fresh().rpartition("/")[2])
        with serving(town.region(), state=state) as one, serving(town.region(), state=state) as other:
            with ThreadPoolExecutor(4) as pool:
                answers = pool.map(lambda n: (one, other)[n % 2].client.record(town.count(n)), range(60))
                assert sorted(answer.header.revision for answer in answers) == list(range(1, 61))
            assert eventually(lambda: len(town.whole_log(one.client)) == 60)
