"""`muster dispatch` reads plain flags by itself, and must read them as Typer does."""

import functools
import inspect
import os
import shlex
import subprocess

import pytest
import typer

from muster.cli.dispatch.commands import dispatch
from muster.cli.plain_flags import read_plain_flags
from tests.serving import MUSTER, muster, serving

DEFAULTS = {name: parameter.default for name, parameter in inspect.signature(dispatch).parameters.items()}
EVERY_FLAG = (
    "--at -33.9,151.2 --need engine=2 --need=ladder --deadline 480.5 --clock travel --type fire --alarm 20 "
    "--setting roadway --heading 90 --no-lights --time +6h --incident 7 --priority 1 --policy fewest-depots "
    f"--alternates 0 --curve --promise 1 --what-if {shlex.quote(__file__)} --server a:1,b:2 --json"
)


@pytest.fixture(scope="module")
def server():
    with serving(workers=1) as running:
        yield running


def read_by_typer(arguments):
    flags = {}
    app = typer.Typer(add_completion=False)
    app.command()(functools.wraps(dispatch)(lambda **given: flags.update(given)))
    app(arguments, standalone_mode=False)
    return flags


def with_types(flags):
    return {name: (value, type(value)) for name, value in flags.items()}


@pytest.mark.parametrize("variable", ["", "elsewhere:3"])
@pytest.mark.parametrize(
    "line", ["", EVERY_FLAG, "--at 'Main Street' --at=駅前", "--at --json", "--type= --alarm 007"]
)
def test_plain_flags_are_read_as_typer_reads_them(line, variable, monkeypatch):
    monkeypatch.setenv("MUSTER_SERVER", variable)
    arguments = shlex.split(line)
    assert with_types(DEFAULTS | read_plain_flags(dispatch, arguments)) == with_types(
        read_by_typer(arguments)
    )


def test_every_flag_can_be_read_without_typer():
    assert read_plain_flags(dispatch, shlex.split(EVERY_FLAG)).keys() == DEFAULTS.keys()


@pytest.mark.parametrize(
    "line",
    [
        "--help",
        "--att 1,2",
        "stray",
        "--at",
        "--json=yes",
        "--alarm 21",
        "--alarm 1.5",
        "--priority -1",
        "--deadline soon",
        "--deadline 1e3",
        "--clock TRAVEL",
        "--what-if no-such-file.json",
    ],
)
def test_anything_else_is_left_to_typer(line):
    assert read_plain_flags(dispatch, line.split()) is None


def test_a_dispatch_loads_neither_typers_checks_nor_other_commands_and_prints_the_same(server):
    station = server.runtime.store.current.jurisdiction.region.stations[0]
    asking = ("dispatch", "--at", f"{station.latitude},{station.longitude}", "--need", "engine", "--deadline")
    plain, by_typer = (
        muster(*asking, deadline, server=server, env={"PYTHONPROFILEIMPORTTIME": "1"})
        for deadline in ("300", "3e2")
    )
    assert "by 300 s" in plain.stdout
    assert plain.stdout == by_typer.stdout
    assert "muster.cli.commands" in by_typer.stderr
    assert [name for name in ("muster.cli.commands", "pydantic", "numpy") if name in plain.stderr] == []


@pytest.mark.parametrize("form", [[], ["--json"]], ids=["table", "json"])
def test_a_dispatch_whose_reader_has_gone_ends_quietly(server, form):
    station = server.runtime.store.current.jurisdiction.region.stations[0]
    place = f"{station.latitude},{station.longitude}"
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing) as closed:
        done = subprocess.run(
            [*MUSTER, "dispatch", "--server", server.grpc, "--at", place, "--need", "engine", *form],
            stdout=closed,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONUNBUFFERED": ""},
            check=False,
        )
    assert (done.returncode, done.stderr) == (1, b"")
