"""Roads from a graph that OSMnx saved as GraphML."""

import ast
import re
from collections import Counter
from typing import Any

import numpy as np
import pyproj
import shapely

from muster.base.arrays import Floats
from muster.base.errors import InputError
from muster.network.roads import ACCESS, BACKWARD, DRIVE, FORWARD, Roads
from muster.region.ids import slug
from muster.region.links import Link, gather
from muster.region.osm import limits
from muster.region.osm import tags as rules
from muster.region.report import InputReport, counted
from muster.region.tables.input_file import InputFile
from muster.region.tables.positions import transformer
from muster.region.text import decode, read_bytes

_TAGS = ("highway", "name", "ref", "access", "emergency", "service", "bridge", "tunnel", "width", "foot")
_LIMITS = (*limits.NODE_KEYS, "width", "est_width")


def read_graphml(input_file: InputFile) -> tuple[Roads, InputReport]:
    """The graph's roads, and a report of what was assumed and left out."""
    import networkx  # slow to import, and seldom needed

    report = InputReport(input_file.role, str(input_file.path))
    data = read_bytes(input_file.path)
    declared = re.match(rb"""<\?xml[^>]* encoding=["']([\w-]+)""", data)
    encoding = input_file.options.get("encoding")
    if not encoding and declared:
        encoding = declared[1].decode()
    text = decode(data, report.file, encoding).text.lstrip()
    if "<!ENTITY" in text:
        raise InputError("it defines XML entities, which no OSMnx file does.", report.file)
    try:
        graph = networkx.parse_graphml(text, force_multigraph=True)
        crs = input_file.options.get("crs") or graph.graph.get("crs", "EPSG:4326")
        report.choices["crs"] = pyproj.CRS(crs).name
        links = _links(graph, transformer(crs), report)
    except KeyError as error:
        raise InputError(f"a node or key lacks {error}. Save the graph with OSMnx.", report.file) from error
    except (
        SyntaxError,
        ValueError,
        RuntimeError,
        networkx.NetworkXError,
        shapely.errors.ShapelyError,
    ) as error:
        raise InputError(f"this cannot be read as GraphML: {error}.", report.file) from error
    if not links:
        raise InputError("the graph has no roads.", report.file)
    if unposted := sum(np.isnan(link.speed_limit_kph) for link in links):
        report.assumptions.append(
            f"{counted(unposted, 'link')} with no usable maxspeed take the speeds of their class."
        )
    report.assumptions.append(
        "Each edge may be driven in its own direction. GraphML has no barriers or turn restrictions, "
        'and a graph of OSMnx\'s "walk" type has no one-way streets.'
    )
    return gather(links), report


def _links(graph: Any, convert: pyproj.Transformer, report: InputReport) -> list[Link]:
    """A two-way street is two edges with one shape, and becomes one link."""
    links: dict[tuple[str, str, bytes], Link] = {}
    for tail, head, data in graph.edges(data=True):
        backwards = not graph.is_directed() and str(data.get("from")) == head
        start, end = (head, tail) if backwards else (tail, head)
        link = _link(graph, start, end, data, convert)
        key = (str(link.tail), str(link.head), link.points.tobytes())
        if not link.flags:
            report.put_aside(f"edge {tail} to {head}", "closed or not a road")
        elif key in links:
            flags = links[key].flags | link.flags
            links[key] = links[key]._replace(flags=flags & ~ACCESS if flags & DRIVE else flags)
        else:
            links[key] = link
    uses: Counter[str] = Counter()
    named = []
    for key in sorted(links):
        link = links[key]
        stem = f"n{_ascii_slug(link.tail)}n{_ascii_slug(link.head)}"
        named.append(link._replace(id=stem + "~" * uses[stem]))
        uses[stem] += 1
    return named


def _ascii_slug(node: object) -> str:
    return slug(str(node)).encode("ascii", "ignore").decode()


def _link(graph: Any, tail: str, head: str, data: dict[str, Any], convert: pyproj.Transformer) -> Link:
    """The edge, turned if need be so that it has the same shape as its opposite."""
    tags = {"highway": "unclassified", "oneway": "no"}
    tags |= {key: _one_value(key, data[key]) for key in _TAGS if key in data}
    flags = rules.way_flags(tags)
    points = _points(graph, tail, head, data, convert)
    turned = (head, points[::-1].tobytes()) < (tail, points.tobytes())
    if turned:
        tail, head = head, tail
        points = points[::-1]
    if graph.is_directed() or str(data.get("oneway")).lower() in ("true", "yes"):
        flags &= ~(FORWARD if turned else BACKWARD)
    return Link(
        id="",
        tail=tail,
        head=head,
        points=points,
        flags=flags,
        name=rules.road_name(tags),
        road_class=rules.highway_class(tags),
        speed_limit_kph=rules.limit_kph(";".join(_values(data.get("maxspeed", "")))),
        width_meters=limits.meters(tags.get("width", "")),
        rule=limits.link_rule(tags | {key: ";".join(_values(data[key])) for key in _LIMITS if key in data}),
    )


def _points(graph: Any, tail: str, head: str, data: dict[str, Any], convert: pyproj.Transformer) -> Floats:
    ends = np.array([[float(graph.nodes[node][axis]) for axis in "xy"] for node in (tail, head)])
    path = shapely.get_coordinates(shapely.from_wkt(data["geometry"])) if "geometry" in data else ends
    if len(path) < 2:
        path = ends
    elif np.linalg.norm(path[0] - ends[0]) > np.linalg.norm(path[-1] - ends[0]):
        path = path[::-1]
    points = np.column_stack(convert.transform(path[:, 0], path[:, 1])[::-1]).round(7)
    if not (np.abs(points) <= (90, 180)).all():
        raise ValueError(f"node {tail} is not at a latitude and longitude; give --option roads.crs=EPSG:N")
    return points


def _values(value: object) -> list[str]:
    """OSMnx writes a Python list where it has merged ways whose tags differ."""
    text = str(value)
    if text.startswith(("['", '["')):
        try:
            return sorted(map(str, ast.literal_eval(text)))
        except (SyntaxError, ValueError):
            pass
    return [text]


def _one_value(key: str, value: object) -> str:
    """Of several, the one that limits the whole edge."""
    found = _values(value)
    strictest = {"highway": ("steps", *sorted(rules.PATHS)), "access": ("no", "private")}.get(key, ())
    for item in strictest:
        if item in found:
            return item
    return found[-1] if key == "bridge" else found[0]  # sorted, so "yes" and "viaduct" follow "no"
