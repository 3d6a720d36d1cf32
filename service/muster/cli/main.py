"""The `muster` command."""

import gc
import io
import sys

import typer

from muster.base.errors import MusterError


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the locale cannot show is no reason to fail
        sys.stdout.reconfigure(errors="backslashreplace")
    gc.disable()  # what the imports make is never garbage
    from muster.cli.output import fail
    from muster_client import CallError

    app = _app_for(sys.argv[1:])
    gc.freeze()
    gc.enable()
    try:
        app(prog_name="muster")
    except (MusterError, CallError) as error:
        fail(str(error))
        sys.exit(1)


def _app_for(arguments: list[str]) -> typer.Typer:
    """A dispatch does not wait while every other command is loaded."""
    if arguments[:1] != ["dispatch"]:
        from muster.cli.commands import app

        return app
    from muster.cli.dispatch.commands import dispatch

    alone = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    alone.callback()(lambda: None)  # or Typer would take its one command for the program itself
    alone.command("dispatch")(dispatch)
    return alone
