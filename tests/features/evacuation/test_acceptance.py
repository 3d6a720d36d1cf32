import json

import numpy as np
import pytest
from google.protobuf import json_format

from muster.api.partition.solver import solve
from muster.errors import InputError
from muster_client.v1.partition_pb2 import SolvePartitionRequest


def test_every_known_count_and_front_is_matched(acceptance):
    cases = [json.loads(line) for line in (acceptance / "cases" / "partition.jsonl").read_text().splitlines()]
    assert cases
    for case in cases:
        request, expect = json_format.ParseDict(case["request"], SolvePartitionRequest()), case["expect"]
        if "error_names" in expect:
            with pytest.raises(InputError, match=expect["error_names"]):
                solve(request)
            continue
        response = solve(request)
        front = [(plan.total_distance_meters, plan.load_ratio_stddev) for plan in response.pareto_front]
        assert int(response.count) == expect["count"], case["name"]
        assert np.array(front) == pytest.approx(np.array(expect["front"]), rel=1e-6), case["name"]
