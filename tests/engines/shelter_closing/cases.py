"""Small closing problems, and their optima by exhaustive search."""

import functools
import itertools
import math

import numpy as np
from hypothesis import strategies as st

from muster.engines.shelter_closing.problem import ClosingProblem, ClosingShelter, Origin


def along_a_road(*shelters, origins=(), km=None, rate=1.0, **options):
    """Shelters and then origins at the given kilometre posts; by default, one apart."""
    posts = np.array(km or range(len(shelters) + len(origins)), float) * 1000
    meters = np.abs(posts[:, None] - posts[: len(shelters)])
    rates = rate if isinstance(rate, tuple) else (rate,)
    return ClosingProblem(tuple(shelters), meters, rates, tuple(origins), **options)


def shelter(name, capacity, cost, remaining, **limits):
    def series(value):
        return value if isinstance(value, tuple) else (value,)

    return ClosingShelter(name, series(capacity), series(cost), tuple(remaining), **limits)


def town(size, steps, seed):
    """A made-up town whose shelters are about two thirds full at step 1."""
    random = np.random.default_rng(seed)
    points = random.random((size, 2)) * 1500 * math.sqrt(size)
    shelters = [
        shelter(
            f"S{i}",
            int(random.integers(100, 250)),
            float(random.integers(30, 120) * 100),
            (random.integers(100, 220) * 0.65 ** np.arange(steps + 1)).astype(int).tolist(),
        )
        for i in range(size)
    ]
    return ClosingProblem(tuple(shelters), np.linalg.norm(points[:, None] - points, axis=2), (100.0,))


@st.composite
def tiny_problems(draw):
    """Every feature at once, with distances that may be one-way, impossible or no metric."""
    count = draw(st.integers(2, 3))
    steps = draw(st.integers(1, 3))
    origins = draw(st.integers(0, 1))
    people = draw(
        st.lists(
            st.tuples(st.integers(0, count + origins - 1), st.integers(1, steps)), min_size=1, max_size=4
        )
    )

    def remaining(place):
        return tuple(sum(at == place and stay >= step for at, stay in people) for step in range(steps + 1))

    def series(values):
        return tuple(draw(st.lists(st.sampled_from(values), min_size=1, max_size=steps)))

    shelters = []
    for index in range(count):
        low = draw(st.sampled_from([0, 0, 0, 1, 2]))
        high = draw(st.sampled_from([None, None, None, low, low + 1]))
        announced = draw(st.sampled_from([None, None, 0, 1, 5]))
        capacity = series([2, 1, 3, 4, 0])
        cost = series([5.0, 2.0, 11.0, 0.0])
        shelters.append(
            ClosingShelter(
                id=f"S{index}",
                capacity=capacity,
                cost=cost,
                remaining=remaining(index),
                min_last_open_step=low,
                max_last_open_step=high,
                announced_last_open_step=announced,
            )
        )
    distance = st.sampled_from([1000.0, 2500.0, 300.0, 7000.0, 0.0, math.inf])
    meters = np.array(
        [
            [draw(distance) if source != target else 0.0 for target in range(count)]
            for source in range(count + origins)
        ]
    )
    return ClosingProblem(
        tuple(shelters),
        meters,
        series([1.0, 3.0, 0.0]),
        tuple(Origin("Home", remaining(count)) for _ in range(origins)),
        draw(st.sampled_from([0.0, 4.0])),
    )


def _at(series, step):
    return series[min(step, len(series)) - 1]


def cost_by_schedule(problem):
    """The least cost of every allowed schedule, from trying every place for every person at every step."""
    steps = problem.steps
    shelters = problem.shelters
    people = [  # each person's place, and last step in any shelter
        (at, sum(n > person for n in place.remaining) - 1)
        for at, place in enumerate(problem.places)
        for person in range(place.remaining[0])
    ]

    @functools.cache
    def moving(last_open, step, where):
        where = [(at, stay) for at, stay in where if stay >= step]
        if not where:
            return 0.0
        best = math.inf
        for to in itertools.product(
            [index for index in range(len(last_open)) if last_open[index] >= step], repeat=len(where)
        ):
            meters = sum(problem.meters[at, index] for (at, _), index in zip(where, to, strict=True))
            if meters < math.inf and all(
                to.count(index) <= _at(shelters[index].capacity, step) for index in to
            ):
                after = tuple(sorted((index, stay) for (_, stay), index in zip(where, to, strict=True)))
                now = meters / 1000 * _at(problem.cost_per_person_km, step)
                best = min(best, now + moving(last_open, step + 1, after))
        return best

    def own_cost(shelter, last_open):
        changed = (
            shelter.announced_last_open_step is not None
            and min(shelter.announced_last_open_step, steps) != last_open
        )
        return (
            sum(_at(shelter.cost, step) for step in range(1, last_open + 1))
            + changed * problem.cost_per_changed_announcement
        )

    def allowed(shelter):
        high = steps if shelter.max_last_open_step is None else min(shelter.max_last_open_step, steps)
        return range(min(shelter.min_last_open_step, steps), high + 1)

    return {
        last_open: sum(map(own_cost, shelters, last_open)) + moving(last_open, 1, tuple(people))
        for last_open in itertools.product(*map(allowed, shelters))
    }
