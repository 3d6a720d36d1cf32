"""Small closing problems, and their optima by exhaustive search."""

import functools
import itertools
import math

import numpy as np
from hypothesis import strategies as st

from muster.closure.problem import ClosureProblem, Origin, Shelter


def along_a_road(*shelters, origins=(), km=None, rate=1.0, **options):
    """Shelters and then origins at the given kilometre posts; by default, one apart."""
    posts = np.array(km or range(len(shelters) + len(origins)), float) * 1000
    meters = np.abs(posts[:, None] - posts[: len(shelters)])
    rates = rate if isinstance(rate, tuple) else (rate,)
    return ClosureProblem(tuple(shelters), meters, rates, tuple(origins), **options)


def shelter(name, capacity, cost, remaining, **limits):
    def series(value):
        return value if isinstance(value, tuple) else (value,)

    return Shelter(name, series(capacity), series(cost), tuple(remaining), **limits)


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
    return ClosureProblem(tuple(shelters), np.linalg.norm(points[:, None] - points, axis=2), (100.0,))


@st.composite
def tiny_problems(draw):
    """Every feature at once, with distances that may be one-way, impossible or no metric."""
    count, steps, origins = draw(st.integers(2, 3)), draw(st.integers(1, 3)), draw(st.integers(0, 1))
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
    for m in range(count):
        low = draw(st.sampled_from([0, 0, 0, 1, 2]))
        high = draw(st.sampled_from([None, None, None, low, low + 1]))
        announced = draw(st.sampled_from([None, None, 0, 1, 5]))
        capacity, cost = series([2, 1, 3, 4, 0]), series([5.0, 2.0, 11.0, 0.0])
        shelters.append(Shelter(f"S{m}", capacity, cost, remaining(m), low, high, announced))
    distance = st.sampled_from([1000.0, 2500.0, 300.0, 7000.0, 0.0, math.inf])
    meters = np.array(
        [[draw(distance) if a != b else 0.0 for b in range(count)] for a in range(count + origins)]
    )
    return ClosureProblem(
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
    steps, shelters = problem.steps, problem.shelters
    people = [
        (at, sum(n > person for n in place.remaining) - 1)
        for at, place in enumerate(problem.places)
        for person in range(place.remaining[0])
    ]

    @functools.cache
    def moving(last, step, where):
        where = [(at, stay) for at, stay in where if stay >= step]
        if not where:
            return 0.0
        best = math.inf
        for to in itertools.product([m for m in range(len(last)) if last[m] >= step], repeat=len(where)):
            meters = sum(problem.meters[at, m] for (at, _), m in zip(where, to, strict=True))
            if meters < math.inf and all(to.count(m) <= _at(shelters[m].capacity, step) for m in to):
                after = tuple(sorted((m, stay) for (_, stay), m in zip(where, to, strict=True)))
                now = meters / 1000 * _at(problem.cost_per_person_km, step)
                best = min(best, now + moving(last, step + 1, after))
        return best

    def own_cost(s, last):
        changed = s.announced_last_open_step is not None and min(s.announced_last_open_step, steps) != last
        return (
            sum(_at(s.cost, t) for t in range(1, last + 1)) + changed * problem.cost_per_changed_announcement
        )

    def allowed(s):
        high = steps if s.max_last_open_step is None else min(s.max_last_open_step, steps)
        return range(min(s.min_last_open_step, steps), high + 1)

    return {
        last: sum(map(own_cost, shelters, last)) + moving(last, 1, tuple(people))
        for last in itertools.product(*map(allowed, shelters))
    }
