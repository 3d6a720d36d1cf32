"""Each run is a new process, on a made-up package that is changed in place between runs."""

import os
import subprocess
import sys
from typing import NamedTuple

import numba
import pytest

from muster.base import kernel_cache
from muster.base.kernel_digest import kernel_digest
from muster.base.kernels import kernel

FILES = {
    "limits.py": "RATE = 2\n",
    "callee.py": "import limits\nfrom muster.base.kernels import kernel\n"
    "@kernel\ndef scaled(x):\n    return x * limits.RATE\n",
    "caller.py": "from callee import scaled\nfrom muster.base.kernels import kernel\n"
    "@kernel\ndef total(x):\n    return scaled(x) + 1\n",
    "other.py": "from muster.base.kernels import kernel\n@kernel\ndef double(x):\n    return x + x\n",
}
MAIN = """
from caller import total
from other import double
print(total(10), double(10), *(sum(k.stats.cache_misses.values()) for k in (total, double)))
"""


@pytest.fixture
def install(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def run(install, **variables):
    """The two answers, then how often each kernel was compiled."""
    home = {"XDG_CACHE_HOME": str(install / "home"), "TMPDIR": str(install), "NUMBA_CACHE_DIR": ""}
    command = [sys.executable, "-B", "-c", MAIN]
    environment = os.environ | home | variables
    done = subprocess.run(command, cwd=install, env=environment, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    return tuple(map(int, done.stdout.split()))


def test_after_an_upgrade_only_the_kernels_that_use_what_changed_are_compiled_again(install):
    assert run(install) == (21, 20, 1, 1)
    (install / "callee.py").write_text(FILES["callee.py"].replace("x *", "x +"))
    assert run(install) == (13, 20, 1, 0)
    (install / "limits.py").write_text("RATE = 3\n")
    assert run(install) == (14, 20, 1, 0)
    (install / "caller.py").write_text("# A comment changes no code.\n" + FILES["caller.py"])
    (damaged,) = install.glob("__pycache__/other.*")
    damaged.write_bytes(damaged.read_bytes()[:-100])
    assert run(install) == (14, 20, 0, 1)


def test_with_no_writable_install_or_home_kernels_are_kept_in_a_private_temporary_folder(install):
    # A file in a folder's place stops even root.
    for name in ("__pycache__", "home"):
        (install / name).touch()
    assert run(install) == (21, 20, 1, 1)
    assert run(install) == (21, 20, 0, 0)
    (install / f"muster-kernels-{os.getuid()}").chmod(0o777)
    assert run(install) == (21, 20, 1, 1)


def test_the_order_of_a_named_tuples_fields_is_part_of_the_digest():
    def digest(*fields):
        pair = NamedTuple("Pair", [(name, int) for name in fields])
        return kernel_digest(first, (numba.typeof(pair(1, 2)),))

    first = kernel(lambda pair: pair.low)
    assert digest("low", "high") == digest("low", "high") != digest("high", "low")


BUNDLING = """
from collections import namedtuple
from muster.base.bundles import bundled
from muster.base.kernels import kernel
Pair = namedtuple("Pair", "{fields}")
@kernel
def low(bundle):
    return bundle.value.low
def total(x):
    return low(bundled(Pair(low=x, high=99)))
total.stats = low.stats
"""


def test_a_kernel_is_compiled_again_when_the_fields_in_its_bundle_change_places(install):
    for fields, compilations in (("low high", 1), ("low high", 0), ("high low", 1)):
        (install / "caller.py").write_text(BUNDLING.format(fields=fields))
        answer, _, compiled, _ = run(install)
        assert (answer, compiled) == (10, compilations)


def test_builds_that_are_a_month_old_go_when_a_new_one_is_saved(tmp_path, monkeypatch):
    def negated(x):
        return -x

    monkeypatch.setattr(kernel_cache.KernelCache, "_folders", lambda _: [tmp_path])
    old, recent = (tmp_path / f"{__name__}.negated-{age}.kernel" for age in ("old", "recent"))
    recent.touch()
    old.touch()
    os.utime(old, (0, 0))
    assert kernel(negated)(1) == -1
    assert (old.exists(), recent.exists(), len(list(tmp_path.glob("*.kernel")))) == (False, True, 2)
