"""The plans of a diagram that solve a problem: counted, listed, sampled and shared out exactly."""

import hashlib
import random
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from muster.base.arrays import Flags, Floats, Indices, Longs
from muster.engines.evacuation.layers import RegionLayers
from muster.engines.evacuation.plan import Partition
from muster.engines.evacuation.problem import NONE, PartitionProblem, PlanRestrictions
from muster.engines.evacuation.verify import verify_plan


@dataclass(frozen=True, eq=False)
class PlanFamily:
    """The diagram is never changed. A region that breaks one of the problem's rules is masked."""

    layers: RegionLayers
    problem: PartitionProblem
    choice: Indices  # by variable; 0 where the problem has no such choice
    load: Floats  # by region
    valid: Flags  # by region

    @classmethod
    def under(cls, layers: RegionLayers, problem: PartitionProblem) -> Self:
        """The problem has the diagram's cells and shelters. All else may have changed since the build."""
        choices = problem.choices
        regions = layers.regions
        choice = choices.index[layers.diagram.cell, layers.diagram.shelter]
        gone = choice == NONE
        choice = np.maximum(choice, 0)
        needed = choices.needed[choice]
        # At [region, variable], how many of the variable's supports the region has; then, whether enough.
        supported = regions.multiply(regions @ choices.supports[choice][:, choice].T).tocsr()
        supported.data = (supported.data >= needed[supported.indices]).astype(np.float64)
        keeps_shape = supported @ (needed > 0) == regions @ (needed > 0)
        valid = keeps_shape & (regions @ gone == 0)
        load = regions @ problem.people[layers.diagram.cell]
        family = cls(layers=layers, problem=problem, choice=choice, load=load, valid=valid)
        return family._masked(problem)

    def restricted(self, restrictions: PlanRestrictions) -> Self:
        """The plans that also meet these restrictions."""
        return self._masked(self.problem.restricted(restrictions))

    def limited(self, max_ratio: Floats) -> Self:
        """The plans that also keep to these load ratios, by shelter."""
        return self._masked(self.problem.with_ratio(np.minimum(self.problem.max_ratio, max_ratio)))

    def _masked(self, problem: PartitionProblem) -> Self:
        fits = self.load <= problem.limit[self.layers.region_shelter]
        all_allowed = self.total(~problem.allowed) == 0
        return replace(self, problem=problem, valid=self.valid & fits & all_allowed)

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
        shelter = self.layers.region_shelter
        counted = np.broadcast_to(self.problem.counted, len(self.problem.capacity))
        ratio: Floats = (self.load + counted[shelter]) / self.problem.capacity[shelter]
        return ratio

    def plan(self, path: list[int]) -> Partition:
        """The plan on a path of arcs, verified."""
        plan = Partition.from_choices(self.problem, self.choice[self.layers.variables(path)])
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
        ids = (self.problem.cell_ids, self.problem.shelter_ids)
        digest = hashlib.blake2b(repr(ids).encode(), digest_size=8)
        for array in (diagram.cell, diagram.shelter, diagram.nodes, self.valid):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()

    def plan_at(self, rank: int) -> Partition:
        """The plan at a place, from 0 up to `count`, in the diagram's own order."""
        layers = self.layers
        node = 0
        path = []
        for _ in range(layers.layer_count):
            arcs = layers.arcs_from(node)
            running = np.cumsum(self._counts_by_arc(arcs, self._counts))
            place = int(np.searchsorted(running, np.array([rank], running.dtype), side="right")[0])
            if place:
                rank -= int(running[place - 1])
            path.append(int(arcs.start) + place)
            node = layers.arc_target[path[-1]]
        return self.plan(path)

    def sample(self, count: int, seed: int) -> list[Partition]:
        """Independent draws, in each of which every plan is exactly as likely as any other."""
        if not self.count:
            return []
        generator = random.Random(seed)
        return [self.plan_at(generator.randrange(self.count)) for _ in range(count)]

    def shares(self) -> Floats:
        """By choice, the share of plans that make it."""
        layers = self.layers
        reached = np.zeros(layers.node_count)
        by_region = np.zeros(len(self.valid))
        reached[0] = 1.0
        for layer in range(layers.layer_count):
            nodes, arcs = layers.layer(layer)
            degree = np.diff(layers.arc_start[nodes.start : nodes.stop + 1])
            from_source = np.repeat(np.maximum(self._counts[nodes], 1), degree)
            odds = self._counts_by_arc(arcs, self._counts) / from_source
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
            arc_count = int(arcs.stop - arcs.start)
            if counts.dtype != object and int(following.max()) * arc_count >= 2**63:
                counts = counts.astype(object)
            counts[nodes] = np.add.reduceat(
                self._counts_by_arc(arcs, counts), layers.arc_start[nodes] - arcs.start
            )
        return counts

    def _counts_by_arc(self, arcs: slice, counts: NDArray[Any]) -> NDArray[Any]:
        """By arc, the ways to the end that begin with it."""
        return np.where(self.valid[self.layers.arc_region[arcs]], counts[self.layers.arc_target[arcs]], 0)
