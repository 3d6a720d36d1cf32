"""The OR-Library p-median instances (J. E. Beasley)."""

import numpy as np

from muster.siting.refuges.problem import RefugeProblem


def read_instance(folder, number):
    numbers = np.array((folder / f"pmed{number}.txt").read_text().split(), np.int32)
    (nodes, _, medians), rows = numbers[:3].tolist(), numbers[3:].reshape(-1, 3).tolist()
    edges = {(min(a, b) - 1, max(a, b) - 1): cost for a, b, cost in rows}  # the later cost stands
    tail, head = np.array(list(edges), np.int32).T.copy()
    everyone = np.arange(nodes, dtype=np.int32)
    return RefugeProblem(
        np.ones(nodes),
        tail,
        head,
        np.ones(len(edges), np.bool_),
        np.array(list(edges.values()), np.float64),
        np.zeros(len(edges)),
        everyone,
        np.zeros(nodes, np.bool_),
        np.full(nodes, np.inf),
        medians,
        everyone[:0],
        minimize_distance=True,
    )


def read_optima(folder):
    rows = (line.split() for line in (folder / "pmedopt.txt").read_text().splitlines())
    return {int(row[0][4:]): int(row[1]) for row in rows if row and row[0].startswith("pmed")}
