"""Ids that people can read, and that stay the same from one import to the next."""

import re
import unicodedata
import zlib
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from muster.network.geometry import Plane
from muster.region.model import Shelter, Station
from muster.region.tables.values import folded

_LONGEST_SLUG = 48
_SAME_NAME_METERS = 500
_SAME_PLACE_METERS = 25


class ListedPlace(NamedTuple):
    """A station or shelter as a file lists it."""

    id: str  # "" where the file gives none
    name: str
    latitude: float
    longitude: float


class _Match(NamedTuple):
    """A place that may be one from the last import. Matches sort best first, by these fields in turn."""

    renamed: bool
    meters: float
    place: ListedPlace
    old_id: str
    row: int


def slug(name: str) -> str:
    """The name's words in lower case, joined by hyphens: "São João's" gives "sao-joaos"."""
    words = re.findall(r"[^\W_]+", re.sub(r"['’]", "", folded(name)))
    # Accents go from Latin letters only: in other scripts they tell words apart.
    bare = re.sub(r"(?<=[a-z])[\u0300-\u036f]+", "", unicodedata.normalize("NFD", "-".join(words)))
    return unicodedata.normalize("NFC", bare)[:_LONGEST_SLUG].strip("-")


def assign_ids(places: Sequence[ListedPlace], earlier: Sequence[Station | Shelter], kind: str) -> list[str]:
    """The file's own id; or else the id that the place had in the last import; or else one from its name.

    Args:
        places: Those that need ids.
        earlier: The places of the last import.
        kind: Such as "station". It stands in for a name that has no letter or digit.
    """
    ids = [place.id for place in places]
    _inherit(ids, places, earlier)
    taken = {*ids, *(old.id for old in earlier)}  # a new place never takes over the id of one that has gone
    stems = {row: slug(place.name) or kind for row, place in enumerate(places) if not ids[row]}
    uses = Counter(stems.values())
    for row in sorted(stems, key=lambda row: places[row]):
        ids[row] = stems[row]
        salt = f"{places[row].latitude:.4f},{places[row].longitude:.4f}"
        while ids[row] in taken or uses[ids[row]] > 1:
            ids[row] = f"{stems[row]}-{zlib.crc32(salt.encode()) % 0x10000:04x}"
            salt += "+"
        taken.add(ids[row])
    return ids


def _inherit(ids: list[str], places: Sequence[ListedPlace], earlier: Sequence[Station | Shelter]) -> None:
    """Match a place that kept its name and moved a little, or kept its spot and was renamed."""
    if not earlier or all(ids):
        return
    plane = Plane(earlier[0].latitude, earlier[0].longitude)
    old_points = plane.to_meters(np.array([(old.latitude, old.longitude) for old in earlier]))
    matches = []
    for row, place in enumerate(places):
        point = plane.to_meters(np.array((place.latitude, place.longitude)))
        meters = np.linalg.norm(old_points - point, axis=1)
        for old in np.flatnonzero(meters <= _SAME_NAME_METERS).tolist():
            renamed = folded(place.name) != folded(earlier[old].name)
            if not renamed or meters[old] <= _SAME_PLACE_METERS:
                matches.append(_Match(renamed, meters[old], place, earlier[old].id, row))
    used = set(ids)
    for match in sorted(matches):
        if not ids[match.row] and match.old_id not in used:
            ids[match.row] = match.old_id
            used.add(match.old_id)
