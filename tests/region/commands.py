"""Running a command in this process."""

from typer.testing import CliRunner

from muster.base.errors import InputError
from muster.cli.commands import app


def muster(command, *, fails=False):
    """What the command prints or, if it is meant to fail, its message."""
    result = CliRunner().invoke(app, command.split())
    if fails:
        assert isinstance(result.exception, InputError), result.output
        return str(result.exception)
    assert result.exit_code == 0, result.exception or result.output
    return result.stdout
