"""Gives the tests, and the programs that they start, the same surroundings on every machine."""

import locale
import os
import re
import signal
import time
from contextlib import suppress

# Variables that change what Muster or its libraries do. The tests' own settings are kept.
_FOREIGN = re.compile(
    r"""
    MUSTER_(?!TEST_|FUZZ_).* | PG[A-Z_]+ | DASK_.* | GRPC_(VERBOSITY|TRACE) | (?i:PROMETHEUS_MULTIPROC_DIR)
    | COLUMNS | LINES | TERMINAL_WIDTH | FORCE_COLOR | PY_COLORS | GITHUB_ACTIONS | TTY_.* | _?TYPER_.*
    | LANGUAGE | PYTHONIOENCODING | PYTHONWARNINGS | PYTHONDEVMODE | MPLBACKEND | MATPLOTLIBRC | BASH_ENV
    """,
    re.VERBOSE,
)


def standardise():
    """Call it before Muster is imported: some libraries read their variables only then."""
    for name in list(os.environ):
        if _FOREIGN.fullmatch(name):
            del os.environ[name]
    os.environ["MUSTER_WORKERS"] = "2"  # the default follows the number of cores
    os.environ["TZ"] = "UTC"
    time.tzset()
    os.umask(0o022)
    _use_utf_8()
    _keep_loopback_from_proxies()
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:  # as in a background job; children inherit it
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _use_utf_8():
    for name in ("C.UTF-8", "en_US.UTF-8"):
        with suppress(locale.Error):
            locale.setlocale(locale.LC_CTYPE, name)
            os.environ["LC_ALL"] = name
            return


def _keep_loopback_from_proxies():
    """The proxies themselves stay, because npm may need one."""
    direct = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    hosts = "127.0.0.1,localhost,::1" + (f",{direct}" if direct else "")
    for name in ("no_proxy", "NO_PROXY", "no_grpc_proxy"):
        os.environ[name] = hosts
