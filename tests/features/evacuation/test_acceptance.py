import json

import numpy as np
import pytest
from google.protobuf import json_format

from muster.base.errors import InputError
from muster.engines.evacuation.budget import MAX_SECONDS
from muster.features.evacuation.solver import solve
from muster_client.v1.partition_pb2 import SolvePartitionRequest


def test_every_known_count_and_front_is_matched(acceptance):
    lines = (acceptance / "cases" / "partition.jsonl").read_text(encoding="utf-8").splitlines()
    cases = [json.loads(line) for line in lines]
    assert cases
    for case in cases:
        request = json_format.ParseDict(case["request"], SolvePartitionRequest())
        request.time_limit_seconds = MAX_SECONDS  # so that the machine's speed plays no part
        expect = case["expect"]
        if "error_names" in expect:
            with pytest.raises(InputError, match=expect["error_names"]):
                solve(request)
            continue
        response = solve(request)
        front = [(plan.total_distance_meters, plan.load_ratio_stddev) for plan in response.pareto_front]
        assert int(response.count) == expect["count"], case["name"]
        assert np.array(front) == pytest.approx(np.array(expect["front"]), rel=1e-6), case["name"]
