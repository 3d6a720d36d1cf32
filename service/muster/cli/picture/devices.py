"""`muster devices`."""

import time

from muster.cli.connection import DEFAULT_SERVER, ServerFlag, connect
from muster.cli.dispatch.tables import show_warnings
from muster.cli.output import JsonFlag, print_json, print_table, say
from muster_client.v1.devices_pb2 import ListDevicesRequest, ListDevicesResponse


def devices(*, server: ServerFlag = DEFAULT_SERVER, json: JsonFlag = False) -> None:
    """The routers and phones that send positions, and why any of them moves no unit."""
    heard = ListDevicesResponse()
    with connect(server) as client:
        while True:
            page = client.devices.ListDevices(ListDevicesRequest(page_token=heard.next_page_token))
            heard = ListDevicesResponse(
                devices=[*heard.devices, *page.devices],
                next_page_token=page.next_page_token,
                warnings=page.warnings,
            )
            if not page.next_page_token:
                break
    if json:
        print_json(heard)
        return
    rows = [
        (
            device.device_id,
            device.unit_id,
            device.protocol,
            device.sender,
            f"{max(time.time() - device.heard_time.ToMilliseconds() / 1000, 0):,.0f} s ago",
            f"{device.accepted_count:,}",
            f"{device.dropped_count:,}",
            device.problem,
        )
        for device in sorted(heard.devices, key=lambda device: not device.problem)
    ]
    if rows:
        print_table(("Device", "Unit", "Protocol", "From", "Heard", "Accepted", "Dropped", "Problem"), rows)
    else:
        say(
            "No device has reached this server since it started. Check its address, the port and any firewall."
        )
    show_warnings(heard.warnings)
