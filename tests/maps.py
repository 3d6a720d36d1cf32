"""Made-up towns drawn in ASCII.

Capital letters are junctions. Between two of them in a row or column, `-` and `|` are roads, `=` is a
bridge, and any of `>`, `<`, `^`, `v` makes the road one-way. A character is 100 m, which takes 10 to 20 s.
The link from A to B (left to right, top to bottom) has the id "AB" and the name "AB Street".
"""

import re
import textwrap
from dataclasses import replace

import numpy as np

from muster.network.geometry import Plane
from muster.network.interval import Interval
from muster.network.network import RoadNetwork
from muster.network.roads import BRIDGE, DRIVE, DRIVE_BACKWARD, DRIVE_FORWARD, WALK
from muster.region.links import Link, gather
from muster.region.model import Population, Region, Station, Unit
from muster.region.profile import RoadClass, default_profile

PLANE = Plane(40.0, -30.0)
PROFILE = replace(
    default_profile(),
    start=Interval(0.0, 0.0),
    turnout=Interval(60.0, 80.0),
    night_turnout=None,
    classes={"other": RoadClass(18.0, 36.0, 40.0)},
)


class Town:
    def __init__(self, picture, banned_turns=(), meters=100.0):
        rows = textwrap.dedent(picture).strip("\n").splitlines()
        rows = [row.ljust(max(map(len, rows))) for row in rows]
        self.meters = {
            letter: np.array([x, -y]) * meters
            for y, row in enumerate(rows)
            for x, letter in enumerate(row)
            if letter.isupper()
        }
        across = re.findall(r"([A-Z])([-=<>]*)(?=([A-Z]))", "\n".join(rows))
        down = re.findall(r"([A-Z])([|^v]+)(?=([A-Z]))", "\n".join(map("".join, zip(*rows, strict=True))))
        roads = gather([self._link(*road) for road in across + down])
        turns = []
        for first, via, last in banned_turns:
            into, out = (self._find(roads, end, via) for end in (first, last))
            at_start = roads.link_id(into)[0] == via
            turns.append((into, (roads.from_node if at_start else roads.to_node)[into], out))
        self.roads = replace(roads, banned_turns=np.array(turns, np.int32).reshape(-1, 3))

    def at(self, where, share=0.5, *, east=0.0, north=0.0):
        """A junction ("A"), or a share of the way between two ("AB"), as (latitude, longitude)."""
        meters = (1 - share) * self.meters[where[0]] + share * self.meters[where[-1]]
        return tuple(PLANE.to_degrees(meters + np.array([east, north])).tolist())

    def network(self, stations=""):
        points = np.array([self.at(letter) for letter in stations]).reshape(-1, 2)
        return RoadNetwork(self.roads, PROFILE.link_seconds(self.roads), points)

    def region(self, units, *, stock=None, people=None, shelters=(), pairs=()):
        """`units` maps an id to "JUNCTION capability ...". Each junction named gets a station."""
        partner = {a: b for pair in pairs for a, b in (pair, pair[::-1])}
        fleet = tuple(
            Unit(unit, text.split()[0], tuple(text.split()[1:]), partner.get(unit, ""))
            for unit, text in units.items()
        )
        letters = sorted({unit.station_id for unit in fleet} | set(stock or {}))
        stations = tuple(Station(s, f"Station {s}", *self.at(s), (stock or {}).get(s, {})) for s in letters)
        population = Population(
            np.array([self.at(where) for where in people or {}]).reshape(-1, 2),
            np.array(list((people or {}).values()), float),
        )
        return Region("Drawn town", self.roads, PROFILE, stations, fleet, shelters, (), population, ())

    def _link(self, tail, marks, head):
        drive = (
            DRIVE_FORWARD if set(marks) & set(">v") else DRIVE_BACKWARD if set(marks) & set("<^") else DRIVE
        )
        points = np.array([self.at(tail), self.at(head)])
        flags = drive | WALK | (BRIDGE if "=" in marks else 0)
        return Link(tail + head, tail, head, points, flags, f"{tail}{head} Street", "other")

    @staticmethod
    def _find(roads, one, other):
        link = roads.find_link(one + other)
        return roads.find_link(other + one) if link is None else link


def lanes(route):
    """A route's streets in short: "AB BC"."""
    return " ".join(name.split()[0] for name in route.street_names)
