"""Every name that the release offered is still there."""

import asyncio
import sys

import grpc
import typer

from muster.cli.commands import app
from muster_client import AsyncClient, CallError, Tls
from tests.release import surface
from tests.release.fernwick import SAMPLES, bearer, call


def released(kind):
    lines = {
        line for line in (SAMPLES / "surface.txt").read_text().splitlines() if line.startswith(f"{kind} ")
    }
    assert lines
    return lines


def test_every_command_argument_and_flag_remains():
    assert surface.broken(released("command"), set(surface.command_lines())) == []


def test_a_removed_or_newly_required_flag_is_noticed_and_a_hidden_command_is_not():
    root = typer.main.get_command(app)
    before = set(surface.command_lines(root))
    flags = {flag.opts[0]: flag for flag in root.commands["precompute"].params}
    flags["--losses"].secondary_opts = []
    flags["--scheduler"].envvar = None
    flags["--share"].required = True
    root.commands["status"].hidden = True
    assert surface.broken(before, set(surface.command_lines(root))) == [
        "command muster precompute: --no-losses is a switch",
        "command muster precompute: --scheduler is also $MUSTER_SCHEDULER",
        "command muster precompute: --share is required",
    ]


def test_every_name_and_parameter_of_the_client_remains(upgraded):
    async def asyncio_lines():
        async with AsyncClient(upgraded.grpc) as client:
            return list(surface.attribute_lines(client))

    present = {*surface.client_lines(), *asyncio.run(asyncio_lines())}
    for instance in (upgraded.client, Tls(), CallError(grpc.StatusCode.ABORTED, "")):
        present.update(surface.attribute_lines(instance))
    assert surface.broken(released("client"), present) == []


def test_every_rpc_is_served(upgraded):
    assert surface.broken(released("rpc"), set(surface.rpc_lines(upgraded))) == []


def test_every_http_route_is_served(upgraded):
    assert surface.broken(released("route"), set(surface.route_lines(upgraded, bearer("admin")))) == []


def test_every_metric_keeps_its_name_type_and_labels(upgraded):
    wanted = released("metric")
    if sys.platform != "linux":  # these are read from /proc
        wanted = {line for line in wanted if not line.startswith("metric muster_process_")}

    call(upgraded, "StateService/GetState")  # some series begin with the first call
    assert surface.broken(wanted, set(surface.metric_lines(upgraded, bearer("read")))) == []
