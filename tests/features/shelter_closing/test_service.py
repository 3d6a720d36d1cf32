import grpc
import pytest

from muster_client import CallError
from muster_client.v1.closing_pb2 import GetClosingScheduleRequest, PriceClosingScheduleRequest
from muster_client.v1.closure_pb2 import SolveClosureRequest
from tests.benchmarks import nanao
from tests.features.shelter_closing import village
from tests.features.shelter_closing.village import (
    STEADY,
    announce,
    close_the_bridge,
    counts,
    dates_of,
    day,
    rule,
    update,
)
from tests.serving import eventually, serving

FEW = counts(A=10, B=50, C=20)


def get(server):
    return server.client.closing.GetClosingSchedule(GetClosingScheduleRequest())


def settled(server):
    return eventually(lambda: (r := get(server)).status.published.final and not r.status.stale and r)


@pytest.fixture
def server():
    with serving(village.region()) as running:
        yield running


def test_there_is_no_schedule_before_the_first_head_count(server):
    response = get(server)
    assert not response.HasField("schedule")
    assert response.settings.step_days == 7
    with pytest.raises(CallError, match="head count") as raised:
        server.client.closing.PriceClosingSchedule(PriceClosingScheduleRequest())
    assert raised.value.code == grpc.StatusCode.FAILED_PRECONDITION


@pytest.mark.parametrize(
    ("event", "dates"),
    [
        (counts(C=80)[0], {"A": day(0), "B": "", "C": ""}),
        (update("B", capacity=60), {"A": day(0), "B": day(0), "C": ""}),
        (update("B", status="SHELTER_STATUS_LOST"), {"A": day(0), "B": day(0), "C": ""}),
        (close_the_bridge(), {"A": day(0), "B": "", "C": ""}),
        (rule("C", hold_open_until_date=day(9)), {"A": day(0), "B": day(0), "C": ""}),
    ],
    ids=["count", "capacity", "loss", "road", "rule"],
)
def test_a_change_brings_a_new_schedule_that_says_what_changed(server, event, dates):
    first = server.client.record(STEADY, *FEW).header.revision
    assert dates_of(settled(server).schedule) == {"A": day(0), "B": "", "C": day(0)}
    revision = server.client.record(event).header.revision
    response = settled(server)
    assert response.status.published.input_revision == revision
    assert dates_of(response.schedule) == dates
    assert response.schedule.compared_revision == first
    assert ("C", day(0), dates["C"]) in [
        (c.shelter_id, c.date_before, c.date_after) for c in response.schedule.changes
    ]


def test_watch_carries_the_repair_and_then_better_schedules(server):
    revision = server.client.record(STEADY, *FEW, announce(A=day(14))).header.revision
    published = []
    for entry in server.client.watch(revision):
        published.append(entry.events[0].plan_published)
        if published[-1].final:
            break
    assert [(p.planner, p.input_revision, p.stage) for p in published] == [
        ("closing", revision, n) for n in range(3)
    ]
    assert [p.summary.split()[-1] for p in published] == ["78,600.", "78,600.", "63,400."]


def test_the_schedule_and_the_directives_survive_a_restart(tmp_path):
    with serving(village.region(), state=str(tmp_path)) as server:
        server.client.record(STEADY, *FEW, rule("A", hold_open=True))
        before = settled(server)
    with serving(village.region(), state=str(tmp_path)) as server:
        assert get(server) == before


def test_pricing_supposes_events_and_records_nothing(server):
    server.client.record(STEADY, *FEW)
    before = settled(server)
    request = PriceClosingScheduleRequest(closing_dates={"A": day(7)}, what_if=counts(A=20))
    priced = server.client.closing.PriceClosingSchedule(request, timeout=200).schedule
    assert priced.plan.total_cost == pytest.approx(35 * 1800 + 40 * 100, rel=1e-4)
    assert [(c.shelter_id, c.date_after) for c in priced.changes] == [("A", day(7))]
    assert get(server) == before


def test_an_impossible_solve_is_refused_with_the_missing_places(server):
    request = SolveClosureRequest(shelters=[{"id": "A", "capacity": 2, "position": {}, "remaining": [9, 5]}])
    with pytest.raises(CallError, match=r"in step 1, .* Places missing: 3") as raised:
        server.client.solver.SolveClosure(request, timeout=200)
    assert raised.value.code == grpc.StatusCode.INVALID_ARGUMENT


def test_each_of_nanaos_bulletins_is_followed_by_a_feasible_plan(real_data):
    bulletins, shelters = nanao.read_history(real_data)
    schedules = nanao.as_it_happened(bulletins, shelters, seconds=0.1)
    assert len(schedules) == 117
    for schedule, bulletin in zip(schedules, bulletins, strict=True):
        assert schedule.step_start_dates[0] == bulletin.time.date().isoformat()
        assert nanao.houses_everyone(schedule, bulletin.people)


def test_a_what_if_is_planned_afresh_and_leaves_the_real_schedule(server):
    server.client.record(STEADY, *FEW)
    real = settled(server).schedule
    lost = GetClosingScheduleRequest(what_if=[update("B", status="SHELTER_STATUS_LOST")])
    supposed = server.client.closing.GetClosingSchedule(lost)
    assert dates_of(supposed.schedule) == {"A": day(0), "B": day(0), "C": ""}
    assert (supposed.HasField("status"), get(server).schedule) == (False, real)
