"""The plans of a diagram that solve a problem: counted, listed, sampled and shared out exactly."""

import hashlib
import random
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from muster.arrays import Flags, Floats, Indices, Longs
from muster.partition.layers import Layers
from muster.partition.plan import Plan
from muster.partition.problem import NONE, PartitionProblem, Restrictions
from muster.partition.verify import verify_plan


@dataclass(frozen=True, eq=False)
class Family:
    """The diagram is never changed. A region that breaks one of the problem's rules is masked."""

    layers: Layers
    problem: PartitionProblem
    choice: Indices  # by variable; 0 where the problem has no such choice
    load: Floats  # by region
    valid: Flags  # by region

    @classmethod
    def under(cls, layers: Layers, problem: PartitionProblem) -> Self:
        """The problem has the diagram's cells and shelters. All else may have changed since the build."""
        choices, regions = problem.choices, layers.regions
        choice = choices.index[layers.diagram.cell, layers.diagram.shelter]
        gone, choice = choice == NONE, np.maximum(choice, 0)
        needed = choices.needed[choice]
        supported = regions.multiply(regions @ choices.supports[choice][:, choice].T).tocsr()
        supported.data = (supported.data >= needed[supported.indices]).astype(np.float64)
        shapely = supported @ (needed > 0) == regions @ (needed > 0)
        load = regions @ problem.people[layers.diagram.cell]
        return cls(layers, problem, choice, load, shapely & (regions @ gone == 0))._masked(problem)

    def restricted(self, restrictions: Restrictions) -> Self:
        return self._masked(self.problem.restricted(restrictions))

    def _masked(self, problem: PartitionProblem) -> Self:
        fits = self.load <= problem.limit[self.layers.region_shelter]
        return replace(self, problem=problem, valid=self.valid & fits & (self.total(~problem.allowed) == 0))

    def total(self, by_choice: Floats | Longs | Flags) -> Floats:
        """By region, the sum over its cells."""
        totals: Floats = self.layers.regions @ by_choice[self.choice].astype(np.float64)
        return totals

    def priced(self, by_region: Floats) -> Floats:
        """Costs at which no masked region is ever chosen."""
        return np.where(self.valid, by_region, np.inf)

    @cached_property
    def load_ratio(self) -> Floats:
        """By region."""
        return self.load / self.problem.capacity[self.layers.region_shelter]

    def plan(self, path: list[int]) -> Plan:
        """The plan on a path of arcs, verified."""
        plan = Plan.from_choices(self.problem, self.choice[self.layers.variables(path)])
        verify_plan(self.problem, plan)
        return plan

    @cached_property
    def is_empty(self) -> bool:
        return bool(np.isinf(self.layers.cheapest(self.priced(self.load))[0]))

    @property
    def count(self) -> int:
        return int(self._counts[0])

    @cached_property
    def fingerprint(self) -> str:
        """The same for two families whose listings are the same."""
        diagram = self.layers.diagram
        digest = hashlib.blake2b(
            repr((self.problem.cell_ids, self.problem.shelter_ids)).encode(), digest_size=8
        )
        for array in (diagram.cell, diagram.shelter, diagram.nodes, self.valid):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()

    def plan_at(self, rank: int) -> Plan:
        """The plan at a place, from 0 up to `count`, in the diagram's own order."""
        layers, node, path = self.layers, 0, []
        for _ in range(layers.layer_count):
            arcs = layers.arcs_from(node)
            running = np.cumsum(self._through(arcs, self._counts))
            place = int(np.searchsorted(running, np.array([rank], running.dtype), side="right")[0])
            rank -= int(running[place - 1]) if place else 0
            path.append(int(arcs.start) + place)
            node = layers.arc_target[path[-1]]
        return self.plan(path)

    def sample(self, count: int, seed: int) -> list[Plan]:
        """Independent draws, in each of which every plan is exactly as likely as any other."""
        generator = random.Random(seed)
        return [self.plan_at(generator.randrange(self.count)) for _ in range(count if self.count else 0)]

    def shares(self) -> Floats:
        """By choice, the share of plans that make it."""
        layers = self.layers
        reached, by_region = np.zeros(layers.node_count), np.zeros(len(self.valid))
        reached[0] = 1.0
        for layer in range(layers.layer_count):
            nodes, arcs = layers.layer(layer)
            degree = np.diff(layers.arc_start[nodes.start : nodes.stop + 1])
            odds = self._through(arcs, self._counts) / np.repeat(np.maximum(self._counts[nodes], 1), degree)
            taken = np.repeat(reached[nodes], degree) * odds.astype(np.float64)
            np.add.at(reached, layers.arc_target[arcs], taken)
            np.add.at(by_region, layers.arc_region[arcs], taken)
        by_choice = np.bincount(
            self.choice, np.asarray(by_region @ layers.regions), len(self.problem.choices)
        )
        return np.minimum(by_choice, 1.0)

    @cached_property
    def _counts(self) -> NDArray[Any]:
        """By node, the ways to the end: machine integers until they might overflow, then Python's."""
        layers = self.layers
        counts: NDArray[Any] = np.ones(layers.node_count, np.int64)
        for layer in reversed(range(layers.layer_count)):
            nodes, arcs = layers.layer(layer)
            following = counts[nodes.stop : layers.node_start[layer + 2]]
            if counts.dtype != object and int(following.max()) * int(arcs.stop - arcs.start) >= 2**63:
                counts = counts.astype(object)
            counts[nodes] = np.add.reduceat(self._through(arcs, counts), layers.arc_start[nodes] - arcs.start)
        return counts

    def _through(self, arcs: slice, counts: NDArray[Any]) -> NDArray[Any]:
        return np.where(self.valid[self.layers.arc_region[arcs]], counts[self.layers.arc_target[arcs]], 0)
