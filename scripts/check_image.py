"""Build deploy/Dockerfile without Docker, then import, serve and dispatch in what it made.

    sudo .venv/bin/python scripts/check_image.py FOLDER

It needs debootstrap, Debian's and Python's package registries, 4 GB and about ten minutes. In place of the base
image stands a minimal Debian with this Python, which must be one built from source: Debian's own brings
libraries that the base image lacks. FOLDER keeps that base for the next run. Mounts and ports are private to
this process.
"""

import ctypes
import fcntl
import json
import os
import re
import shlex
import shutil
import socket
import struct
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from string import Template

import trustme

ROOT = Path(__file__).resolve().parent.parent
BASE_PACKAGES = "ca-certificates,netbase,tzdata,libssl3,libsqlite3-0,libffi8,libreadline8"
READY_SECONDS = 900
_NEW_MOUNTS = 0x00020000
_NEW_NETWORK = 0x40000000
_SET_INTERFACE_FLAGS = 0x8914
_HOST_FILES = ("etc/resolv.conf", "etc/hosts", "etc/ssl/certs/ca-certificates.crt")

TOWN = """<osm version="0.6">
<node id="1" lat="40" lon="-30"/><node id="2" lat="40" lon="-29.99"/>
<node id="3" lat="40.0001" lon="-30"><tag k="amenity" v="fire_station"/><tag k="name" v="Quay"/></node>
<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="residential"/></way>
</osm>"""


@dataclass
class Stage:
    """A root folder, and the settings that the Dockerfile has given it so far."""

    root: Path
    variables: dict[str, str] = field(default_factory=lambda: {"PATH": "/usr/local/bin:/usr/sbin:/usr/bin"})
    user: str = "0:0"
    folder: str = "/"
    commands: dict[str, list[str]] = field(default_factory=dict)  # by instruction, such as ENTRYPOINT
    volumes: list[str] = field(default_factory=list)

    def path(self, inside: str) -> Path:
        return self.root / inside.lstrip("/")

    def command(self, words: Sequence[str], **variables: str) -> list[str]:
        """What runs `words` inside, as the stage's user. An empty variable is left out."""
        settings = [f"{name}={value}" for name, value in (self.variables | variables).items() if value]
        inside = ["env", "--ignore-environment", f"--chdir={self.folder}", *settings, *words]
        return ["chroot", f"--userspec={self.user}", "--groups=", str(self.root), *inside]

    def output(self, *words: str, **variables: str) -> str:
        return subprocess.check_output(self.command(words, **variables), text=True)

    def is_healthy(self, **variables: str) -> bool:
        check = self.command(self.commands["HEALTHCHECK"], **variables)
        return subprocess.run(check, stdout=subprocess.DEVNULL, check=False).returncode == 0


def run(*words: object) -> None:
    subprocess.run(list(map(str, words)), check=True)


def require(holds: bool, claim: str) -> None:
    print(f"{'ok' if holds else 'FAILED'}: {claim}", flush=True)
    if not holds:
        sys.exit(1)


def unshare(flag: int) -> None:
    if ctypes.CDLL(None, use_errno=True).unshare(flag):
        sys.exit(f"Run this as root: {os.strerror(ctypes.get_errno())}.")


def base_for(image: str, folder: Path) -> Path:
    """A stand-in for an image such as python:3.11-slim-bookworm."""
    match = re.fullmatch(r"python:(3\.\d+)-slim-(\w+)", image)
    if not match or not sys.version.startswith(f"{match[1]}.") or sys.base_prefix == "/usr":
        sys.exit(f"To stand in for {image}, run this with that version of Python, built from source.")
    base = folder / "base"
    if not (base / "etc/debian_version").exists():
        run("debootstrap", "--variant=minbase", f"--include={BASE_PACKAGES}", match[2], base)
    local = base / "usr/local"
    if not (local / "bin/python").is_symlink():
        name = f"python{match[1]}"
        prefix = Path(sys.base_prefix)
        ignored = shutil.ignore_patterns("site-packages", "test")
        shutil.copytree(prefix / "lib" / name, local / "lib" / name, ignore=ignored, dirs_exist_ok=True)
        for path in (prefix / "bin" / name, *prefix.glob("lib/libpython*.so*")):
            shutil.copy(path, local / path.relative_to(prefix))
        run("chroot", base, "ldconfig")
        (local / "bin/python").symlink_to(name)
    return base


def instructions() -> Iterator[tuple[str, str]]:
    text = re.sub(r"(?m)^\s*#.*\n", "", (ROOT / "deploy/Dockerfile").read_text())
    for line in filter(None, text.replace("\\\n", "").splitlines()):
        name, _, rest = line.partition(" ")
        yield name, rest


def make_context(folder: Path) -> Path:
    """The files that Docker would be sent. The ignore file leaves out everything, and then names what to keep."""
    context = folder / "context"
    shutil.rmtree(context, ignore_errors=True)
    for line in (ROOT / "deploy/Dockerfile.dockerignore").read_text().split():
        if line.startswith("!"):
            copy(ROOT / line[1:], context / line[1:], ignoring="__pycache__")
    return context


def copy(source: Path, target: Path, *, ignoring: str = "") -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_dir():
        shutil.copytree(source, target, symlinks=True, ignore=shutil.ignore_patterns(ignoring))
    else:
        shutil.copy2(source, target)


def start_stage(base: Path, root: Path) -> Stage:
    shutil.rmtree(root, ignore_errors=True)
    run("cp", "--archive", base, root)
    for name in _HOST_FILES:  # so that the registries are reached as they are from outside
        (root / name).write_bytes(Path("/", name).read_bytes())
    run("mount", "--bind", root, root)
    run("mount", "-t", "proc", "proc", root / "proc")
    run("mount", "-t", "tmpfs", "tmpfs", root / "dev/shm")
    return Stage(root)


def build(folder: Path) -> Stage:
    """Follow each instruction, and return the last stage."""
    context = make_context(folder)
    stages: dict[str, Stage] = {}
    stage = Stage(folder)
    for name, rest in instructions():
        print(f"{name} {rest}", flush=True)
        words = shlex.split(rest)
        if name == "FROM":
            label = words[2] if len(words) == 3 else "image"
            stage = stages[label] = start_stage(base_for(words[0], folder), folder / label)
        elif name == "COPY":
            source = stages[words[0].removeprefix("--from=")].root if len(words) == 3 else context
            copy(source / words[-2].lstrip("/"), stage.path(words[-1]))
        elif name == "RUN":
            run(*stage.command(["sh", "-c", rest], PIP_CERT=f"/{_HOST_FILES[-1]}"))
        elif name == "ENV":
            for variable, _, value in (word.partition("=") for word in words):
                stage.variables[variable] = Template(value).substitute(stage.variables)
        elif name == "USER":
            stage.user = rest
        elif name == "WORKDIR":
            stage.folder = rest
        elif name == "VOLUME":
            stage.volumes += words
        elif name in ("HEALTHCHECK", "ENTRYPOINT", "CMD"):
            stage.commands[name] = json.loads(rest[rest.index("[") :])
        elif name != "EXPOSE":
            sys.exit(f"This script does not know the instruction {name}.")
    return stage


def confine(image: Stage) -> None:
    """As `docker run --read-only --tmpfs /tmp --network none` would."""
    for volume in map(image.path, image.volumes):
        run("mount", "--bind", volume, volume)
    run("mount", "-t", "tmpfs", "tmpfs", image.path("/tmp"))
    run("mount", "-o", "remount,bind,ro", image.root)
    unshare(_NEW_NETWORK)
    with socket.socket() as handle:
        fcntl.ioctl(handle, _SET_INTERFACE_FLAGS, struct.pack("16sH22x", b"lo", 1))


@contextmanager
def serving(image: Stage, **variables: str) -> Iterator[None]:
    """Run the image's own command until its health check passes, and stop it afterwards."""
    require(not image.is_healthy(**variables), "the health check fails with no server")
    command = image.command(image.commands["ENTRYPOINT"] + image.commands["CMD"], **variables)
    with subprocess.Popen(command) as server:
        try:
            deadline = time.monotonic() + READY_SECONDS
            while server.poll() is None and time.monotonic() < deadline and not image.is_healthy(**variables):
                time.sleep(1)
            require(image.is_healthy(**variables), "the health check passes")
            yield
        finally:
            server.terminate()
    require(server.returncode == 0, "the server stops cleanly")


def check_dispatch(image: Stage, **variables: str) -> None:
    answer = image.output(
        "muster", "dispatch", "--at", "40,-29.992", "--need", "engine=1", "--json", **variables
    )
    picks = json.loads(answer)["recommendation"]["picks"]
    require([pick["unit_id"] for pick in picks] == ["quay-engine"], "it sends the town's engine")


def try_out(image: Stage) -> None:
    scratch = image.path("/tmp")
    (scratch / "town.osm").write_text(TOWN)
    (scratch / "shelters.csv").write_text("name,lat,lon,capacity\nHall,40.0001,-29.995,200\n")
    (scratch / "people.csv").write_text("lat,lon,people\n40,-29.998,50\n40,-29.991,70\n")
    authority = trustme.CA()
    authority.cert_pem.write_to_path(scratch / "ca.pem")
    for name in ("server", "client"):
        certificate = authority.issue_cert("127.0.0.1", common_name=name)
        certificate.private_key_and_cert_chain_pem.write_to_path(scratch / f"{name}.pem")

    require(image.output("id", "-u").strip() != "0", "it does not run as root")
    image.output("python", "-c", "import osmium, pyogrio, rasterio, psycopg, matplotlib.figure, distributed")
    files = ("--roads=/tmp/town.osm", "--shelters=/tmp/shelters.csv", "--population=/tmp/people.csv")
    require("1 station" in image.output("muster", "import", *files, "--out=town"), "it imports a town")
    plain = {"MUSTER_REGION": f"{image.folder}/town", "MUSTER_ALLOW_UNAUTHENTICATED": "1"}
    tls = plain | {"MUSTER_TLS_CERT": "/tmp/server.pem", "MUSTER_TLS_KEY": "/tmp/server.pem"}
    tls |= {"MUSTER_SERVER_CA": "/tmp/ca.pem"}
    mutual = tls | {"MUSTER_TLS_CLIENT_CA": "/tmp/ca.pem", "MUSTER_CLIENT_CERT": "/tmp/client.pem"}
    mutual |= {"MUSTER_CLIENT_KEY": "/tmp/client.pem"}
    for title, variables in (("Plain", plain), ("TLS", tls), ("Mutual TLS", mutual)):
        print(f"== {title}", flush=True)
        with serving(image, **variables):
            check_dispatch(image, **variables)
            image.output("muster", "evacuation", "where", "--at", "40,-29.998", **variables)
    late = sorted({path.name.partition("-")[0] for path in scratch.rglob("*.kernel")})
    require(not late, f"every kernel was compiled into the image {' '.join(late)}")

    print("== No cache folder and no writable home", flush=True)
    bare = plain | {"NUMBA_CACHE_DIR": "", "MPLCONFIGDIR": "", "HOME": "/nonexistent"}
    with serving(image, **bare):
        check_dispatch(image, **bare)
    require(any(scratch.rglob("*.kernel")), "it keeps its kernels in the temporary folder")


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    folder = Path(sys.argv[1]).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    unshare(_NEW_MOUNTS)
    run("mount", "--make-rprivate", "/")
    image = build(folder)
    confine(image)
    try_out(image)


if __name__ == "__main__":
    main()
