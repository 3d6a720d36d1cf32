"""`RegionService`."""

import asyncio
from importlib.metadata import version

import numpy as np
import shapely

from muster.base.arrays import Floats, Longs, joined_ranges
from muster.features.picture import places
from muster.network import roads as flags
from muster.network.restrictions import within_area
from muster.network.roads import Obstacle, Roads
from muster.server.access import Role
from muster.server.paging import page_position, page_size
from muster.server.service import Lane, RpcCall, Service, rpc
from muster.state.areas import read_area
from muster.state.shelter_state import describe
from muster_client.v1 import region_pb2 as pb
from muster_client.v1.common_pb2 import LatLng

_VERSION = version("muster")
_WATER_PIECES_ON_A_PAGE = 50_000


class RegionService(Service):
    descriptor = pb.DESCRIPTOR.services_by_name["RegionService"]

    @rpc(Role.READ, Lane.DISPATCH)
    async def get_region(self, _: pb.GetRegionRequest, call: RpcCall) -> pb.GetRegionResponse:
        region = call.current.jurisdiction.region
        south, west, north, east = region.roads.bounds
        return pb.GetRegionResponse(
            display_name=region.name,
            fingerprint=region.fingerprint,
            south_west=LatLng(latitude=south, longitude=west),
            north_east=LatLng(latitude=north, longitude=east),
            credits=region.credits,
            link_count=region.roads.link_count,
            people=region.population.people.sum(),
            candidate_sites=map(describe, region.candidate_sites),
            version=_VERSION,
        )

    @rpc(Role.READ, Lane.PLANNING)
    async def list_roads(self, request: pb.ListRoadsRequest, call: RpcCall) -> pb.ListRoadsResponse:
        return await asyncio.to_thread(_list_roads, call.current.jurisdiction.region.roads, request)

    @rpc(Role.READ, Lane.PLANNING)
    async def list_water(self, request: pb.ListWaterRequest, call: RpcCall) -> pb.ListWaterResponse:
        return await asyncio.to_thread(_list_water, call.current.jurisdiction.region.roads, request)

    @rpc(Role.READ, Lane.DISPATCH)
    async def find_place(self, request: pb.FindPlaceRequest, call: RpcCall) -> pb.FindPlaceResponse:
        jurisdiction = call.current.jurisdiction
        # Text that is spelt out takes less time than handing it to a thread.
        return places.find_at_once(jurisdiction, request) or await asyncio.to_thread(
            places.find, jurisdiction, request
        )


def _list_roads(roads: Roads, request: pb.ListRoadsRequest) -> pb.ListRoadsResponse:
    first = page_position(request.page_token)
    size = page_size(request.page_size, 5_000, 20_000)
    links = (
        within_area(roads, read_area(request.area, "area")).links
        if request.HasField("area")
        else np.arange(roads.link_count)
    )
    page = links[first : first + size].astype(np.int64)
    response = pb.ListRoadsResponse(next_page_token=str(first + size) if first + size < len(links) else "")
    counts = roads.shape_start[page + 1] - roads.shape_start[page]
    polylines = _polylines(roads.shape[joined_ranges(roads.shape_start[page], counts)], counts)
    for link, polyline in zip(page.tolist(), polylines, strict=True):
        bits = int(roads.flags[link])
        rule = roads.rules[roads.rule_index[link]]
        response.roads.add(
            link_id=roads.link_id(link),
            street_name=roads.name(link),
            road_class=roads.classes[roads.class_index[link]],
            encoded_polyline=polyline,
            drive_forward=bool(bits & flags.FORWARD),
            drive_backward=bool(bits & flags.BACKWARD),
            walk=bool(bits & flags.WALK),
            bridge=bool(bits & flags.BRIDGE),
            tunnel=bool(bits & flags.TUNNEL),
            access_only=bool(bits & flags.ACCESS),
            max_height_meters=rule.max_height_meters,
            max_width_meters=rule.max_width_meters,
            max_weight_tonnes=rule.max_weight_tonnes,
        )
    return response


def _list_water(roads: Roads, request: pb.ListWaterRequest) -> pb.ListWaterResponse:
    first = page_position(request.page_token)
    pieces = roads.obstacles[np.isin(roads.obstacles[:, 4], (Obstacle.WATER, Obstacle.STREAM))]
    end = first + _WATER_PIECES_ON_A_PAGE
    response = pb.ListWaterResponse(next_page_token=str(end) if end < len(pieces) else "")
    page = pieces[first:end]
    for kind in (Obstacle.WATER, Obstacle.STREAM):
        own = page[page[:, 4] == kind, :4].reshape(-1, 2, 2)
        lines = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(own.tolist())))
        counts = shapely.get_num_coordinates(lines).astype(np.int64)
        for polyline in _polylines(shapely.get_coordinates(lines), counts):
            response.lines.add(encoded_polyline=polyline, minor=kind is Obstacle.STREAM)
    return response


def _polylines(degrees: Floats, counts: Longs) -> list[str]:
    """Lines that have these `counts` of points, in Google's encoded polyline format: zigzag differences, five bits
    to a character. All at once, as a city has a million numbers."""
    firsts = np.cumsum(counts) - counts
    points = np.rint(degrees * 1e6).astype(np.int64)
    steps = np.diff(points, axis=0, prepend=0)
    steps[firsts] = points[firsts]
    groups = ((steps << 1) ^ (steps >> 63)).reshape(-1, 1) >> np.arange(0, 35, 5)
    used = groups > 0
    used[:, 0] = True
    text = ((groups & 31) + 32 * (groups > 31) + 63)[used].astype(np.uint8).tobytes().decode()
    ends = np.cumsum(used.sum(axis=1))[2 * (firsts + counts) - 1].tolist()
    return [text[begin:end] for begin, end in zip([0, *ends], ends, strict=False)]
