"""Each guarantee in docs/guarantees.md, on both databases where it concerns them."""

import resource
import sqlite3
import sys
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import pytest

from muster.base.errors import DamagedError, InputError
from muster.region.demo import demo_region
from muster.region.model import Shelter
from muster.region.store import save_region
from muster.state import checkpoint
from muster.state.log.sqlite import FILE_NAME, SqliteDatabase
from muster_client.v1.events_pb2 import Event
from muster_client.v1.state_pb2 import ListEventsRequest, RecordEventsRequest, WatchRequest
from tests.maps import Town
from tests.serving import ServerProcess, serving
from tests.shift import Shift, needs, picked, refusal

TOWN = Town("A---------B---------C---------D")
FLEET = {"E1": "A engine", "E2": "D engine", "L2": "D ladder"}
REGION = TOWN.region(FLEET, stock={"D": {"foam": 50}})


@contextmanager
def shift_on(state, region=REGION, town=TOWN, **settings):
    with serving(region, state=str(state), **settings) as server:
        yield Shift(town, server)


def busy_day(day):
    """One of nearly every kind of event. Yields after each."""
    yield day.report("F", "B", incident_type="structure_fire")
    yield day.commit("F", "E1")
    yield day.move("E2", day.at("CD"), heading_degrees=270)
    yield day.move("E2", {})
    yield day.close("BC", restriction_id="works", expire_time={"seconds": 2**33})
    yield day.tell(road_restricted={"point": day.at("CD", 0.9), "slowdown_factor": 2})
    yield day.tell(
        hazard_declared={"hazard_id": "smoke", "area": day.circle("C", 90), "effects": {"closes_roads": True}}
    )
    yield day.tell(stock_counted={"station_id": "D", "stock": {"sand": 4}})
    yield day.tell(
        unit_updated={
            "unit_id": "B7",
            "station_id": "D",
            "capabilities": ["boat"],
            "cross_staffed_with": "L2",
        }
    )
    yield day.tell(shelter_updated={"shelter_id": "tent", "location": day.at("A"), "capacity": 9})
    yield day.tell(incident_escalated={"incident_id": "F"})
    yield day.tell(road_reopened={"restriction_id": "works"})


def picture(day, **fields):
    """The state, less what depends on the moment of asking."""
    state = day.state(**fields)
    del state.plans[:]
    for unit in state.units:
        unit.position_warning = unit.position_warning.partition(";")[0]
    return state


def test_sqlite_is_set_to_survive_a_power_cut(tmp_path):
    with closing(SqliteDatabase(tmp_path)) as database:
        settings = [
            database.connection.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("journal_mode", "synchronous")
        ]
    assert settings == ["wal", 2]


def test_a_repeated_request_id_has_one_effect_and_the_same_answer_across_restarts(state):
    def close(day, link):
        return day.client.record(Event(road_restricted={"links": {"link_ids": [link]}}), request_id="once")

    with shift_on(state) as day:
        first = close(day, "AB")
        day.tell(road_reopened={"restriction_id": first.results[0].id})
        assert close(day, "AB") == first
    with shift_on(state) as day:
        assert (close(day, "AB"), day.state().restrictions) == (first, [])
        assert refusal(close, day, "BC").startswith(
            'ALREADY_EXISTS: request_id: "once" was used at revision 1'
        )


def test_a_write_is_all_or_nothing_and_a_dry_run_is_nothing(state):
    with shift_on(state) as day:
        closure = Event(road_restricted={"links": {"link_ids": ["AB"]}})
        assert "events[1]" in refusal(
            day.client.record, closure, Event(incident_closed={"incident_id": "none"})
        )
        assert "only the service" in refusal(day.client.record, Event(region_loaded={}))
        trial = day.client.state.RecordEvents(RecordEventsRequest(events=[closure], validate_only=True))
        assert (trial.results[0].link_count, day.state().restrictions, day.log()) == (1, [], [])


@pytest.mark.skipif(sys.platform != "linux", reason="it sets another process's limits")
def test_on_a_full_disk_a_write_changes_nothing_and_reads_go_on(tmp_path):
    save_region(REGION, tmp_path)
    with ServerProcess("--region", tmp_path) as server:
        day = Shift(TOWN, server)
        day.close("CD")
        limits = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        for _ in range(2):
            assert refusal(day.close, "AB").startswith("UNAVAILABLE: The log cannot be written")
            assert (picked(day.ask("B", needs=needs(engine=1))), len(day.log())) == (["E1"], 1)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, limits)
        day.close("BC")
        server.kill()
    with shift_on(tmp_path / "state") as day:
        assert [entry.events[0].road_restricted.links.link_ids for entry in day.log()] == [["CD"], ["BC"]]


@pytest.mark.parametrize("retained", [1000, 12], ids=["by replay", "from a checkpoint"])
def test_a_restart_gives_the_same_picture_and_every_past_one_can_be_rebuilt(state, retained):
    with shift_on(state, retained_events=retained) as day:
        pictures = [picture(day), *(picture(day) for _ in busy_day(day))]
        captured = checkpoint.capture(day.server.runtime.store.current)
    with shift_on(state) as day:
        assert picture(day) == pictures[-1]
        assert checkpoint.capture(day.server.runtime.store.current) == captured
        assert [picture(day, revision=then.header.revision) for then in pictures] == pictures
        assert refusal(day.state, revision=999).startswith("OUT_OF_RANGE")


def test_positions_past_the_retention_are_dropped_and_decisions_are_kept(state):
    with shift_on(state, retained_events=20) as day:
        day.report("F", "B", needs=needs(engine=1))
        for step in range(150):
            day.move("E1", day.at("AB", 0.2 + step / 1000))
        log = day.log()
        oldest = day.client.state.ListEvents(ListEventsRequest()).oldest_revision
        assert (log[0].revision, log[1].revision) == (1, oldest + 1)
        assert 20 <= 151 - oldest <= 60
        assert day.state(revision=oldest).incidents[0].incident_id == "F"
        assert refusal(day.state, revision=oldest - 1).startswith("OUT_OF_RANGE")
    with shift_on(state) as day:
        assert refusal(list, day.client.state.Watch(WatchRequest(after_revision=1))).startswith(
            "OUT_OF_RANGE"
        )


def test_a_closure_that_expired_while_the_server_was_down_is_gone_when_it_is_ready(state, monkeypatch):
    with shift_on(state) as day:
        day.close("AB", expire_time={"seconds": 2**33})
    monkeypatch.setattr("muster.state.checks.now", lambda: 2.0**33 + 1)
    with shift_on(state) as day:
        assert not day.state().restrictions


def test_a_log_carries_over_to_a_newer_import_and_reports_what_no_longer_matches(state):
    gym = Shelter("gym", "Gym", *TOWN.at("B"), 100)
    with shift_on(state, replace(REGION, shelters=(gym,))) as day:
        day.close("BC", restriction_id="by-id")
        day.tell(road_restricted={"restriction_id": "by-place", "point": day.at("BC", 0.8)})
        day.tell(unit_updated={"unit_id": "L2", "status": "UNIT_STATUS_OUT_OF_SERVICE"})
        day.tell(shelter_updated={"shelter_id": "gym", "capacity": 5})
    newer = Town("A---------B----X----C---------D")
    with shift_on(state, newer.region({"E1": "A engine ladder", "E2": "D engine"}), newer) as day:
        unmatched = [
            "Restriction by-id restricts links that the region no longer has: BC.",
            "Unit L2, or its station, is not in the region.",
            "Shelter gym is not in the region.",
        ]
        assert day.state().unmatched == day.log()[-1].events[0].region_loaded.unmatched == unmatched
        answer = day.ask("X", needs=needs(engine=1, ladder=1))
        assert (picked(answer), answer.warnings) == (["E1"], unmatched[:1])
    with shift_on(state, replace(REGION, shelters=(gym,))) as day:
        assert (day.state().unmatched, day.state().shelters[0].capacity) == ([], 5)


def test_a_log_is_refused_with_a_different_region(state):
    with shift_on(state) as day:
        day.close("AB")
    with (
        pytest.raises(InputError, match='belongs to the region "Drawn town"'),
        shift_on(state, demo_region()),
    ):
        pass
    with shift_on(state) as day:
        assert len(day.state().restrictions) == 1


def test_a_log_of_a_later_format_or_a_damaged_file_is_refused(tmp_path):
    SqliteDatabase(tmp_path).close()
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as connection, connection:
        connection.execute("UPDATE muster_settings SET value = '3' WHERE name = 'format'")
    with pytest.raises(InputError, match="format 3"):
        SqliteDatabase(tmp_path)
    (tmp_path / FILE_NAME).write_text("not a database " * 100)
    with pytest.raises(DamagedError, match="cannot be opened as a log"):
        SqliteDatabase(tmp_path)


def test_a_log_of_format_1_opens_whole(tmp_path):
    """format-1.sql holds `busy_day`, twice checkpointed. It must never be written again."""
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as connection:
        connection.executescript((Path(__file__).parent / "format-1.sql").read_text())
    with shift_on(tmp_path) as day:
        state = day.state()
        assert (len(day.log()), state.incidents[0].alarm_level, state.stations[1].stock) == (
            12,
            2,
            {"foam": 50, "sand": 4},
        )
        assert [(u.unit_id, u.incident_id, u.in_quarters) for u in state.units[:3]] == [
            ("B7", "", True),
            ("E1", "F", True),
            ("E2", "", False),
        ]
        assert ([item.link_count for item in state.restrictions], state.shelters[0].capacity) == ([1], 9)
        assert (state.hazards[0].hazard_id, len(day.state(revision=6).restrictions)) == ("smoke", 2)
