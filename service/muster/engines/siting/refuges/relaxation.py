"""The Lagrangian bound, in which nobody has to be sent anywhere but each person sent earns a reward.

Each site then fills itself with those who earn it most, and the best sites are simply the most valuable.
For any rewards, their sum over everyone less the best sites' value is a lower bound. Rewards are improved
by Barahona and Anbil's volume algorithm, which also averages the sites chosen along the way.
"""

from typing import NamedTuple

import numpy as np

from muster.base.arrays import Flags, Floats, Indices, Longs
from muster.base.kernels import kernel
from muster.engines.siting.refuges.table import CostTable
from muster.network.graph import group_starts


class RelaxedSolution(NamedTuple):
    bound: float
    reward: Floats  # by row
    value: Floats  # by site, at those rewards
    openness: Floats  # by site, from 0 to 1
    step_scale: float  # to carry into the next call


class LagrangianRelaxation:
    def __init__(self, table: CostTable) -> None:
        self.table = table
        self._site_start = group_starts(table.site, len(table.capacity))

    def ascend(
        self,
        *,
        opened: Flags,
        free: Flags,
        wanted: int,
        reward: Floats,
        target: float,
        steps: int,
        step_scale: float,
    ) -> RelaxedSolution:
        """Raise the bound by adjusting the rewards.

        Args:
            opened: The sites that are chosen for certain.
            free: The sites that are undecided.
            wanted: How many of the free sites to choose.
            reward: By row, the rewards to start from.
            target: A bound at which to stop early.
            steps: The most adjustments to make.
            step_scale: The first step's length, as a share of the step that would reach the target.
        """
        return _ascend(
            table=self.table,
            site_start=self._site_start,
            opened=opened,
            free=free,
            wanted=wanted,
            reward=reward.copy(),
            target=target,
            steps=steps,
            step_scale=step_scale,
        )


@kernel
def _fill_site(rows: Longs, earning: Floats, people: Floats, room: float) -> tuple[int, float]:
    """Move the best earners that fit to the front. Returns their number, and the share of the last."""
    low = 0
    high = len(rows)
    while low < high:
        pivot = earning[(low + high) // 2]
        above = low
        below = high
        place = low
        # Quickselect: those who earn more than the pivot end before `above`, and those who earn less from `below`.
        while place < below:
            rising = earning[place] > pivot
            falling = earning[place] < pivot
            other = place
            if rising:
                other = above
            elif falling:
                other = below - 1
            rows[place], rows[other] = rows[other], rows[place]
            earning[place], earning[other] = earning[other], earning[place]
            above += rising
            below -= falling
            place += not falling
        people_above = 0.0
        for place in range(low, above):
            people_above += people[rows[place]]
        if people_above > room:
            high = above
            continue
        room -= people_above
        for place in range(above, below):
            if people[rows[place]] >= room:
                return place + 1, room / people[rows[place]]
            room -= people[rows[place]]
        low = below
    return low, 1.0


@kernel
def _reward_ceilings(table: CostTable, opened: Flags, reward: Floats) -> Floats:
    """By row, the cost of the nearest open site with no limit. A reward above that gains nothing."""
    ceiling = np.empty(len(table.people))
    for row in range(len(table.people)):
        pair = table.start[row]
        while not (opened[table.site[pair]] and table.capacity[table.site[pair]] == np.inf):
            if (
                table.cost[pair] > reward[row] + abs(reward[row]) + 1
            ):  # far above the reward, so look no further
                pair = table.start[row + 1] - 1
                break
            pair += 1
        ceiling[row] = table.cost[pair]
    return ceiling


@kernel
def _ascend(
    table: CostTable,
    site_start: Indices,
    opened: Flags,
    free: Flags,
    wanted: int,
    reward: Floats,
    target: float,
    steps: int,
    step_scale: float,
) -> RelaxedSolution:
    start = table.start
    site = table.site
    cost = table.cost
    people = table.people
    row_count = len(people)
    site_count = len(opened)
    may_open = opened | free
    ceiling = _reward_ceilings(table, opened, reward)
    # The rows that earn each site something, and how much. A site's lie from its start to its end.
    rows = np.empty(len(site), np.int64)
    earning = np.empty(len(site))
    site_end = np.empty(site_count, np.int64)
    last_share = np.ones(site_count)
    best_bound = -np.inf
    best_reward = reward.copy()
    best_value = np.zeros(site_count)
    direction = np.zeros(row_count)
    openness = np.zeros(site_count)
    value = np.zeros(site_count)
    unsent = np.ones(row_count)
    free_sites = np.flatnonzero(free)
    failures = 0
    for step in range(steps):
        # Each site takes everyone who earns it something.
        bound = 0.0
        for candidate in range(site_count):
            site_end[candidate] = site_start[candidate]
            value[candidate] = 0.0
            last_share[candidate] = 1.0
        for row in range(row_count):
            reward[row] = min(reward[row], ceiling[row])
            unsent[row] = 1.0
            bound += people[row] * reward[row]
            for pair in range(start[row], start[row + 1]):
                earned = reward[row] - cost[pair]
                candidate = site[pair]
                if earned <= 0:
                    break
                if may_open[candidate]:
                    rows[site_end[candidate]] = row
                    earning[site_end[candidate]] = earned
                    value[candidate] += people[row] * earned
                    site_end[candidate] += 1

        # A site with a limit keeps only its best earners.
        for candidate in range(site_count):
            if table.capacity[candidate] < np.inf and site_end[candidate] > site_start[candidate]:
                first = site_start[candidate]
                taken, share = _fill_site(
                    rows[first : site_end[candidate]],
                    earning[first : site_end[candidate]],
                    people,
                    table.capacity[candidate],
                )
                site_end[candidate] = first + taken
                last_share[candidate] = share
                value[candidate] = 0.0
                for place in range(first, site_end[candidate]):
                    admitted = share if place == site_end[candidate] - 1 else 1.0
                    value[candidate] += people[rows[place]] * earning[place] * admitted

        # Choose the most valuable sites, and see what share of each row they leave unsent.
        chosen = opened.copy()
        ranked = np.argsort(-value[free_sites], kind="mergesort")
        for place in range(wanted):
            chosen[free_sites[ranked[place]]] = True
        blend = max(0.1, 1 / (step + 1))
        for candidate in range(site_count):
            openness[candidate] += blend * (chosen[candidate] - openness[candidate])
            if chosen[candidate]:
                bound -= value[candidate]
                for place in range(site_start[candidate], site_end[candidate]):
                    unsent[rows[place]] -= last_share[candidate] if place == site_end[candidate] - 1 else 1.0

        # Step from the best rewards, along the running average of those shares.
        agreement = 0.0
        for row in range(row_count):
            if reward[row] == ceiling[row]:
                unsent[row] = min(unsent[row], 0.0)
            agreement += people[row] * unsent[row] * direction[row]
            direction[row] += blend * (unsent[row] - direction[row])
        if bound > best_bound:
            best_bound = bound
            best_reward = reward.copy()
            best_value = value.copy()
            failures = 0
            if agreement > 0:
                step_scale *= 1.3
            step_scale = min(step_scale, 2.0)
        else:
            failures += 1
            if failures % 4 == 0:
                step_scale *= 0.6
        norm = 0.0
        for row in range(row_count):
            norm += people[row] * direction[row] ** 2
        if best_bound >= target or norm < 1e-18:
            break
        step_length = step_scale * max(target - best_bound, 1e-5 * abs(target)) / norm
        for row in range(row_count):
            reward[row] = best_reward[row] + step_length * direction[row]
    return RelaxedSolution(best_bound, best_reward, best_value, openness, step_scale)
