"""Reading roads from a file of any kind."""

from typing import NamedTuple

import numpy as np

from muster.base.errors import InputError
from muster.network.roads import ACCESS, BACKWARD, DRIVE, FORWARD, WALK, Roads
from muster.region.address_book import Listings
from muster.region.graphml import read_graphml
from muster.region.lines.layer import read_lines
from muster.region.osm.extract import Amenity, osm_format, read_extract
from muster.region.osm.network import build_roads
from muster.region.osm.places import read_listings
from muster.region.report import InputReport, Progress, counted, first_few
from muster.region.tables.input_file import InputFile
from muster.region.text import read_head

OSM_CREDIT = "Roads © OpenStreetMap contributors, under the Open Database License."


class RoadFile(NamedTuple):
    roads: Roads
    report: InputReport
    amenities: list[Amenity]
    credits: tuple[str, ...]
    listings: Listings


def read_roads(input_file: InputFile, progress: Progress) -> RoadFile:
    """Read GraphML, OpenStreetMap or a layer of centrelines, going by what the file holds."""
    progress("Reading roads", 0, None)
    if b"<graphml" in read_head(input_file.path).replace(b"\0", b""):
        _refuse_columns(input_file)
        roads, report = read_graphml(input_file)
        road_file = RoadFile(roads, report, amenities=[], credits=(OSM_CREDIT,), listings=Listings())
    elif kind := osm_format(input_file.path):
        _refuse_columns(input_file)
        report = InputReport(input_file.role, str(input_file.path), choices={"format": kind})
        extract = read_extract(input_file.path, progress)
        progress("Joining ways", 0, None)
        roads = build_roads(extract, report)
        listings = read_listings(extract, roads)
        road_file = RoadFile(roads, report, extract.amenities, credits=(OSM_CREDIT,), listings=listings)
    else:
        roads, listings, report = read_lines(input_file)
        road_file = RoadFile(roads, report, amenities=[], credits=(), listings=listings)

    drive = roads.flags & DRIVE
    if not (roads.flags & (DRIVE | ACCESS)).any():
        raise InputError("it has no road that an engine may drive on.", report.file)
    _, west, _, east = roads.bounds
    if east - west > 180:
        raise InputError("its roads span over 180° of longitude, or cross the date line.", report.file)
    kilometers = roads.length_meters / 1000
    drive_km = kilometers[drive > 0].sum()
    one_way_km = kilometers[(drive > 0) & (drive < DRIVE)].sum()
    walk_km = kilometers[roads.flags & WALK > 0].sum()
    ban_count = len(roads.banned_turns) + len(np.unique(roads.banned_paths[:, 0]))
    report.summary = (
        f"{counted(roads.link_count, 'link')} between {counted(roads.node_count, 'node')}: "
        f"{drive_km:,.1f} km to drive ({one_way_km:,.1f} one-way), {walk_km:,.1f} km to walk, "
        f"{counted(ban_count, 'banned turn')}."
    )
    _warn_of_traps(roads, report)
    return road_file


def _warn_of_traps(roads: Roads, report: InputReport) -> None:
    """One line drawn the wrong way round leaves a junction with no way in, and another with no way out."""
    forward = roads.flags & FORWARD > 0
    backward = roads.flags & BACKWARD > 0
    tails = np.concatenate((roads.from_node[forward], roads.to_node[backward]))
    heads = np.concatenate((roads.to_node[forward], roads.from_node[backward]))
    leaving = np.bincount(tails, minlength=roads.node_count)
    arriving = np.bincount(heads, minlength=roads.node_count)
    trap = (np.minimum(leaving, arriving) == 0) & (leaving + arriving > 1)
    if trap.any():
        ends_trapped = trap[roads.from_node].astype(np.int8) + trap[roads.to_node]
        links = np.flatnonzero((ends_trapped > 0) & (forward | backward))
        likeliest = sorted(links.tolist(), key=lambda link: (-ends_trapped[link], roads.link_id(link)))
        report.warnings.append(
            "One-way streets only enter, or only leave, "
            f"{counted(trap.sum(), 'junction')}. A wrong direction "
            f"forces detours. Check these links, the likeliest first: {first_few(map(roads.link_id, likeliest))}."
        )


def _refuse_columns(input_file: InputFile) -> None:
    if input_file.columns or input_file.only or input_file.meanings:
        raise InputError(
            "--column, --only and --means apply to tables, not to this file.", str(input_file.path)
        )
