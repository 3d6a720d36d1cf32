"""OpenStreetMap's addresses, named places and other names for roads."""

import re
from collections.abc import Mapping

import numpy as np

from muster.network.geometry import segment_meters
from muster.network.roads import Roads
from muster.region.address_book import Alias, Listings, NamedPlace, Numbers
from muster.region.addresses.readings import house_number
from muster.region.osm.extract import UNITS_PER_DEGREE, Extract
from muster.region.osm.tags import names_in
from muster.region.tables import values

# A town or a quarter is mapped as a point, but is no spot to which to send an engine.
_DISTRICT_RADIUS_METERS = 1_000.0
_SPOTS = ("square", "farm", "isolated_dwelling")
_JAPANESE_PARTS = ("addr:quarter", "addr:neighbourhood", "addr:block_number", "addr:housenumber")


def read_listings(extract: Extract, roads: Roads) -> Listings:
    """`roads` are those built from the `extract`."""
    listings = Listings()
    for _, tags, nodes in extract.places:
        points = np.array([(y, x) for _, y, x in nodes]).reshape(-1, 2) / UNITS_PER_DEGREE
        points = points[(np.abs(points) <= (90, 180)).all(axis=1)]
        if not len(points):
            continue
        corners = np.array([points.min(axis=0), points.max(axis=0)])
        latitude, longitude = corners.mean(axis=0).round(7).tolist()
        radius = round(float(segment_meters(corners)[0]) / 2, 0)
        if tags.get("place", _SPOTS[0]) not in _SPOTS:
            radius = max(radius, _DISTRICT_RADIUS_METERS)
        street = values.text(tags.get("addr:street") or tags.get("addr:place", ""))
        for name in names_in(tags) | _block_address(tags):
            listings.places.append(NamedPlace(name, latitude, longitude, radius, street))
        for text in re.split("[;,]", tags.get("addr:housenumber", "")):
            if street and (number := house_number(text)):
                listings.numbers.append(Numbers(street, number, number, [[latitude, longitude]]))
    if extract.other_names:
        for link, link_id in enumerate(roads.link_ids.tolist()):
            way = int(link_id[1 : link_id.index(b"n")]) if link_id.startswith(b"w") else 0
            listings.aliases += [Alias(name, link) for name in extract.other_names.get(way, ())]
    return listings


def _block_address(tags: Mapping[str, str]) -> set[str]:
    """An address with no street, as in Japan, is found as a name."""
    if "addr:block_number" in tags:
        quarter, neighbourhood, *numbers = (values.text(tags.get(key, "")) for key in _JAPANESE_PARTS)
        return {quarter + neighbourhood + "-".join(filter(None, numbers))}
    return {values.text(tags["addr:full"])} if "addr:full" in tags and "addr:street" not in tags else set()
