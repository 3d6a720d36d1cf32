import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest

from muster.base.errors import DamagedError, InputError, StateError
from muster.region.store import save_region
from muster.state.log import backup
from muster_client import CallError
from muster_client.v1.admin_pb2 import BackupRequest, ReloadRequest
from muster_client.v1.dispatch_pb2 import ListRunCardsRequest
from muster_client.v1.state_pb2 import GetStateRequest
from tests.app import town
from tests.databases import open_database
from tests.serving import eventually, muster, serving


@contextmanager
def repeating(action):
    """Do it again and again in the background. Gives the results so far."""
    done = threading.Event()
    results = []

    def repeat():
        while not done.wait(0.005):
            results.append(action())

    with ThreadPoolExecutor(1) as pool:
        work = pool.submit(repeat)
        try:
            yield results
        finally:
            done.set()
        work.result()


def test_a_backup_taken_during_writes_restores_onto_the_other_database(state, postgres, tmp_path):
    file = tmp_path / "backup"
    target = str(tmp_path / "restored") if state.startswith("postgresql") else postgres.fresh()
    with serving(town.region(), state=state, retained_events=20) as server:
        server.client.record(town.incident("fire"), town.commit("fire", "E1"), request_id="first")
        with repeating(lambda: server.client.record(town.count())) as writes:
            eventually(lambda: len(writes) > 60)
            muster("backup", file, server=server)
        revision = backup.verify(file)
        log = town.whole_log(server.client)
        assert f"revision {revision}" in muster("restore", file, "--state", target).stdout
    with serving(town.region(), state=target) as restored:
        assert revision > 60
        assert town.whole_log(restored.client) == log[:revision]
        assert restored.client.state.GetState(GetStateRequest()).incidents[0].assignments[0].unit_id == "E1"
        again = restored.client.record(town.incident("fire"), town.commit("fire", "E1"), request_id="first")
        assert again.header.revision == 1


@pytest.fixture
def saved(tmp_path):
    with serving(town.region()) as server:
        server.client.record(town.incident("warehouse"))
        pieces = list(server.client.admin.Backup(BackupRequest()))
    (tmp_path / "backup").write_bytes(b"".join(piece.data for piece in pieces))
    assert (pieces[0].header.revision, pieces[0].size_bytes) == (1, (tmp_path / "backup").stat().st_size)
    return tmp_path / "backup"


def test_restoring_never_overwrites_a_log(saved, state):
    with serving(town.region(), state=state):
        pass
    with closing(open_database(state)) as database, pytest.raises(StateError, match="already holds a log"):
        backup.restore(saved, database)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data.replace(b"warehouse", b"warehoose"),
        lambda data: data[: len(data) // 2],
        lambda data: b"",
        lambda data: b"name,capacity\n" * 100,
    ],
)
def test_a_damaged_backup_is_refused(saved, damage):
    saved.write_bytes(damage(saved.read_bytes()))
    with pytest.raises(DamagedError, match="backup"):
        backup.verify(saved)


def test_a_backup_from_a_later_release_is_refused(saved):
    with closing(sqlite3.connect(saved)) as connection, connection:
        connection.execute("UPDATE muster_settings SET value = '3' WHERE name = 'format'")
    with pytest.raises(InputError, match="format 3"):
        backup.verify(saved)


def test_a_new_region_and_run_cards_load_while_calls_are_answered(tmp_path):
    cards = tmp_path / "cards.toml"
    template = muster("run-cards", "--template").stdout
    cards.write_text(template)
    save_region(town.region(), tmp_path)
    with serving(tmp_path, run_cards=cards) as server:

        def types():
            return [
                card.incident_type
                for card in server.client.dispatch.ListRunCards(ListRunCardsRequest()).run_cards
            ]

        first = types()[0]
        server.client.record(town.incident("fire"), town.commit("fire", "E1"))
        with repeating(lambda: town.recommend(server.client).recommendation.picks[0].unit_id) as picks:
            save_region(town.TOWN.region(town.UNITS | {"E3": "B engine"}), tmp_path)
            cards.write_text("[[")
            with pytest.raises(CallError, match=r"cards\.toml"):
                server.client.admin.Reload(ReloadRequest())
            assert town.recommend(server.client).recommendation.picks[0].unit_id == "E2"
            cards.write_text(template.replace(first, "renamed"))
            assert "Drawn town" in muster("reload", server=server).stdout
            eventually(lambda: "E3" in picks)
        assert "renamed" in types()
        assert "E1" not in picks
