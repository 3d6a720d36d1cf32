from dataclasses import replace

import numpy as np
import pytest

from muster.engines.evacuation.diagram import EMPTY
from muster.engines.evacuation.family import PlanFamily
from muster.engines.evacuation.layers import unfold
from muster.engines.evacuation.order import order_choices
from muster.engines.evacuation.search import build
from muster.engines.evacuation.union import unite
from tests.engines.evacuation.districts import ample_budget, connected, draw


@pytest.mark.parametrize("seed", range(10))
def test_a_union_holds_each_plan_of_its_parts_once_and_no_other(seed):
    problem = connected(draw("1A 1 1 1\n1 1 1 1B\n1 1C 1 1").problem)
    shelters = np.arange(3, dtype=np.int32)
    variables = order_choices(problem, shelters)
    generator = np.random.default_rng(seed)
    parts = [
        replace(problem, allowed=problem.allowed & (generator.random(len(problem.choices)) < 0.85))
        for _ in range(12)
    ]
    diagrams = [build(part, ample_budget(), shelters, variables) for part in parts]
    diagrams = [diagram for diagram in diagrams if diagram.root != EMPTY]

    def plans(diagram):
        family = PlanFamily.under(unfold(diagram), problem)
        return [tuple(family.plan_at(rank).shelter) for rank in range(family.count)]

    union = unite(problem, diagrams, variables)
    assert len(diagrams) > 1
    assert sorted(plans(union)) == sorted({plan for diagram in diagrams for plan in plans(diagram)})
    assert len(np.unique(union.nodes, axis=0)) == len(union.nodes)
