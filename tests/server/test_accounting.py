"""Calls are accounted for in batches, which nobody should notice."""

import sys
import time
from datetime import datetime

from muster_client.v1.region_pb2 import GetRegionRequest
from tests.serving import ServerProcess, scrape

NEVER_DUE = (
    "import muster.server.accounting as accounting, muster.cli.main as cli;"
    "accounting._GATHER_SECONDS = 3600; cli.main()"
)
METHOD = "RegionService/GetRegion"


def test_a_scrape_and_a_stop_miss_no_call_and_each_line_has_its_own_time():
    spans = {}

    def call(name):
        started = time.time()
        server.client.region.GetRegion(GetRegionRequest(), metadata=[("x-request-id", name)])
        spans[name] = (started, time.time())

    with ServerProcess(command=[sys.executable, "-c", NEVER_DUE]) as server:
        call("first")
        call("second")
        samples = scrape(server)
        assert samples["muster_rpcs_total", "OK", METHOD] == 2
        assert samples["muster_rpc_duration_seconds_count", METHOD] == 2
        call("last")
        assert server.stop() == 0
        lines = [line for line in server.log() if line["event"] == "rpc"]
    assert [line["request_id"] for line in lines] == list(spans)
    for line, (started, answered) in zip(lines, spans.values(), strict=True):
        assert line.keys() == {"event", "level", "timestamp", "method", "code", "seconds", "request_id"}
        assert started <= datetime.fromisoformat(line["timestamp"]).timestamp() <= answered
