import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from muster.base.errors import ExhaustedError, InputError
from muster.base.time_limit import TimeLimit
from muster.engines.evacuation.budget import BuildBudget
from muster.engines.evacuation.diagram import EMPTY
from muster.engines.evacuation.family import PlanFamily
from muster.engines.evacuation.layers import unfold
from muster.engines.evacuation.reference import build_as_in_paper, reverse_search
from muster.engines.evacuation.search import build, find_plan
from tests.engines.evacuation.districts import (
    ample_budget,
    as_set,
    connected,
    draw,
    every_plan,
    family_of,
    grids,
    listing,
    open_field,
)


@given(grids(), st.booleans())
def test_the_diagram_holds_exactly_the_plans_that_meet_the_rules(grid, convex):
    problem = grid.problem if convex else connected(grid.problem)
    expected = as_set(plan.owner for plan in every_plan(grid, convex=convex))
    assert listing(family_of(problem)) == expected
    first = find_plan(problem, ample_budget())
    if expected:
        assert sorted(first.shelter_by_cell(problem).items()) in expected
    else:
        assert first is None


@given(grids(), st.booleans())
def test_the_papers_method_gives_the_same_diagram_node_for_node(grid, convex):
    pytest.importorskip("dd.cudd_zdd")
    problem = grid.problem if convex else connected(grid.problem)
    ours = build(problem, ample_budget())
    theirs = build_as_in_paper(problem, ample_budget(megabytes=64))
    assert (ours.root, ours.nodes.tolist()) == (theirs.root, theirs.nodes.tolist())


def test_reverse_search_finds_each_of_the_47_convex_regions_of_a_block_once():
    problem = draw("1 1 1\n1 1A 1\n1 1 1").problem
    regions = [region for region in reverse_search(problem, np.arange(9)) if region]
    assert len(regions) == len(set(regions)) == 47


def test_without_dd_the_papers_method_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "dd", None)
    with pytest.raises(InputError, match=r"method: .*needs dd"):
        build_as_in_paper(draw("1A 1").problem, ample_budget())


def test_the_diagram_is_reduced():
    inner = build(open_field(6, 2).problem, ample_budget()).nodes[2:]
    assert len(np.unique(inner, axis=0)) == len(inner) > 500
    assert (inner[:, 2] != EMPTY).all()


def test_the_order_of_the_input_does_not_matter():
    grid = open_field(6, 2, ratio=1.1)
    backwards = replace(grid, cells=grid.cells[::-1], shelters=grid.shelters[::-1])
    assert np.array_equal(
        build(grid.problem, ample_budget()).nodes, build(backwards.problem, ample_budget()).nodes
    )


def test_a_frontier_wider_than_one_word_keeps_its_states_apart():
    """With A swept first, all 35 cells of the street are in doubt when B's turn comes."""
    problem = draw("1A " + "1 " * 35 + "1B").problem
    diagram = build(problem, ample_budget())
    assert PlanFamily.under(unfold(diagram), problem).count == 36


def test_a_load_exactly_at_the_limit_fits():
    assert family_of(draw("115A", ratio=1.15, capacity=100).problem).count == 1
    assert family_of(draw("116A", ratio=1.15, capacity=100).problem) is None


def test_a_build_stops_at_its_memory_budget():
    with pytest.raises(ExhaustedError, match="1 MB"):
        build(open_field(12, 3).problem, ample_budget(megabytes=1))


def test_unfolding_stops_at_the_memory_budget():
    diagram = build(open_field(9, 3, reach=230).problem, ample_budget())
    with pytest.raises(ExhaustedError, match="1 MB"):
        unfold(diagram, ample_budget(megabytes=1))


def test_a_build_stops_at_its_time_budget():
    with pytest.raises(ExhaustedError, match=r"0\.05 s"):
        build(open_field(16, 4).problem, BuildBudget(TimeLimit(0.05)))


def test_a_build_reports_progress_and_is_cancelled_by_its_listener():
    def cancel_once_under_way(progress):
        if progress.nodes > 1000:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        build(open_field(12, 3).problem, ample_budget(on_progress=cancel_once_under_way))
