"""Small made-up input files. Places are metres east and north of a point in the Atlantic."""

import json
from xml.sax.saxutils import quoteattr

import numpy as np

from muster.network.geometry import Plane
from muster.network.network import RoadNetwork
from muster.region.profile import default_profile
from muster.region.report import no_progress
from muster.region.road_file import read_roads
from muster.region.tables.input_file import InputFile

PLANE = Plane(40.0, -30.0)


def degrees(east, north):
    return PLANE.to_degrees(np.array([east, north], float)).round(7).tolist()


def lat_lon(east, north):
    return "{},{}".format(*degrees(east, north))


def write(folder, name, content, encoding="utf-8"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def osm(nodes, ways, relations=(), node_tags=None):
    """Nodes are {id: place}. Ways are (node ids, tags) and relations (members, tags), numbered from 1."""

    def tagged(tags):
        return "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in tags.items())

    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']
    for key, place in nodes.items():
        latitude, longitude = degrees(*place)
        tags = tagged((node_tags or {}).get(key, {}))
        lines.append(f'<node id="{key}" lat="{latitude}" lon="{longitude}">{tags}</node>')
    for key, (refs, tags) in enumerate(ways, 1):
        members = "".join(f'<nd ref="{ref}"/>' for ref in refs)
        lines.append(f'<way id="{key}">{members}{tagged(tags)}</way>')
    for key, (members, tags) in enumerate(relations, 1):
        listed = "".join(f'<member type="{kind}" ref="{ref}" role="{role}"/>' for role, kind, ref in members)
        lines.append(f'<relation id="{key}">{listed}{tagged(tags)}</relation>')
    return "\n".join([*lines, "</osm>"])


def geojson(*features):
    """A feature is (type, coordinates in metres, properties)."""

    def convert(item):
        return (
            [*degrees(*item[:2])[::-1], *item[2:]] if isinstance(item, tuple) else [convert(i) for i in item]
        )

    listed = [
        {
            "type": "Feature",
            "properties": properties,
            "geometry": {"type": kind, "coordinates": convert(shape)},
        }
        for kind, shape, properties in features
    ]
    return json.dumps({"type": "FeatureCollection", "features": listed})


def roads_in(path, **flags):
    return read_roads(InputFile("roads", path, **flags), no_progress)


def meters(roads, start, end, *, walking=False):
    """The length of the shortest way between two places, to the metre; None if there is none."""
    network = RoadNetwork(roads, default_profile().link_seconds(roads), np.empty((0, 2)))
    router = network.walking() if walking else network.driving(link_cost=np.c_[(roads.length_meters,) * 2])
    origin, destination = (network.snap_nearest(np.array([degrees(*p)]), 0xFF) for p in (start, end))
    length = router.table(origin, destination)[0, 0]
    return round(length) if np.isfinite(length) else None
