import json
import math

import pytest
from google.protobuf.json_format import ParseDict

from muster.base.errors import InputError
from muster.features.shelter_closing.solver import solve
from muster_client.v1 import closure_pb2 as pb


def request(a=None, b=None, **fields):
    shelters = [
        {"id": "A", "capacity": 9, "cost_per_step": 900, "position": {}, "remaining": [4, 3, 1]},
        {"id": "B", "capacity": 9, "cost_per_step": 10, "position": {"x_meters": 2000}, "remaining": [5, 2]},
    ]
    shelters = [shelters[0] | (a or {}), shelters[1] | (b or {})]
    whole = {"relocation_cost_per_person_km": 1, "time_limit_seconds": 200, "shelters": shelters}
    return ParseDict(whole | fields, pb.SolveClosureRequest())


def at(latitude, longitude):
    return {"position": None, "location": {"latitude": latitude, "longitude": longitude}}


def test_the_answer_carries_dates_occupancy_moves_costs_and_proof():
    answer = solve(request())
    assert [(s.id, s.last_open_step, s.occupancy) for s in answer.shelters] == [
        ("A", 0, [4, 0, 0]),
        ("B", 2, [5, 5, 1]),
    ]
    assert [(m.stay_until_step, m.people, m.distance_meters) for m in answer.moves] == [
        (1, 2, 2000),
        (2, 1, 2000),
    ]
    assert (answer.operating_cost, answer.relocation_cost, answer.saving) == (20, 6, 1794)
    assert answer.proven_optimal
    assert answer.method == pb.CLOSURE_METHOD_ANYTIME


def test_locations_are_measured_along_a_great_circle_even_across_the_date_line():
    answer = solve(request(at(60, 179.99), at(60, -179.99)))
    assert answer.moves[0].distance_meters == pytest.approx(1112, abs=1)


def test_a_matrix_is_read_from_row_to_column_and_may_bar_a_move():
    answer = solve(request(distances=[{"meters": [0, "Infinity"]}, {"meters": [500, 0]}]))
    assert [(m.from_shelter_id, m.distance_meters) for m in answer.moves] == [("B", 500)]


def test_costs_and_capacities_may_vary_by_step():
    answer = solve(
        request(
            {"cost_by_step": [1, 900]},
            {"capacity_by_step": [2, 9]},
            relocation_cost_per_person_km_by_step=[1, 7],
        )
    )
    # B is full in step 1, so the long stayer changes places with one of its people while moving is cheap.
    assert answer.total_cost == 1 + 20 + 2 * 2


def test_people_may_start_from_places_that_are_not_shelters():
    answer = solve(request(origins=[{"id": "Farm", "position": {"x_meters": 2500}, "remaining": [2, 2]}]))
    assert [(m.to_shelter_id, m.people) for m in answer.moves if m.from_shelter_id == "Farm"] == [("B", 2)]


def test_a_heuristic_leaves_the_bound_absent():
    answer = solve(request(method="CLOSURE_METHOD_GREEDY"))
    assert not answer.HasField("lower_bound")
    assert not answer.HasField("gap")


@pytest.mark.parametrize(
    ("wrong", "field"),
    [
        (request(shelters=[]), "shelters"),
        (request(b={"id": "A"}), "shelters[1].id"),
        (request(b={"id": ""}), "shelters[1].id"),
        (request(b={"remaining": [1, 2]}), "shelters[1].remaining"),
        (request(b={"remaining": [1, -1]}), "shelters[1].remaining"),
        (request(b={"remaining": [1] * 62}), "shelters.remaining"),
        (request(b={"capacity": -1}), "shelters[1].capacity"),
        (request(b={"cost_per_step": "NaN"}), "shelters[1].cost_per_step"),
        (request(b={"cost_by_step": [1, "Infinity"]}), "shelters[1].cost_by_step"),
        (request(b={"position": None}), "shelters[1].position"),
        (request(b={"position": {"x_meters": "NaN"}}), "shelters[1].position"),
        (request(b=at(35, 135)), "shelters[0].location"),
        (request(at(35, 135), at(135, 35)), "shelters[1].location"),
        (request(b={"min_last_open_step": 2, "max_last_open_step": 1}), "shelters[1].max_last_open_step"),
        (request(origins=[{"id": "A", "position": {}}]), "origins[0].id"),
        (request(distances=[{"meters": [0, 1]}]), "distances"),
        (request(distances=[{"meters": [0, 1]}, {"meters": [0]}]), "distances[1].meters"),
        (request(distances=[{"meters": [0, -1]}, {"meters": [1, 0]}]), "distances[0].meters[1]"),
        (request(distances=[{"meters": [0, 1]}, {"meters": [1, 1]}]), "distances[1].meters[1]"),
        (request(relocation_cost_per_person_km=-1), "relocation_cost_per_person_km"),
        (request(time_limit_seconds="NaN"), "time_limit_seconds"),
        (request(target_gap=5), "target_gap"),
        (request(method=99), "method"),
        (request(shelters=[{"id": str(i)} for i in range(1001)]), "shelters"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_request_names_its_field(wrong, field):
    with pytest.raises(InputError) as raised:
        solve(wrong)
    assert raised.value.field == field


def test_on_ikoma_the_default_beats_the_papers_schedule(acceptance):
    cases = map(json.loads, (acceptance / "cases" / "closure.jsonl").read_text("utf-8").splitlines())
    ikoma = next(case for case in cases if case["name"] == "closure/ikoma")["request"]
    ikoma["time_limit_seconds"] = 250
    table_3 = {1: 2, 3: 7, 6: 1, 10: 1, 11: 4, 13: 3, 14: 1, 16: 7, 19: 4, 21: 2, 22: 2, 24: 1, 25: 7}
    papers = {
        "method": "CLOSURE_METHOD_GIVEN_SCHEDULE",
        "schedule": {f"S{m}": table_3.get(m, 0) for m in range(1, 28)},
    }
    published = solve(ParseDict(ikoma | papers, pb.SolveClosureRequest()))
    ours = solve(ParseDict(ikoma | {"target_gap": 0.03}, pb.SolveClosureRequest()))
    assert math.floor(published.total_cost) in (3_211_339, 3_211_340)
    assert ours.lower_bound < ours.total_cost < published.total_cost
