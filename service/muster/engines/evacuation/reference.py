"""The paper's own method: reverse search for each shelter's regions, then ZDD algebra on CUDD.

Takizawa et al., "Enumeration of Region Partitioning for Evacuation Planning Based on ZDD", Algorithms 1
and 2. It starts from the same pruned choices and the same order of shelters as the default method.
"""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import psutil

from muster.base.arrays import Indices
from muster.base.errors import InputError
from muster.engines.evacuation.budget import BuildBudget
from muster.engines.evacuation.diagram import EMPTY, UNIT, Diagram
from muster.engines.evacuation.order import order_choices, order_shelters
from muster.engines.evacuation.problem import PartitionProblem
from muster.engines.evacuation.propagation import prune

MAX_VARIABLES = 10_000  # CUDD recurses once for each
_STEPS_BETWEEN_CHECKS = 10_000


def build_as_in_paper(problem: PartitionProblem, budget: BuildBudget) -> Diagram:
    """The same diagram as `search.build` gives, by the paper's slower method."""
    try:
        from dd import cudd_zdd
    except ImportError as error:
        message = "The paper's method needs dd with CUDD, which comes with Muster only on x86-64 Linux."
        raise InputError(message, "method") from error
    pruned = prune(problem, budget)
    if pruned is None:
        return Diagram.empty(problem)
    shelters = order_shelters(pruned)
    order = order_choices(pruned, shelters)
    if len(order) > MAX_VARIABLES:
        raise InputError(f"The paper's method takes {MAX_VARIABLES:,} choices, not {len(order):,}.", "method")
    manager = cudd_zdd.ZDD(memory_estimate=min(budget.megabytes * 2**20, psutil.virtual_memory().total // 2))
    manager.configure(reordering=False)
    algebra = _ZddAlgebra(manager, len(order), budget)
    nodes, root = algebra.export(_combine(algebra, pruned, shelters, order))
    return Diagram.over(problem, shelters=shelters, order=order, inner_nodes=nodes, root=root)


def reverse_search(problem: PartitionProblem, choices: Indices) -> Iterator[int]:
    """Every region that one shelter's choices can form, as a mask over them.

    A region's parent is the region without the last cell that it can spare. The root here is the region
    without cells, so that a shelter may have more than one cell to start from.
    """
    links = problem.choices.supports[choices][:, choices].toarray()
    supports = [sum(1 << int(other) for other in np.flatnonzero(row)) for row in links]
    dependants = [np.flatnonzero(column).tolist() for column in links.T]
    needed = problem.choices.needed[choices].tolist()
    people = problem.people[problem.choices.cell[choices]].tolist()
    limit = int(problem.limit[problem.choices.shelter[choices[0]]])

    def is_supported(cell: int, region: int) -> bool:
        return bool((supports[cell] & region).bit_count() >= needed[cell])

    def can_spare(cell: int, region: int) -> bool:
        without = region ^ (1 << cell)
        return all(is_supported(other, without) for other in dependants[cell] if (region >> other) & 1)

    pending = [(0, 0)]
    while pending:
        region, load = pending.pop()
        yield region
        for cell in range(len(choices)):
            if (region >> cell) & 1 or load + people[cell] > limit:
                continue
            if not is_supported(cell, region):
                continue
            larger = region | (1 << cell)
            later = (other for other in range(cell + 1, region.bit_length()) if (region >> other) & 1)
            if not any(can_spare(other, larger) for other in later):
                pending.append((larger, load + people[cell]))


def _combine(algebra: "_ZddAlgebra", problem: PartitionProblem, shelters: Indices, order: Indices) -> Any:
    """Algorithm 2. Variables of shelters not yet reached are left free, so its product is a conjunction.

    Its two filters are applied to each product as early as they hold: no cell twice, and every cell
    once as soon as its last possible shelter is in.
    """
    cell = problem.choices.cell[order]
    family = algebra.manager.true
    for shelter in shelters:
        block = np.flatnonzero(problem.choices.shelter[order] == shelter).tolist()
        if not block:
            continue
        regions = []
        for region in reverse_search(problem, order[block]):
            regions.append(region)
            if len(regions) % _STEPS_BETWEEN_CHECKS == 0:
                algebra.check()
        family &= algebra.family(regions, block)
        for variable in block:
            rivals = np.flatnonzero(cell == cell[variable]).tolist()
            here = algebra.any_of([variable])
            earlier = algebra.any_of([rival for rival in rivals if rival < variable])
            not_twice = ~(here & earlier)
            covered = (here | earlier) if variable == rivals[-1] else algebra.manager.true
            family &= not_twice & covered
            algebra.check()
    return family


class _ZddAlgebra:
    def __init__(self, manager: Any, variable_count: int, budget: BuildBudget) -> None:
        self.manager = manager
        self._budget = budget
        self._process = psutil.Process()
        self._bytes_before = self._process.memory_info().rss
        self._names = [f"x{variable}" for variable in range(variable_count)]
        manager.declare(*self._names)

    def check(self) -> None:
        """CUDD's own memory limit does not hold for ZDDs, so the growth of the process stands in."""
        self._budget.check(self._process.memory_info().rss - self._bytes_before)

    def any_of(self, variables: list[int]) -> Any:
        result = self.manager.false
        for variable in variables:
            result |= self.manager.var(self._names[variable])
        return result

    def family(self, regions: list[int], block: list[int]) -> Any:
        """The regions over a run of variables, with every other variable free."""
        node = self.manager.find_or_add
        false = self.manager.false
        rest = self.manager.true_node
        for name in reversed(self._names[block[-1] + 1 :]):
            rest = node(name, rest, rest)
        by_prefix = dict.fromkeys(regions, rest)
        for bit, variable in reversed(list(enumerate(block))):
            name = self._names[variable]
            top = 1 << bit
            by_prefix = {
                prefix: node(name, by_prefix.get(prefix, false), by_prefix.get(prefix | top, false))
                for prefix in {longer & ~top for longer in by_prefix}
            }
            self.check()
        result = by_prefix[0]
        for name in reversed(self._names[: block[0]]):
            result = node(name, result, result)
        return result

    def export(self, family: Any) -> tuple[Indices, int]:
        """The nodes, without the terminals, and the root, numbered as `Diagram` has them."""
        numbers = {int(self.manager.false): EMPTY, int(self.manager.true_node): UNIT}
        rows = []
        pending = [family]
        following = itertools.count(UNIT + 1)
        while pending:
            self._budget.check()
            node = pending[-1]
            if int(node) in numbers:
                pending.pop()
            elif unseen := [child for child in (node.high, node.low) if int(child) not in numbers]:
                pending.append(unseen[0])
            else:
                rows.append((node.level, numbers[int(node.low)], numbers[int(node.high)]))
                numbers[int(node)] = next(following)
        return np.array(rows, np.int32).reshape(-1, 3), numbers[int(family)]
