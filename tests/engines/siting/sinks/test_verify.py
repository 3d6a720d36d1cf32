from dataclasses import replace

import numpy as np
import pytest

from muster.base.errors import VerificationError
from muster.base.time_limit import TimeLimit
from muster.engines.siting.search_status import ProofStatus
from muster.engines.siting.sinks.problem import CoverType
from muster.engines.siting.sinks.solve import solve
from muster.engines.siting.sinks.verify import verify
from tests.engines.siting.sinks.networks import drawn

PROBLEM = drawn(
    CoverType.PLURAL_INDEPENDENT, {"A": 6, "B": 4}, {"A-B": 6, "C-B": 3, "B-D": 3}, {"C": (3, 1), "D": (3, 2)}
)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"link_capacity": np.array([5, 3, 3])}, "overloaded"),
        ({"two_way": np.array([True, False, True])}, "wrong way"),
        ({"supply": np.array([7, 4, 0, 0])}, "balance"),
        ({"supply": np.array([6, 4, 1, 0])}, "no flow"),
        ({"sink_capacity": np.array([2, 3])}, "overfull"),
        ({"sink_cost": np.array([1.0, 1.0])}, "cost"),
        ({"cover_type": CoverType.PLURAL_ADDITIVE}, "overfull"),
        ({"cover_type": CoverType.SINGLE_INDEPENDENT}, "split"),
    ],
)
def test_a_cover_of_another_problem_is_withheld(change, fault):
    with pytest.raises(VerificationError, match=fault):
        verify(replace(PROBLEM, **change), solve(PROBLEM, time_limit=TimeLimit(600)))


def test_optimality_needs_a_bound():
    with pytest.raises(VerificationError, match="not proven"):
        verify(
            PROBLEM,
            replace(solve(PROBLEM, time_limit=TimeLimit(600)), status=ProofStatus.OPTIMAL, lower_bound=2),
        )


@pytest.mark.parametrize(
    ("change", "fault"), [({"left_over": 1}, "explain"), ({"links": np.array([], int)}, "leaks")]
)
def test_a_cut_that_proves_nothing_is_withheld(change, fault):
    problem = drawn(CoverType.SIMULTANEOUS, {"A": 6}, {"A-B": 4}, {"B": (9, 1)})
    cover = solve(problem, time_limit=TimeLimit(600))
    with pytest.raises(VerificationError, match=fault):
        verify(problem, replace(cover, shortfall=cover.shortfall._replace(**change)))
