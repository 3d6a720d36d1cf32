import json

import pytest
from jsonschema import Draft202012Validator

from muster.server.access import Role, create_token
from tests.app import town
from tests.app.samples import SAMPLES, SETUP
from tests.app.wire import METHODS
from tests.serving import serving

# Those that answer without a worker or a plan. tests/benchmarks/openapi.py tries them all.
QUICK = [
    name
    for name in METHODS
    if name.startswith(("Dispatch", "State", "Region", "Device")) and "Watch" not in name
]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    file = tmp_path_factory.mktemp("openapi") / "tokens"
    headers = {"authorization": f"Bearer {create_token(file, 'all', Role.ADMIN)}"}
    with serving(town.region(people=True, shelters=True), tokens=file) as server:
        server.headers = headers
        server.document = json.loads(server.fetch("/openapi.json")[1])
        assert server.fetch("/v1/StateService/RecordEvents", {"events": SETUP}, headers)[0] == 200
        yield server


def faults(server, described, value):
    """`described` is a request body or a response of the document."""
    if "$ref" in described:
        described = server.document["components"]["responses"][described["$ref"].rpartition("/")[2]]
    schema = described["content"]["application/json"]["schema"] | {
        "components": server.document["components"]
    }
    return [error.message for error in Draft202012Validator(schema).iter_errors(value)]


def test_every_method_is_described_with_its_comments_and_its_credentials(server):
    paths = server.document["paths"]
    assert {path[4:] for path in paths if path.startswith("/v1/")} == set(METHODS)
    assert server.document["security"] == [{"token": []}]
    assert "all or none" in paths["/v1/StateService/RecordEvents"]["post"]["description"]
    assert "get" not in paths["/v1/StateService/RecordEvents"]
    assert (
        "north"
        in server.document["components"]["schemas"]["UnitMoved"]["properties"]["heading_degrees"][
            "description"
        ]
    )
    operations = [item[verb] for item in paths.values() for verb in ("get", "post") if verb in item]
    assert len({operation["operationId"] for operation in operations}) == len(operations)


@pytest.mark.parametrize("name", QUICK)
def test_real_requests_answers_and_errors_fit_the_document(server, name):
    operation = server.document["paths"][f"/v1/{name}"]["post"]
    unknown = {"no_such_field": 1}
    assert faults(server, operation["requestBody"], unknown)
    calls = [(sample, server.headers, 200) for sample in SAMPLES.get(name, [{}])]
    assert [faults(server, operation["requestBody"], sample) for sample, _, _ in calls] == [[]] * len(calls)
    for body, headers, expected in [*calls, (unknown, server.headers, 400), ({}, {}, 401)]:
        status, text = server.fetch(f"/v1/{name}", body, headers)
        assert (status, faults(server, operation["responses"][str(status)], json.loads(text))) == (
            expected,
            [],
        )


def test_a_position_and_its_answer_fit_the_document(server):
    operation = server.document["paths"]["/positions"]["post"]
    body = {"device_id": "E1", "location": {"coords": town.point("B")}}
    status, text = server.fetch("/positions", body, server.headers)
    assert status == 200
    assert not faults(server, operation["requestBody"], body) + faults(
        server, operation["responses"]["200"], json.loads(text)
    )
