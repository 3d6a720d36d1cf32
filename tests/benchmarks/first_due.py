"""How often the nearest engine by road is the one that Cambridge's own districts name, and why not.

MUSTER_TEST_DATA=... python -m tests.benchmarks.first_due
"""

import json
import os
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from muster.network.geometry import Plane
from muster.network.roads import DRIVE
from muster.region.coverage import network_of, points_of
from muster.region.importer import import_region
from muster.region.profile import default_profile
from muster.region.recipe import Recipe
from muster.region.tables.input_file import InputFile

PLANE = Plane(42.375, -71.11)
REVERSED = "Massach_Ave_119"  # points against the lines at both its ends, in Harvard Square
MAJOR_ROADS = {"columns": {"class": "MajorRoad"}, "meanings": {"class.1": "primary", "class.2": "secondary"}}


class Cambridge:
    def __init__(self, data):
        self.folder = data / "cambridge"
        self.region = self.imported()
        districts = {
            fields["ENGINE"]: area for fields, area in self._layer("PUBLICSAFETY_FireEngineDistricts")
        }
        # Headquarters houses Engine 1, and the other stations are named after their engines.
        self.engines = [f"Engine {(re.findall(r'[0-9]+', s.name) or [1])[0]}" for s in self.region.stations]
        self.districts = np.array([districts[engine] for engine in self.engines])
        self.blocks = np.array([area for _, area in self._layer("DEMOGRAPHICS_Blocks2000")])
        overlaps = shapely.area(shapely.intersection(self.districts[:, None], self.blocks))
        self.listed = overlaps.argmax(axis=0)  # by block, the district that holds most of it
        self.meters = shapely.get_coordinates(shapely.point_on_surface(self.blocks))

    def imported(self, **road_flags):
        roads = InputFile("roads", self.folder / "TRANS_Centerlines.geojson", **road_flags)
        stations = InputFile("stations", self.folder / "PUBLICSAFETY_FireStations.geojson")
        recipe = Recipe({"roads": roads, "stations": stations}, "Cambridge")
        region, *_ = import_region(recipe, default_profile())
        return region

    def seconds(self, region):
        """Stations by blocks, at the slow end of each interval."""
        network = network_of(region)
        return network.driving().table(network.stations, network.snap_homes(PLANE.to_degrees(self.meters)))

    def agreement(self, costs):
        return (costs.argmin(axis=0) == self.listed).mean()

    def straight_lines(self):
        return np.linalg.norm(PLANE.to_meters(points_of(self.region.stations))[:, None] - self.meters, axis=2)

    def _layer(self, name):
        for feature in json.loads((self.folder / f"{name}.geojson").read_bytes())["features"]:
            area = shapely.make_valid(shapely.geometry.shape(feature["geometry"]))
            yield feature["properties"], shapely.transform(area, lambda xy: PLANE.to_meters(xy[:, ::-1]))


def main():
    city = Cambridge(Path(os.environ["MUSTER_TEST_DATA"]))
    seconds = city.seconds(city.region)
    roads = city.region.roads
    two_way = city.seconds(replace(city.region, roads=replace(roads, flags=roads.flags | DRIVE)))
    flags = roads.flags.copy()
    flags[roads.find_link(REVERSED)] ^= DRIVE
    mended = city.seconds(replace(city.region, roads=replace(roads, flags=flags)))
    print(f"Share of {len(city.blocks)} blocks whose first-due engine is their district's")
    for name, costs in (
        ("by road, as imported", seconds),
        (f"with {REVERSED} turned", mended),
        ("with MajorRoad as the class", city.seconds(city.imported(**MAJOR_ROADS))),
        ("with one-way signs ignored", two_way),
        ("by straight line", city.straight_lines()),
    ):
        print(f"  {name:36}{city.agreement(costs):.1%}")

    first = seconds.argmin(axis=0)
    differing = np.flatnonzero(first != city.listed)
    lead = seconds[city.listed[differing], differing] - seconds[first[differing], differing]
    border = shapely.distance(city.blocks[differing], city.districts[first[differing]])
    print(
        f"Of the {len(differing)} blocks that differ (median lead {np.median(lead):.0f} s, "
        f"most {lead.max():.0f} s)"
    )
    for name, rows in (
        ("lead is 30 s or less", lead <= 30),
        ("lead is over 60 s", lead > 60),
        ("within 25 m of that district", border <= 25),
        ("within 250 m of that district", border <= 250),
        (f"agree with {REVERSED} turned", mended.argmin(axis=0)[differing] == city.listed[differing]),
        ("agree without one-way signs", two_way.argmin(axis=0)[differing] == city.listed[differing]),
        (
            "differ by straight line too",
            city.straight_lines().argmin(axis=0)[differing] != city.listed[differing],
        ),
    ):
        print(f"  {name:36}{rows.sum()}")
    mended_lead = mended[city.listed, np.arange(len(first))] - mended.min(axis=0)
    long_leads = (mended_lead > 60).sum()
    print(
        f"With {REVERSED} turned, {long_leads} leads are over 60 s, and the most is {mended_lead.max():.0f} s"
    )
    print("Where the lead is over 60 s")
    for (listed, nearest), count in Counter(
        zip(city.listed[differing[lead > 60]], first[differing[lead > 60]], strict=True)
    ).most_common():
        print(f"  {count} in {city.engines[listed]}'s district are nearer to {city.engines[nearest]}")


if __name__ == "__main__":
    main()
