from dataclasses import replace
from itertools import product

import numpy as np

from muster.network.roads import DRIVE
from muster.region.demo import demo_region
from muster.region.links import Link, gather
from muster.region.ordering import along_curve
from tests.region.files import degrees


def test_consecutive_nodes_of_a_square_grid_are_neighbours():
    cells = [(x, y) for x in range(8) for y in range(8)]
    links = []
    for tail, head in product(cells, cells):
        if np.subtract(head, tail).tolist() in ([1, 0], [0, 1]):
            points = np.array([tail, head]) / 1000
            links.append(
                Link(f"{tail}{head}", tail, head, points, flags=DRIVE, name="", road_class="service")
            )
    roads = gather(links)
    places = np.empty((64, 2))
    places[roads.from_node] = roads.shape[0::2]
    places[roads.to_node] = roads.shape[1::2]
    assert np.allclose(np.abs(np.diff(places, axis=0)).sum(axis=1), 0.001)


def test_numbering_again_keeps_each_link_and_turn():
    roads = demo_region().roads
    second = int(np.flatnonzero(roads.from_node == roads.to_node[5])[0])
    turned = replace(
        roads,
        shape=roads.shape[:, ::-1] - degrees(0, 0),  # so that the curve takes another course
        from_node=roads.from_node * 3,
        to_node=roads.to_node * 3,
        banned_turns=np.array([[5, roads.to_node[5] * 3, second]], np.int32),
    )
    again = along_curve(turned)
    assert again.node_count == roads.node_count
    assert (again.link_ids != roads.link_ids).any()
    for link in range(roads.link_count):
        same = again.find_link(roads.link_id(link))
        assert (again.points(same) == turned.points(link)).all()
        assert (again.name(same), again.flags[same]) == (roads.name(link), roads.flags[link])
    before, via, after = again.banned_turns[0]
    assert [again.link_id(before), again.link_id(after)] == [roads.link_id(5), roads.link_id(second)]
    assert via == again.to_node[before] == again.from_node[after]
