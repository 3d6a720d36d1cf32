"""Kernels that route everyone at the prices of the Lagrangian bound that bound.py describes."""

from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats, Longs
from muster.base.kernels import leaf_kernel, unsigned
from muster.engines.shelter_closing.bound_blocks import COLUMNS_AT_ONCE, LANES, Blocks, Singles, UsableColumns


class Multipliers(NamedTuple):
    """A number for each constraint that is relaxed: its price, or by how much it is broken."""

    link: Singles  # [block, step, column, lane]
    arrival: Singles  # [block, step, lane]. As a price, what a group offers above its cheapest path
    capacity: Floats  # [step, shelter]
    open_count: Floats  # [step]


class Routing(NamedTuple):
    """The paths at one set of prices. Where an array is by shelter, elsewhere comes last."""

    place_price: Singles  # [step, shelter]
    path_cost: Singles  # [block, step, column, lane]: the least that a person pays to be there
    offer: Singles  # [block, step, lane]: by each person whose last step this is, or -1 if there are none
    income: Singles  # [step, shelter, lane]: what links and offers pay a shelter for being open
    people: Singles  # [step, column, lane]: those of one block whose paths have yet to be followed back
    load: Floats  # [step, shelter]
    no_km: Singles  # [column]: zeros


def new_routing(blocks: Blocks, place_count: int) -> Routing:
    """Working space for these blocks."""
    block_count, step_end, _ = blocks.leaving.shape
    columns = blocks.shelter.shape[1]
    return Routing(
        place_price=np.zeros((step_end, place_count + 1), np.float32),
        path_cost=np.zeros((block_count, step_end, columns, LANES), np.float32),
        offer=np.zeros(blocks.leaving.shape, np.float32),
        income=np.zeros((step_end, place_count + 1, LANES), np.float32),
        people=np.zeros((step_end, columns, LANES), np.float32),
        load=np.zeros((step_end, place_count + 1)),
        no_km=np.zeros(columns, np.float32),
    )


@leaf_kernel
def price_paths(blocks: Blocks, usable: UsableColumns, prices: Multipliers, routing: Routing) -> float:
    """Find the cost of every path and each group's offer, and add to `income`. Returns the sum of the offers.

    An origin's paths are the same for every stay, so one pass forwards serves all its groups.
    """
    total = 0.0
    for block in range(len(blocks.shelter)):
        for step in range(1, len(blocks.rate)):
            rate = blocks.rate[step]
            columns = usable.columns[block, step]
            count = usable.total[block, step]
            costs = routing.path_cost[block, step]
            links = prices.link[block, step]
            costs_before = routing.path_cost[block, step - 1]
            columns_before = usable.columns[block, step - 1]
            count_before = usable.total[block, step - 1]
            for rank in range(count):
                column = unsigned(columns[rank])
                cost = costs[column]
                if step == 1:
                    for lane in range(LANES):
                        cost[lane] = rate * blocks.first_km[block, column, lane]
                else:
                    _least_after_move(
                        costs_before, columns_before, count_before, blocks.km[block, column], rate, cost
                    )
                place_price = routing.place_price[step, blocks.shelter[block, column]]
                for lane in range(LANES):
                    cost[lane] += place_price + links[column, lane]

            offer = routing.offer[block, step]
            leaving = blocks.leaving[block, step]
            present = blocks.present[block, step]
            _least_after_move(costs, columns, count, routing.no_km, rate, offer)
            for lane in range(LANES):
                if leaving[lane]:
                    offer[lane] += prices.arrival[block, step, lane]
                    total += np.float64(leaving[lane]) * offer[lane]
                else:
                    offer[lane] = -1
            for rank in range(count):
                column = unsigned(columns[rank])
                income = routing.income[step, blocks.shelter[block, column]]
                for lane in range(LANES):
                    surplus = offer[lane] - costs[column, lane]
                    surplus = surplus if surplus > 0 else np.float32(0)
                    income[lane] += present[lane] * links[column, lane] + leaving[lane] * surplus
    return total


@leaf_kernel
def _least_after_move(
    costs: Singles, columns: Longs, count: int, km: Singles, rate: np.float32, least: Singles
) -> None:
    """Fill `least[lane]` with the least of `costs[column, lane] + rate * km[column]` over `count` columns."""
    for lane in range(LANES):
        least[lane] = np.inf
    for rank in range(0, count, COLUMNS_AT_ONCE):
        first = unsigned(columns[rank])
        second = unsigned(columns[rank + 1])
        third = unsigned(columns[rank + 2])
        fourth = unsigned(columns[rank + 3])
        first_move = rate * km[first]
        second_move = rate * km[second]
        third_move = rate * km[third]
        fourth_move = rate * km[fourth]
        for lane in range(LANES):
            # Were `least` compared last, this would compile to a masked store, which is several times slower.
            one = min(least[lane], costs[first, lane] + first_move, costs[second, lane] + second_move)
            other = min(costs[third, lane] + third_move, costs[fourth, lane] + fourth_move)
            least[lane] = min(one, other)


@leaf_kernel
def send_groups(
    blocks: Blocks,
    usable: UsableColumns,
    prices: Multipliers,
    routing: Routing,
    last_open: Longs,
    excess: Multipliers,
    weight: np.float32,
) -> None:
    """Send each group to every open shelter that its offer covers, and add its people to `load`.

    What that breaks of the links and arrivals is added to `excess` at `weight`.
    """
    for block in range(len(blocks.shelter)):
        for step in range(len(blocks.rate) - 1, 0, -1):
            offer = routing.offer[block, step]
            leaving = blocks.leaving[block, step]
            unplaced = excess.arrival[block, step]
            costs_before = routing.path_cost[block, step - 1]
            columns_before = usable.columns[block, step - 1, : usable.total[block, step - 1]]
            for lane in range(LANES):
                unplaced[lane] += weight * np.float32(offer[lane] >= 0)
            for column in usable.columns[block, step, : usable.total[block, step]]:
                shelter = blocks.shelter[block, column]
                cost = routing.path_cost[block, step, column]
                people = routing.people[step, column]
                link_excess = excess.link[block, step, column]
                if last_open[shelter] >= step:
                    for lane in range(LANES):
                        is_sent = np.float32(cost[lane] <= offer[lane])
                        unplaced[lane] -= is_sent * weight
                        people[lane] += is_sent * leaving[lane]
                        link_excess[lane] -= weight
                for lane in range(LANES):
                    if not people[lane]:
                        continue
                    routing.load[step, shelter] += people[lane]
                    link_excess[lane] += weight * people[lane] / blocks.present[block, step, lane]
                    if step > 1:
                        paid = routing.place_price[step, shelter] + prices.link[block, step, column, lane]
                        before = column
                        if costs_before[column, lane] + paid != cost[lane]:
                            km = blocks.km[block, column]
                            before = _came_from(costs_before[:, lane], columns_before, km, blocks.rate[step])
                        routing.people[step - 1, before, lane] += people[lane]
                    people[lane] = 0


@leaf_kernel
def _came_from(costs: Singles, columns: Longs, km: Singles, rate: np.float32) -> int:
    """The one of `columns` from which a move of `km[column]` ends most cheaply."""
    best: int = columns[0]
    least = np.float32(np.inf)
    for column in columns:
        cost = costs[unsigned(column)] + rate * km[unsigned(column)]
        if cost < least:
            best = column
            least = cost
    return best
