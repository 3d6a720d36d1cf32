"""The `muster` command."""

import gc
import io
import os
import sys

from muster.base.errors import MusterError

_INTERRUPTED = 130


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the locale cannot show is no reason to fail
        sys.stdout.reconfigure(errors="backslashreplace")
    gc.disable()  # what the imports make is never garbage
    from muster.cli.output import fail
    from muster_client import CallError

    try:
        if sys.argv[1:2] == ["dispatch"]:
            _try_plain_dispatch(sys.argv[2:])
        _run_any_command()
    except (MusterError, CallError) as error:
        fail(str(error))
        sys.exit(1)


def _try_plain_dispatch(arguments: list[str]) -> None:
    """Answer and exit, without loading the other commands. It returns if the arguments need Typer."""
    from muster.cli.dispatch.commands import dispatch
    from muster.cli.plain_flags import read_plain_flags

    flags = read_plain_flags(dispatch, arguments)
    if flags is None:
        return
    try:
        dispatch(**flags)
        sys.stdout.flush()
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes again as it exits
        sys.exit(1)
    gc.freeze()  # or the caller would wait for a last collection
    sys.exit(0)


def _run_any_command() -> None:
    from muster.cli.commands import app

    gc.freeze()
    gc.enable()
    app(prog_name="muster")
