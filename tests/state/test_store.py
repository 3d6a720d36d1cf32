"""The writer's own health, and the writes that the service makes for itself."""

import pytest

from muster.base.errors import UnavailableError
from muster.region.store import save_region
from muster.state.log.tables import LogTables
from muster_client.v1.admin_pb2 import ReloadRequest
from tests.serving import eventually, serving
from tests.shift import Shift, refusal
from tests.state.test_guarantees import FLEET, REGION, TOWN
from tests.state.test_planning import Counter, start


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_dead_writer_is_named_and_writes_are_refused_at_once(shift):
    day = shift("A--B", {})
    store = day.server.runtime.store
    assert store.dead_threads == []
    store._next_tasks = None
    assert eventually(lambda: store.dead_threads) == ["log-writer"]
    assert refusal(day.close, "AB").startswith("UNAVAILABLE")


def test_a_listener_that_fails_stops_no_write(shift):
    day = shift("A--B", {})
    day.server.runtime.store.listeners.insert(0, lambda *_: 1 / 0)
    assert [day.close("AB").id for _ in range(2)] == ["road-1", "road-2"]


@pytest.mark.parametrize("when", ["reloaded", "started"])
def test_an_import_that_the_log_fails_to_record_is_reported_and_tried_again(
    state, tmp_path, monkeypatch, when
):
    def no_room(*_):
        raise UnavailableError("The disk is full.")

    def import_again():
        save_region(TOWN.region(FLEET | {"E3": "B engine"}), tmp_path)
        monkeypatch.setattr(LogTables, "append", no_room)

    save_region(REGION, tmp_path)
    if when == "started":
        with serving(tmp_path, state=state):
            pass
        import_again()
    with serving(tmp_path, state=state) as server:
        day = Shift(TOWN, server)
        planner = Counter()
        planner.may_finish = True
        planning = start(day, planner)
        if when == "reloaded":
            eventually(lambda: any(plan.published.final for plan in day.state().plans))
            import_again()
            assert "The disk is full" in refusal(server.client.admin.Reload, ReloadRequest())
        eventually(lambda: "log has not recorded" in planning.error)
        assert "muster_log_failing 1.0" in server.fetch("/metrics")[1]

        monkeypatch.undo()
        (loaded,) = eventually(day.log)
        assert loaded.events[0].HasField("region_loaded")
        eventually(lambda: [plan.published.input_revision for plan in day.state().plans] == [loaded.revision])
        assert (planning.error, server.runtime.store.failure) == ("", "")
