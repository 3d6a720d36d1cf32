"""Schemathesis against `/openapi.json`, on a server of its own. It needs `pip install schemathesis`.

python -m tests.benchmarks.openapi [--schemathesis PATH] [OPTIONS OF `schemathesis run`]

The server has the small test town, with incidents and plans, and needs a token. Valid requests are added to the
document as examples, so that real answers are checked too, and not only refusals.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from muster.region.store import save_region
from muster.server.access import Role, create_token
from tests.app import town
from tests.app.samples import SAMPLES, SETUP
from tests.app.wire import METHODS
from tests.serving import ServerProcess, eventually

# A request that fits its schema may still name an unknown unit. One that does not may be in another of proto JSON's
# spellings, or be a phone's, from which all that can be read is taken.
LEFT_OUT_CHECKS = "positive_data_acceptance,negative_data_rejection"
NEVER_ENDS = "/v1/StateService/Watch"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--schemathesis", default="schemathesis")
    options, passed_on = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        save_region(town.region(people=True, shelters=True), folder / "town")
        headers = {"authorization": f"Bearer {create_token(folder / 'tokens', 'all', Role.ADMIN)}"}
        with ServerProcess("--region", folder / "town", "--tokens", folder / "tokens") as server:
            server.fetch("/v1/StateService/RecordEvents", {"events": SETUP}, headers)
            eventually(
                lambda: (
                    len(json.loads(server.fetch("/v1/StateService/GetState", {}, headers)[1])["plans"]) == 2
                )
            )
            document = json.loads(server.fetch("/openapi.json")[1])
            for method in METHODS:
                body = document["paths"][f"/v1/{method}"]["post"]["requestBody"]["content"][
                    "application/json"
                ]
                body["examples"] = {
                    str(n): {"value": sample} for n, sample in enumerate(SAMPLES.get(method, [{}]))
                }
            (folder / "openapi.json").write_text(json.dumps(document))
            command = [
                *(options.schemathesis, "run", "openapi.json", f"--url=http://{server.http}"),
                f"--header=Authorization: {headers['authorization']}",
                *("--checks=all", f"--exclude-checks={LEFT_OUT_CHECKS}", f"--exclude-path={NEVER_ENDS}"),
                *(
                    "--request-timeout=120",
                    "--suppress-health-check=all",
                    "--continue-on-failure",
                    *passed_on,
                ),
            ]
            done = subprocess.run(command, cwd=folder, check=False)
            errors = [line for line in server.log() if line["level"] == "error"]
    print(f"The server logged {len(errors)} errors.", *errors[:5], sep="\n")
    sys.exit(done.returncode or bool(errors))


if __name__ == "__main__":
    main()
