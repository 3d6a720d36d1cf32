import networkx
import numpy as np
import pyproj
import pytest
import shapely

from muster.base.errors import InputError
from tests.region.files import degrees, meters, roads_in, write

CORNERS = {1: (0, 0), 2: (300, 0), 3: (300, 400)}


def saved(tmp_path, crs="epsg:4326"):
    """A graph in OSMnx's layout: directed, every value a string, and geometry only on bent edges."""
    convert = pyproj.Transformer.from_crs(4326, crs, always_xy=True)

    def place(spot):
        return convert.transform(*degrees(*spot)[::-1])

    graph = networkx.MultiDiGraph(crs=crs)
    for node, spot in CORNERS.items():
        graph.add_node(node, x=str(place(spot)[0]), y=str(place(spot)[1]))
    street = {
        "highway": "['residential', 'tertiary']",
        "name": "Mill Road",
        "maxspeed": "['30 mph', '20 mph']",
    }
    graph.add_edge(1, 2, oneway="False", **street)
    graph.add_edge(2, 1, oneway="False", **street)
    graph.add_edge(3, 2, oneway="True", highway="primary")
    bent = shapely.LineString([place(spot) for spot in ((0, 0), (0, 400), (300, 400))])
    graph.add_edge(1, 3, oneway="True", highway="primary", geometry=bent.wkt)
    graph.add_edge(2, 3, oneway="True", highway="service", access="['private', 'yes']")
    graph.add_edge(3, 1, oneway="True", highway="construction")
    networkx.write_graphml(graph, tmp_path / "town.graphml")
    return tmp_path / "town.graphml"


@pytest.mark.parametrize("crs", ["epsg:4326", "epsg:32626"])
def test_an_osmnx_graph_keeps_its_directions_shapes_and_tags(tmp_path, crs):
    roads, report, *_ = roads_in(saved(tmp_path, crs))
    assert sorted(roads.link_ids) == [b"n1n2", b"n1n3", b"n2n3"]
    assert (meters(roads, (300, 390), (300, 10)), meters(roads, (300, 10), (300, 390))) == (380, 1020)
    assert np.nanmax(roads.speed_limit_kph) == pytest.approx(32.2, abs=0.1)
    assert report.set_aside == {"closed or not a road": ["edge 3 to 1"]}


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:-60], "cannot be read as GraphML"),
        (lambda text: text.replace('attr.name="x"', 'attr.name="east"'), "lacks 'x'"),
        (lambda text: text.replace("<graphml", '<!DOCTYPE g [<!ENTITY a "b">]><graphml'), "XML entities"),
    ],
)
def test_a_bad_graph_gets_a_clear_error(tmp_path, spoil, message):
    with pytest.raises(InputError, match=message):
        roads_in(write(tmp_path, "bad.graphml", spoil(saved(tmp_path).read_text("utf-8"))))


def test_a_graph_is_read_in_the_encoding_that_it_declares(tmp_path):
    text = (
        saved(tmp_path).read_text("utf-8").replace("utf-8", "windows-1251").replace("Mill Road", "улица Мира")
    )
    assert "улица Мира" in roads_in(write(tmp_path, "other.graphml", text, "cp1251")).roads.names
