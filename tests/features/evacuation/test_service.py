import csv
import io
import json
from dataclasses import replace

import grpc
import pytest
import shapely
from shapely.geometry import shape

from muster_client import CallError
from muster_client.v1 import evacuation_pb2 as pb
from muster_client.v1 import partition_pb2
from muster_client.v1.evacuation_directive_pb2 import AnnouncedPlan, EvacuationDirective
from muster_client.v1.events_pb2 import Event
from muster_client.v1.state_pb2 import RecordEventsRequest
from tests.features.evacuation.towns import (
    RIVER,
    closed,
    hazard,
    lost,
    point,
    region_of,
    reopened,
    river_region,
    shelter,
)
from tests.serving import eventually, serving


@pytest.fixture(scope="module")
def town():
    """Nothing is ever recorded here: tests suppose their events."""
    region = river_region()
    named = replace(region.shelters[0], name="=HYPERLINK(1)")
    with serving(replace(region, shelters=(named, *region.shelters[1:]))) as server:
        yield server.client.evacuation


def plan_if(town, *events):
    return town.GetEvacuationPlan(pb.GetEvacuationPlanRequest(what_if=events)).plan


def way_if(town, where, *events):
    return town.FindShelter(pb.FindShelterRequest(location=point(RIVER, where), what_if=events))


def ask(town, *events, front=False, restrictions=None, **query):
    question = partition_pb2.PartitionQuery(restrictions=restrictions, **query)
    request = pb.QueryEvacuationPlansRequest(query=question, include_pareto_front=front, what_if=events)
    return town.QueryEvacuationPlans(request)


def announcing(plan, size=200):
    announced = AnnouncedPlan(shelter_by_cell=plan.shelter_by_cell, cell_size_meters=size)
    return Event(evacuation_directive=EvacuationDirective(announced_plan=announced))


def test_the_standing_plan_keeps_capacity_where_the_nearest_shelter_would_not(town):
    plan = plan_if(town)
    assert (plan.people, plan.stranded_people, plan.stale) == (120, 0, False)
    assert plan.max_load_ratio_bound <= plan.max_load_ratio <= 1 < plan.nearest_shelter.max_load_ratio
    assert plan.family.source == pb.PLAN_FAMILY_SOURCE_STANDING


def test_a_closure_that_leaves_plans_is_answered_from_the_stored_family(town):
    before = plan_if(town)
    after = plan_if(town, closed("KL"))
    assert after.family.source == pb.PLAN_FAMILY_SOURCE_STANDING
    assert after.assignment.reassigned_people == 0
    assert 0 < int(after.family.count) <= int(before.family.count)


def test_with_the_bridge_down_each_bank_keeps_its_own_people(town):
    plan = plan_if(town, closed("CD"))
    assert plan.assignment.people_by_shelter["F"] == 60
    assert plan.max_load_ratio_bound == pytest.approx(1.2)
    assert plan.max_load_ratio == 1.25
    assert (plan.people_over_capacity, plan.people_over_capacity_bound) == (10, 10)
    assert [(each.missing_places, each.shelter_ids) for each in plan.shortages] == [(10, ["A", "G"])]
    assert plan.summary.startswith("10 places are missing: at =HYPERLINK(1), Hall G, around ")
    assert "best" not in plan.summary


def test_people_left_without_a_shelter_are_listed_and_told_so(town):
    plan = plan_if(town, closed("CD"), lost("F"))
    assert (plan.people, plan.stranded_people, len(plan.stranded)) == (60, 60, 6)
    assert not way_if(town, "K", closed("CD"), lost("F")).shelter_id


def test_with_every_shelter_lost_everyone_is_listed(town):
    gone = [lost(name) for name in "AFG"]
    plan = plan_if(town, *gone)
    assert (plan.people, plan.stranded_people, plan.max_load_ratio) == (0, 120, 0)
    assert ask(town, *gone).count == "0"
    assert not way_if(town, "K", *gone).shelter_id
    exported = town.ExportEvacuationPlan(pb.ExportEvacuationPlanRequest(what_if=gone))
    features = json.loads(exported.content)["features"]
    assert sum(feature["properties"]["people"] for feature in features) == 120


def test_a_shelter_in_a_hazard_area_is_not_used_unless_spared(town):
    assert "A" not in plan_if(town, hazard(point(RIVER, "A"), 50)).assignment.people_by_shelter
    assert (
        "A" in plan_if(town, hazard(point(RIVER, "A"), 50, spares_shelters=True)).assignment.people_by_shelter
    )


def test_a_new_shelter_takes_those_nearest_to_it(town):
    opened = shelter("new", location=point(RIVER, "J"), capacity=50)
    assert way_if(town, "J", opened).shelter_id == "new"


def test_a_lower_capacity_is_kept(town):
    plan = plan_if(town, shelter("A", capacity=20))
    assert plan.assignment.people_by_shelter["A"] <= 20


def test_the_way_follows_the_streets_to_the_plans_shelter(town):
    way = way_if(town, "D")
    plan = plan_if(town)
    assert way.shelter_id == plan.assignment.shelter_by_cell[way.cell_id] == "F"
    assert list(way.route.street_names) == ["DE Street", "EF Street"]
    assert way.route.length_meters == pytest.approx(600, rel=1e-3)
    assert not way.off_plan


def test_the_way_goes_round_a_hazard_and_says_when_it_cannot(town):
    around = way_if(town, "D", hazard(point(RIVER, "EF"), 120))
    assert (around.hazard_meters, around.route.length_meters) == (0, pytest.approx(1200, rel=1e-3))
    assert way_if(town, "D", hazard(point(RIVER, "D"), 100)).hazard_meters == pytest.approx(100, rel=0.02)


def test_an_announced_plan_stays_while_it_holds(town):
    other = ask(town, best_count=3).best_plans[-1]
    assert other.reassigned_people > 0
    plan = plan_if(town, announcing(other))
    assert plan.follows_announcement
    assert plan.assignment.shelter_by_cell == other.shelter_by_cell
    assert not plan_if(town, announcing(other, size=300)).follows_announcement


def test_the_evacuating_share_can_change_live(town):
    plan = plan_if(town, Event(evacuation_directive=EvacuationDirective(evacuating_share=0.5)))
    assert (plan.people, plan.settings.evacuating_share) == (60, 0.5)


def test_a_query_counts_lists_and_shares_out_one_family(town):
    answer = ask(town, page_size=100, sample_count=2, include_shares=True)
    plans = [dict(plan.shelter_by_cell) for plan in answer.plans]
    assert len(plans) == int(answer.count) > 1
    assert all(dict(plan.shelter_by_cell) in plans for plan in answer.samples)
    for cell in answer.shares:
        for name, share in cell.share_by_shelter.items():
            assert share == pytest.approx(sum(plan[cell.cell_id] == name for plan in plans) / len(plans))


def test_the_front_runs_from_the_nearest_shelters_to_even_loads_but_the_best_plan_still_fits(town):
    answer = ask(town, front=True)
    nearest = answer.current_plan.nearest_shelter
    assert answer.pareto_front[0].person_meters == pytest.approx(nearest.person_meters)
    assert answer.pareto_front[-1].max_load_ratio <= 1 < nearest.max_load_ratio
    assert answer.best_plans[0].people_over_capacity == 0
    assert answer.best_plans[0].mean_walk_meters_bound <= answer.best_plans[0].mean_walk_meters
    assert len(answer.load_levels) > 2
    for level in answer.load_levels:
        limit = partition_pb2.PartitionRestrictions(max_load_ratio=level.max_load_ratio)
        best = ask(town, restrictions=limit).best_plans[0]
        assert level.mean_walk_meters_bound <= best.mean_walk_meters == level.mean_walk_meters
        assert best.max_load_ratio <= level.max_load_ratio


def test_a_restriction_outside_the_family_gets_a_direct_solve(town):
    cell = way_if(town, "A").cell_id
    pin = partition_pb2.CellAssignment(cell_id=cell, shelter_id="F")
    answer = ask(
        town, shelter("F", capacity=200), restrictions=partition_pb2.PartitionRestrictions(pins=[pin])
    )
    assert answer.count == "0"
    assert answer.best_plans[0].shelter_by_cell[cell] == "F"
    assert answer.direct_solve_proven


def test_a_plan_from_outside_the_family_gives_its_loads_against_the_lower_capacity(town):
    pin = partition_pb2.CellAssignment(cell_id=way_if(town, "A").cell_id, shelter_id="F")
    answer = ask(town, restrictions=partition_pb2.PartitionRestrictions(pins=[pin], capacities={"F": 70}))
    (plan,) = answer.best_plans
    assert (answer.count, plan.people_by_shelter["F"], plan.load_ratio_stddev) == ("0", 70, 0)
    assert plan.shelter_by_cell.keys() == answer.current_plan.assignment.shelter_by_cell.keys()


def test_an_impossible_restriction_names_what_stands_in_the_way(town):
    answer = ask(town, restrictions=partition_pb2.PartitionRestrictions(capacities={"F": 10}))
    assert not answer.best_plans
    assert "F" in answer.obstacle.shelter_ids


def test_exports_hold_every_cell_and_keep_names_as_text(town):
    def export(kind):
        return town.ExportEvacuationPlan(pb.ExportEvacuationPlanRequest(format=kind)).content

    rows = list(csv.DictReader(io.StringIO(export(pb.EVACUATION_FORMAT_CSV))))
    assert {row["cell_id"]: row["shelter_id"] for row in rows} == plan_if(town).assignment.shelter_by_cell
    assert {row["shelter_name"] for row in rows if row["shelter_id"] == "A"} == {"'=HYPERLINK(1)"}
    features = json.loads(export(pb.EVACUATION_FORMAT_GEOJSON))["features"]
    at = shapely.Point(RIVER.at("D")[::-1])
    around = [
        feature["properties"]["cell_id"] for feature in features if shape(feature["geometry"]).contains(at)
    ]
    assert around == [way_if(town, "D").cell_id]


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda town: ask(town, best_count=101), "best_count"),
        (lambda town: ask(town, page_size=1, page_token="junk"), "page_token"),
        (lambda town: ask(town, announced_shelter_by_cell={"nowhere": "A"}), "announced_shelter_by_cell"),
        (lambda town: town.FindShelter(pb.FindShelterRequest()), "location"),
        (lambda town: town.ExportEvacuationPlan(pb.ExportEvacuationPlanRequest(format=9)), "format"),
        (
            lambda town: plan_if(town, Event(evacuation_directive=EvacuationDirective(evacuating_share=30))),
            "share",
        ),
        (lambda town: plan_if(town, announcing(plan_if(town).assignment, size=0)), "cell_size_meters"),
    ],
)
def test_a_bad_request_is_refused_by_field(town, call, named):
    with pytest.raises(CallError, match=named) as refusal:
        call(town)
    assert refusal.value.code == grpc.StatusCode.INVALID_ARGUMENT


def test_a_region_without_people_says_what_it_lacks():
    with serving(region_of(RIVER, {}, A=5)) as server, pytest.raises(CallError, match="--population"):
        plan_if(server.client.evacuation)


def test_events_are_followed_by_a_direct_plan_then_its_family_and_a_reopening_restores_the_first():
    with serving(river_region()) as server:
        town = server.client.evacuation

        def settled(*events):
            if events:
                server.client.state.RecordEvents(RecordEventsRequest(events=events))
            return eventually(lambda: (plan := plan_if(town)).HasField("family") and not plan.stale and plan)

        first = settled()
        watch = server.client.watch(0)
        cut = settled(closed("CD"))
        assert cut.family.source == pb.PLAN_FAMILY_SOURCE_REBUILT
        published = (entry.events[0].plan_published for entry in watch)
        drafts = (
            draft
            for draft in published
            if draft.planner == "evacuation" and draft.input_revision == cut.input_revision
        )
        assert [next(drafts).final, next(drafts).final] == [False, True]
        assert settled(reopened("CD")).assignment == first.assignment


def test_a_partition_is_solved_through_the_solver_service():
    request = partition_pb2.SolvePartitionRequest(
        cell_size_meters=100,
        max_load_ratio=1,
        cells=[partition_pb2.PartitionCell(id=str(x), column=x, population=5) for x in range(4)],
        shelters=[partition_pb2.PartitionShelter(id=name, cell_id=name, capacity=15) for name in "03"],
    )
    with serving(region_of(RIVER, {})) as server:
        response = server.client.solver.SolvePartition(request)
        assert (response.status, response.count) == (partition_pb2.PARTITION_STATUS_COMPLETE, "3")
        assert response.lowest_load_ratio.upper_bound == 10 / 15
        request.time_limit_seconds = 1e-9
        response = server.client.solver.SolvePartition(request)
        assert (response.status, response.count) == (partition_pb2.PARTITION_STATUS_OVER_BUDGET, "")
        assert response.best_plans[0].people_by_shelter == {"0": 10, "3": 10}
