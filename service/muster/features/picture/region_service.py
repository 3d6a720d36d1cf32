"""`RegionService`."""

import asyncio
from importlib.metadata import version

import numpy as np

from muster.base.arrays import Longs
from muster.features.picture import places
from muster.network import roads as flags
from muster.network.restrictions import within_area
from muster.network.roads import Roads
from muster.server.access import Role
from muster.server.paging import page_position, page_size
from muster.server.service import Lane, RpcCall, Service, rpc
from muster.state.areas import read_area
from muster.state.shelter_state import describe
from muster_client.v1 import region_pb2 as pb
from muster_client.v1.common_pb2 import LatLng

_VERSION = version("muster")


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
    for link, polyline in zip(page.tolist(), _polylines(roads, page), strict=True):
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


def _polylines(roads: Roads, links: Longs) -> list[str]:
    """Google's encoded polyline format: zigzag differences, five bits to a character. All links at once,
    as a city has a million numbers."""
    counts = roads.shape_start[links + 1] - roads.shape_start[links]
    firsts = np.cumsum(counts) - counts
    rows = np.arange(counts.sum()) + np.repeat(roads.shape_start[links] - firsts, counts)
    points = np.rint(roads.shape[rows] * 1e6).astype(np.int64)
    steps = np.diff(points, axis=0, prepend=0)
    steps[firsts] = points[firsts]
    groups = ((steps << 1) ^ (steps >> 63)).reshape(-1, 1) >> np.arange(0, 35, 5)
    used = groups > 0
    used[:, 0] = True
    text = ((groups & 31) + 32 * (groups > 31) + 63)[used].astype(np.uint8).tobytes().decode()
    ends = np.cumsum(used.sum(axis=1))[2 * (firsts + counts) - 1].tolist()
    return [text[begin:end] for begin, end in zip([0, *ends], ends, strict=False)]
