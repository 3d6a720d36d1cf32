"""`DeviceService`."""

import asyncio

from muster.feeds.positions.devices import Device
from muster.feeds.positions.intake import Intake
from muster.server.access import Role
from muster.server.paging import page_position, page_size
from muster.server.service import Lane, RpcCall, Service, rpc
from muster.state.checks import to_timestamp
from muster_client.v1 import devices_pb2 as pb

_PAGE_DEVICES = 1_000


class DeviceService(Service):
    descriptor = pb.DESCRIPTOR.services_by_name["DeviceService"]

    @rpc(Role.READ, Lane.PLANNING)
    async def list_devices(self, request: pb.ListDevicesRequest, _: RpcCall) -> pb.ListDevicesResponse:
        intake = self.runtime.part(Intake)
        return await asyncio.to_thread(_page, request, intake, intake.devices.listed())


def _page(request: pb.ListDevicesRequest, intake: Intake, devices: list[Device]) -> pb.ListDevicesResponse:
    first = page_position(request.page_token, 0)
    end = first + page_size(request.page_size, _PAGE_DEVICES, _PAGE_DEVICES)
    devices.sort(key=lambda device: (device.device_id, device.protocol, device.sender))
    return pb.ListDevicesResponse(
        devices=[_message(device, intake) for device in devices[first:end]],
        next_page_token=str(end) if end < len(devices) else "",
        warnings=filter(None, (intake.table_fault, intake.recorder.failure)),
    )


def _message(device: Device, intake: Intake) -> pb.Device:
    return pb.Device(
        device_id=device.device_id,
        unit_id=device.unit_id,
        protocol=device.protocol,
        sender=device.sender,
        heard_time=to_timestamp(device.heard_at),
        fix_time=to_timestamp(device.fix.time) if device.fix else None,
        accepted_count=device.accepted_count,
        dropped_count=device.dropped_count,
        problem=device.problem or intake.doubt_about(device.unit_id),
        clock_lead_seconds=device.clock_lead_seconds,
    )
