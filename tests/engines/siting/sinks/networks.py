"""Made-up sink location problems."""

import numpy as np

from muster.engines.siting.sinks.problem import SinkProblem

SCALE = 10_000  # the paper's U


def paper_network(cover_type, nodes, parts, density, seed):
    """A random network as in Section 5.1 of Heßler and Hamacher. Every node is a candidate."""
    random = np.random.default_rng(seed)
    joined = np.triu(random.random((nodes, nodes)) < density, 1)
    joined[random.integers(0, np.arange(1, nodes)), np.arange(1, nodes)] = True
    tail, head = np.nonzero(joined)
    joined |= joined.T

    part = np.full(nodes, -1)
    part[random.choice(nodes, parts, replace=False)] = np.arange(parts)
    while (part < 0).any():
        for node in random.permutation(np.flatnonzero(part < 0)):
            beside = np.unique(part[joined[node] & (part >= 0)])
            if len(beside):
                part[node] = random.choice(beside)

    between = part[tail] != part[head]
    leaving = np.bincount(np.append(part[tail[between]], part[head[between]]), minlength=parts)
    supply = random.integers(1, leaving[part] * SCALE, endpoint=True)
    others = np.maximum(np.bincount(part)[part[tail]] - 1, 1)
    widest = np.where(between, SCALE - 1, 2 * (supply[tail] + supply[head]) / (density * others))
    return SinkProblem(
        cover_type=cover_type,
        supply=supply,
        tail=tail.astype(np.int32),
        head=head.astype(np.int32),
        two_way=np.ones(len(tail), np.bool_),
        link_capacity=random.integers(1, np.maximum(widest, 1).astype(np.int64), endpoint=True),
        length=np.zeros(len(tail)),
        sink_node=np.arange(nodes, dtype=np.int32),
        sink_capacity=supply + random.integers(1, leaving[part] * SCALE, endpoint=True),
        sink_cost=random.integers(1, SCALE, nodes, endpoint=True).astype(np.float64),
    )


def small_network(cover_type, seed, *, directed, capacitated=True):
    """Up to seven nodes, with loops, parallel links, empty nodes and free sinks."""
    random = np.random.default_rng(seed)
    nodes = int(random.integers(3, 8))
    links = int(random.integers(nodes, 3 * nodes))
    sinks = np.sort(random.choice(nodes, int(random.integers(2, min(nodes, 5) + 1)), replace=False))
    return SinkProblem(
        cover_type=cover_type,
        supply=random.integers(0, 8, nodes) * (random.random(nodes) < 0.85),
        tail=random.integers(0, nodes, links).astype(np.int32),
        head=random.integers(0, nodes, links).astype(np.int32),
        two_way=random.random(links) < (0.4 if directed else 1),
        link_capacity=random.integers(0, 9, links),
        length=np.zeros(links),
        sink_node=sinks.astype(np.int32),
        sink_capacity=random.integers(0, 18, len(sinks)) if capacitated else np.full(len(sinks), 1_000),
        sink_cost=random.integers(0, 10, len(sinks)) / (1 + 3 * (seed % 2)),
    )


def drawn(cover_type, supply, links, sinks):
    """Nodes are letters from A. `links` maps "A-B" or "A>B" to a capacity, or to that and a length.

    `sinks` maps a letter to (capacity, cost).
    """
    count = max(map(ord, [*supply, *sinks, *"".join(links)])) - ord("A") + 1
    values = np.array(
        [value if isinstance(value, tuple) else (value, 0) for value in links.values()]
    ).reshape(-1, 2)

    def numbers(letters):
        return np.array([ord(letter) - ord("A") for letter in letters], np.int32)

    return SinkProblem(
        cover_type=cover_type,
        supply=np.array([supply.get(chr(ord("A") + node), 0) for node in range(count)]),
        tail=numbers(link[0] for link in links),
        head=numbers(link[2] for link in links),
        two_way=np.array([link[1] == "-" for link in links], np.bool_),
        link_capacity=values[:, 0].astype(np.int64),
        length=values[:, 1].astype(np.float64),
        sink_node=numbers(sinks),
        sink_capacity=np.array([capacity for capacity, _ in sinks.values()], np.int64),
        sink_cost=np.array([cost for _, cost in sinks.values()], np.float64),
    )


def letters(problem, sinks):
    return "".join(chr(ord("A") + node) for node in problem.sink_node[sinks])
