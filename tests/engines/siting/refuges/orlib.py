"""The OR-Library p-median instances (J. E. Beasley)."""

import numpy as np

from muster.engines.siting.refuges.problem import RefugeProblem


def read_instance(folder, number):
    numbers = np.array((folder / f"pmed{number}.txt").read_text().split(), np.int32)
    nodes, _, medians = numbers[:3].tolist()
    rows = numbers[3:].reshape(-1, 3).tolist()
    edges = {(min(a, b) - 1, max(a, b) - 1): cost for a, b, cost in rows}  # the later cost stands
    tail, head = np.array(list(edges), np.int32).T.copy()
    everyone = np.arange(nodes, dtype=np.int32)
    return RefugeProblem(
        population=np.ones(nodes),
        tail=tail,
        head=head,
        two_way=np.ones(len(edges), np.bool_),
        length_meters=np.array(list(edges.values()), np.float64),
        blockade=np.zeros(len(edges)),
        site_node=everyone,
        existing=np.zeros(nodes, np.bool_),
        capacity=np.full(nodes, np.inf),
        facility_count=medians,
        high_ground=everyone[:0],
        minimize_distance=True,
    )


def read_optima(folder):
    rows = (line.split() for line in (folder / "pmedopt.txt").read_text().splitlines())
    return {int(row[0][4:]): int(row[1]) for row in rows if row and row[0].startswith("pmed")}
