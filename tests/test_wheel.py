import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.serving import ServerProcess

ROOT = Path(__file__).parent.parent


@pytest.mark.timeout(900)
def test_the_drill_passes_from_a_wheel_installed_outside_the_checkout(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    venv.create(tmp_path / "venv")
    python = tmp_path / "venv/bin/python"
    install = [
        sys.executable,
        "-m",
        "pip",
        "--isolated",
        "--python",
        python,
        "install",
        "--quiet",
        "--no-deps",
        "--no-index",
    ]
    subprocess.run([*install, *tmp_path.glob("*.whl")], check=True)

    # The dependencies and compiled kernels are borrowed, to save minutes. The checkout is not on the path.
    (packages,) = (tmp_path / "venv").glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    for source in (ROOT / "service").rglob("*"):
        installed = packages / source.relative_to(ROOT / "service")
        if source.suffix == ".kernel" and installed.parent.is_dir():
            shutil.copy(source, installed)
        elif source.is_file() and "__pycache__" not in source.parts:
            shutil.copystat(source, installed)  # which fails if the wheel lacks the file
    where = subprocess.check_output(
        [python, "-c", "import muster; print(muster.__file__)"], cwd=tmp_path, text=True
    )
    assert Path(where.strip()).is_relative_to(packages)

    with ServerProcess(command=[tmp_path / "venv/bin/muster"], cwd=tmp_path) as server:
        assert [server.fetch(path)[0] for path in ("/", "/console/main.js", "/readyz")] == [200, 200, 200]

    environment = {**os.environ, "MUSTER_STATE": str(tmp_path / "real-state")}
    done = subprocess.run(
        [tmp_path / "venv/bin/muster", "drill", "--json"],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    assert (json.loads(done.stdout)["passed"], (tmp_path / "real-state").exists()) == (True, False)
