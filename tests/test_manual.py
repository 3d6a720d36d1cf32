"""The commands and programs in the docs run, page by page, against real servers.

A block that cannot run here follows `<!-- not run: why -->`. Its `muster` commands are still parsed.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import typer

from muster.cli.commands import app
from muster.region.demo import demo_region
from muster.region.store import save_region
from tests.serving import ServerProcess, muster

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run: .+ -->\n)?```(sh|python)\n((?s:.*?))```")
COMMAND = re.compile(r"^(?:.*<<'END'\n(?s:.*?)\nEND|(?:[^'\n#\\]|\\\n|\\.|'[^']*')+)", re.MULTILINE)
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
NO_NETWORK = re.compile(r"ENOTFOUND|ENOTCACHED|EAI_AGAIN|ECONN|UNREACH|TIMEDOUT|TIMEOUT|network")
# The reader's own files, and the real ones that stand in for them.
STAND_INS = {
    "city.osm.pbf": "baltimore/baltimore.osm.pbf",
    "shelters.xlsx": "shelter-lists/evacuation_space.xlsx",
    "calls.csv": "san-francisco/calls_2016.csv",
}


def blocks(page, *, run):
    return [(language, text) for note, language, text in BLOCK.findall(page.read_text()) if bool(note) != run]


def commands(text):
    return [command.strip() for command in COMMAND.findall(text) if command.strip()]


def prepare(page, folder, request):
    text = "".join(text for _, text in blocks(page, run=True))
    for program in ("curl", "grpcurl", "npm"):
        if re.search(rf"\b{program} ", text) and not shutil.which(program, path=PATH):
            pytest.skip(f"{program} is not installed")
    if "MUSTER_TEST_DATA" in text or any(name in text for name in STAND_INS):
        for name, real in STAND_INS.items():
            (folder / name).symlink_to(request.getfixturevalue("real_data") / real)
    if page.name == "calibration.md":
        importing = next(
            c
            for _, t in blocks(ROOT / "docs/regions.md", run=True)
            for c in commands(t)
            if "--out san-francisco" in c
        )
        shell(importing, folder, {})
    save_region(demo_region(), folder / "town")
    shutil.copytree(
        ROOT / "clients/node", folder / "clients/node", ignore=shutil.ignore_patterns("node_modules")
    )
    (folder / "proto").symlink_to(ROOT / "proto")
    if "npm install" in text:
        fetch_node_packages(folder / "clients/node")


def fetch_node_packages(folder):
    """The one thing for which a test needs the network."""
    command = ["npm", "install", "--no-audit", "--fetch-retries=0", "--fetch-timeout=60000"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode and NO_NETWORK.search(done.stderr):
        pytest.skip("npm cannot reach its registry")
    assert done.returncode == 0, done.stderr


def shell(command, folder, variables):
    environment = {**os.environ, "PATH": PATH, **variables}
    done = subprocess.run(
        ["bash", "-ec", command], cwd=folder, env=environment, capture_output=True, text=True, check=False
    )
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), f"{command}\n{done.stderr}"


@pytest.mark.timeout(600)
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, run=True)], ids=lambda page: page.name
)
def test_the_pages_commands_run(page, tmp_path, request):
    prepare(page, tmp_path, request)
    with ExitStack() as stack:
        server = None
        for language, text in blocks(page, run=True):
            for command in commands(text) if language == "sh" else [f"python -c {shlex.quote(text)}"]:
                if command.startswith("muster serve"):
                    stack.close()
                    server = stack.enter_context(ServerProcess(*shlex.split(command)[2:], cwd=tmp_path))
                    continue
                if server is None and not re.match(
                    r"muster (import|inspect|calibrate|precompute|solve|run-cards --t)|cat ", command
                ):
                    server = stack.enter_context(ServerProcess())
                local = (
                    command.replace("127.0.0.1:50051", server.grpc).replace("127.0.0.1:8080", server.http)
                    if server
                    else command
                )
                shell(local, tmp_path, {"MUSTER_SERVER": server.grpc} if server else {})


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, run=False)], ids=lambda page: page.name
)
def test_commands_that_are_not_run_use_real_flags(page):
    for _, text in blocks(page, run=False):
        for line in re.findall(r"(?:^|[ /(])muster ([a-z][^#\n)]*)", text.replace("\\\n", " "), re.MULTILINE):
            command = typer.main.get_command(app)
            words = shlex.split(line)
            while words and words[0] in getattr(command, "commands", {}):
                command = command.commands[words.pop(0)]
            assert command.name != typer.main.get_command(app).name, line
            assert {word for word in words if word.startswith("--")} <= {
                flag for p in command.params for flag in p.opts
            }, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_no_command_hides_outside_a_fence(page):
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    assert not re.findall(r"^    muster .*", prose, re.MULTILINE)
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings
        ], anchor


def test_every_server_option_is_also_a_variable():
    serve = typer.main.get_command(app).commands["serve"]
    assert [p.envvar for p in serve.params] == [f"MUSTER_{p.name.upper()}" for p in serve.params]
    assert "--region" in muster("serve", "--help").stdout
