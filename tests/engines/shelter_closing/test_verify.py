from dataclasses import replace

import pytest

from muster.base.errors import VerificationError
from muster.base.time_limit import TimeLimit
from muster.engines.shelter_closing.solve import solve
from muster.engines.shelter_closing.verify import verify
from tests.engines.shelter_closing.cases import along_a_road, shelter

PROBLEM = along_a_road(shelter("A", 9, 100, [6, 4, 2]), shelter("B", 9, 10, [5, 5, 0]))


def with_move(plan, **change):
    return replace(plan, moves=(replace(plan.moves[0], **change), *plan.moves[1:]))


def with_b(plan, **change):
    return replace(plan, shelters=(plan.shelters[0], replace(plan.shelters[1], **change)))


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda plan: with_move(plan, people=3), "not there"),
        (lambda plan: with_move(plan, people=1.5), "whole people"),
        (lambda plan: with_move(plan, meters=1.0), "wrong distance"),
        (lambda plan: with_move(plan, step=2), "out of time"),
        (lambda plan: with_move(plan, to_id="Z"), "unknown place"),
        (lambda plan: replace(plan, moves=plan.moves[1:]), "miscounted"),
        (lambda plan: with_b(plan, last_open_step=1), "overfull at step 2"),
        (lambda plan: with_b(plan, operating_cost=0), "operating cost"),
        (lambda plan: replace(plan, relocation_cost=0), "relocation cost"),
        (lambda plan: replace(plan, lower_bound=plan.total_cost + 1), "lower bound"),
        (lambda plan: replace(plan, people_moved_more_than_once=1), "people moved"),
    ],
)
def test_a_spoilt_plan_is_withheld(spoil, fault):
    with pytest.raises(VerificationError, match=fault):
        verify(PROBLEM, spoil(solve(PROBLEM, time_limit=TimeLimit(200))))


@pytest.mark.parametrize(
    ("change", "fault"),
    [({"capacity": (8,)}, "overfull at step 1"), ({"max_last_open_step": 1}, "closes too late")],
)
def test_a_plan_for_a_laxer_problem_is_withheld(change, fault):
    stricter = replace(PROBLEM, shelters=(PROBLEM.shelters[0], replace(PROBLEM.shelters[1], **change)))
    with pytest.raises(VerificationError, match=fault):
        verify(stricter, solve(PROBLEM, time_limit=TimeLimit(200)))
