import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely

from muster.base.errors import InputError
from muster.network.roads import DRIVE, DRIVE_BACKWARD, DRIVE_FORWARD
from tests.region.files import degrees, geojson, meters, roads_in, write


def layer(tmp_path, *lines, **flags):
    features = [("LineString", points, properties) for points, properties in lines]
    return roads_in(write(tmp_path, "roads.geojson", geojson(*features)), **flags)


def column(tmp_path, heading, cells, **flags):
    """A straight road with one line for each cell. Returns the import, and its links from west to east."""
    lines = [([(100 * i, 0), (100 * i + 100, 0)], {heading: cell}) for i, cell in enumerate(cells)]
    found = layer(tmp_path, *lines, **flags)
    return found, np.argsort(found.roads.shape[::2, 1])


def test_lines_join_at_ends_that_nearly_meet(tmp_path):
    roads = layer(
        tmp_path, ([(0, 0), (100, 0)], {}), ([(100.2, 0), (100, 100)], {}), ([(105, 0), (200, 0)], {})
    ).roads
    assert meters(roads, (0, 0), (100, 100)) == 200
    assert meters(roads, (0, 0), (200, 0)) is None


def test_lines_that_cross_do_not_join_even_at_a_shared_vertex(tmp_path):
    roads = layer(tmp_path, ([(-100, 0), (0, 0), (100, 0)], {}), ([(0, -100), (0, 0), (0, 100)], {})).roads
    assert meters(roads, (-50, 0), (0, 50)) is None


@pytest.mark.parametrize(("through", "length"), [({}, 100), ({"bridge": "yes"}, None)])
def test_a_side_street_joins_the_road_that_it_ends_on_unless_that_is_a_bridge(tmp_path, through, length):
    roads = layer(tmp_path, ([(-100, 0), (100, 0)], through), ([(0, 0), (0, 100)], {})).roads
    assert meters(roads, (-50, 0), (0, 50)) == length


@pytest.mark.parametrize(
    ("over", "height", "length"),
    [
        ({}, 10, 100),
        ({"BRIDGE": "Y"}, 10, None),
        ({"class": "freeway"}, 10, None),
        ({"F_ZLEV": 1, "T_ZLEV": 1}, 10, None),
        ({}, 16, None),
    ],
)
def test_a_layer_cut_at_every_crossing_keeps_its_overpasses(tmp_path, over, height, length):
    upper = [([(0, 0, height), (east, 0, height)], over) for east in (-100, 100)]
    lower = [([(0, 0, 10), (0, north, 10)], {}) for north in (-100, 100)]
    roads = layer(tmp_path, *upper, *lower).roads
    assert meters(roads, (-50, 0), (0, 50)) == length
    assert meters(roads, (-50, 0), (50, 0)) == meters(roads, (0, -50), (0, 50)) == 100


@pytest.mark.parametrize("cells", [[1, -1, 0], ["FT", "TF", None], ["F", "T", "B"], ["yes", "-1", "No"]])
def test_the_usual_codes_for_one_way_streets_are_understood(tmp_path, cells):
    found, links = column(tmp_path, "ONE_WAY", cells)
    assert (found.roads.flags[links] & DRIVE).tolist() == [DRIVE_FORWARD, DRIVE_BACKWARD, DRIVE]


@pytest.mark.parametrize("cells", [["T", "F"], ["N", "FT"], [2, 0]])
def test_a_one_way_code_of_uncertain_meaning_must_be_explained(tmp_path, cells):
    with pytest.raises(InputError, match=f'feature 1, "oneway": "{cells[0]}".*--means'):
        column(tmp_path, "oneway", cells)
    meanings = {f"oneway.{cells[0]}": "backward", f"oneway.{cells[1]}": "both"}
    found, links = column(tmp_path, "oneway", cells, meanings=meanings)
    assert (found.roads.flags[links] & DRIVE).tolist() == [DRIVE_BACKWARD, DRIVE]


@pytest.mark.parametrize("cells", [["N", "W"], ["NB", "SB"], ["two-way", "east"], ["North-West", ""]])
def test_a_direction_column_of_compass_points_is_not_taken_for_one_way(tmp_path, cells):
    found, _ = column(tmp_path, "Direction", cells)
    assert (found.roads.flags & DRIVE == DRIVE).all()
    assert any("bearing" in warning for warning in found.report.warnings) == ("two-way" in cells)


def test_a_bearing_in_a_column_of_one_ways_must_be_explained(tmp_path):
    with pytest.raises(InputError, match=r"--means roads\.oneway\.east=forward"):
        column(tmp_path, "One way", ["no", "east"])


def test_a_line_drawn_the_wrong_way_round_is_named(tmp_path):
    lines = [
        ([(100 * i, 0), (100 * i + 100, 0)], {"id": f"s{i}", "oneway": d}) for i, d in enumerate([1, -1, 1])
    ]
    assert "likeliest first: s1," in layer(tmp_path, *lines).report.warnings[0]


@pytest.mark.parametrize(
    ("heading", "cells", "options", "kph"),
    [
        ("SPEEDLIMIT", [25, 35, 0, 99], {}, [40.2, 56.3, np.nan, np.nan]),
        ("SPEEDLIMIT", [30, 50], {}, [30, 50]),
        ("SPEEDLIMIT", [30, 50], {"speed_unit": "mph"}, [48.3, 80.5]),
        ("speed_mph", [30, "40 km/h", "varies"], {}, [48.3, 40, np.nan]),
    ],
)
def test_speed_limits_are_read_in_their_unit(tmp_path, heading, cells, options, kph):
    found, links = column(tmp_path, heading, cells, options=options)
    assert found.roads.speed_limit_kph[links] == pytest.approx(kph, abs=0.1, nan_ok=True)


def test_a_street_drawn_twice_is_one_link_and_stays_one_way(tmp_path):
    twice = (
        ([(0, 0), (100, 0)], {"name": "Mill Road", "oneway": "yes"}),
        ([(100, 0), (0, 0)], {"oneway": None}),
    )
    roads = layer(tmp_path, *twice).roads
    assert (roads.link_count, roads.name(0), roads.flags[0] & DRIVE) == (1, "Mill Road", DRIVE_FORWARD)


def test_two_opposite_one_way_lines_make_a_two_way_street(tmp_path):
    roads = layer(tmp_path, ([(0, 0), (100, 0)], {"oneway": 1}), ([(100, 0), (0, 0)], {"oneway": 1})).roads
    assert (roads.flags & DRIVE).tolist() == [DRIVE]


def test_link_ids_survive_a_new_row_even_when_the_id_column_only_counts_rows(tmp_path):
    old = [(0, 0), (100, 0)]
    new = [(100, 0), (100, 90)]
    before = layer(tmp_path, (old, {"ID": 1})).roads
    after = layer(tmp_path, (new, {"ID": 1}), (old, {"ID": 2})).roads
    assert (after.points(after.find_link(before.link_id(0))) == before.points(0)).all()


@pytest.mark.parametrize("name", ["roads.gpkg", "roads.shp", "roads.csv"])
def test_a_projected_layer_of_any_format_gives_the_same_roads(tmp_path, name):
    points = np.array([degrees(0, 0), degrees(300, 0), degrees(300, 400)])
    x, y = pyproj.Transformer.from_crs(4326, 32626).transform(*points.T)
    line = shapely.MultiLineString([np.c_[x, y][:2], np.c_[x, y][1:]])
    if name.endswith("csv"):
        write(tmp_path, name, f'WKT,name\n"{line.wkt}",Mill Road\n')
        write(tmp_path, "roads.prj", pyproj.CRS(32626).to_wkt())
    else:
        shapes = shapely.to_wkb([line])
        names = [np.array(["Mill Road"], object)]
        pyogrio.raw.write(
            tmp_path / name, shapes, names, ["name"], geometry_type="MultiLineString", crs="EPSG:32626"
        )
    roads = roads_in(tmp_path / name).roads
    assert (meters(roads, (0, 0), (300, 400)), roads.names) == (700, ("Mill Road",))


def test_a_layer_of_points_is_refused_as_roads(tmp_path):
    with pytest.raises(InputError, match="no lines"):
        roads_in(write(tmp_path, "roads.geojson", geojson(("Point", (0, 0), {}))))
