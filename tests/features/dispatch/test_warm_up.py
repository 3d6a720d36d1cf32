"""In a process of its own, as other tests leave kernels loaded."""

import subprocess
import sys

SCRIPT = """
import sys
from pathlib import Path
from numba.core.dispatcher import Dispatcher
from muster.base.errors import MusterError
from muster.features.dispatch.coverage import get_coverage
from muster.features.dispatch.joint_plan import get_joint_plan
from muster.features.dispatch.recommend import recommend
from muster.features.dispatch.warm_up import warm_up
from muster.state import reducer
from muster.state.jurisdiction import Jurisdiction
from muster.state.snapshot import Snapshot
from muster_client.v1 import dispatch_pb2 as pb
from tests.features.dispatch.test_surge import Disaster

def loaded():
    modules = [module for name, module in sys.modules.items() if name.startswith("muster.")]
    kernels = [each for module in modules for each in vars(module).values() if isinstance(each, Dispatcher)]
    return {(kernel.__name__, len(kernel.signatures)) for kernel in kernels}

disaster = Disaster(Path(sys.argv[1]), seed=0)
jurisdiction = Jurisdiction(disaster.region)
warm_up(jurisdiction)
before = loaded()
snapshot = Snapshot.empty(jurisdiction, "")
for _ in range(80):
    try:
        snapshot = reducer.suppose(snapshot, [disaster.report(), disaster.next_event(snapshot)])
    except MusterError:
        continue
    recommend(snapshot, pb.RecommendRequest(incident_id=max(snapshot.incidents), include_curve=True))
    get_coverage(snapshot, pb.GetCoverageRequest(travel_seconds=60))
assert len(get_joint_plan(snapshot, pb.GetJointPlanRequest()).incidents) > 20
print(sorted(loaded() - before))
"""


def test_no_dispatch_waits_for_a_kernel_once_the_server_has_warmed_up(tmp_path, pytestconfig):
    command = [sys.executable, "-c", SCRIPT, tmp_path]
    assert subprocess.check_output(command, cwd=pytestconfig.rootpath, text=True) == "[]\n"
