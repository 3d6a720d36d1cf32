"""`muster reload`, `muster backup`, `muster restore` and `muster warm-up`."""

import json as json_text
import os
import tempfile
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from muster.cli.connection import DEFAULT_SERVER, ServerFlag, connect
from muster.cli.output import JsonFlag, busy, print_json, say, warn
from muster.errors import InputError
from muster_client.v1.admin_pb2 import BackupRequest, ReloadRequest

_BACKUP_SECONDS = 86_400.0


def reload(*, server: ServerFlag = DEFAULT_SERVER, json: JsonFlag = False) -> None:
    """Have a server read its region and run cards again. Replicas are reloaded one after another."""
    for address in server.split(","):
        with connect(address) as client, busy(f"Reloading {address}"):
            response = client.admin.Reload(ReloadRequest())
        if json:
            print_json(response)
            continue
        say(
            f"{address} serves {response.region_display_name} (import {response.region_fingerprint[:12]}) with "
            f"{response.run_card_count} run cards, at revision {response.header.revision}."
        )
        for line in response.unmatched:
            warn(line)


def backup(
    file: Annotated[
        Path, typer.Argument(help="Where to put it. A file there is replaced only by a whole backup.")
    ],
    *,
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """Copy a running server's log to a file."""
    from muster.live.log.backup import verify

    if (file.parent / "lock").exists() and file.name.startswith("log.sqlite3"):
        raise InputError("this is a server's own log. Name another file.", str(file))
    try:
        with tempfile.TemporaryDirectory(dir=file.parent, prefix=".muster-") as folder:
            draft = Path(folder) / "backup"
            draft.touch(0o600)
            with connect(server) as client, draft.open("wb") as output, busy("Copying"):
                for piece in client.admin.Backup(BackupRequest(), timeout=_BACKUP_SECONDS):
                    output.write(piece.data)
                output.flush()
                os.fsync(output.fileno())
            revision = verify(draft)
            draft.replace(file)
    except OSError as error:
        raise InputError(f"it cannot be written: {error.strerror}.", str(file)) from error
    _report(revision, f"{file} holds the log up to revision {revision}.", json=json)


def restore(
    file: Annotated[Path, typer.Argument(help="From `muster backup`.")],
    *,
    state: Annotated[
        str,
        typer.Option(envvar="MUSTER_STATE", metavar="DIR|URL", help="A new folder, or an empty database."),
    ],
    json: JsonFlag = False,
) -> None:
    """Make a new log from a backup, on either database. It never overwrites a log."""
    from muster.live.log import backup
    from muster.live.log.opening import open_database

    with busy("Restoring"):
        revision = backup.verify(file)
        with closing(open_database(state)) as database:
            backup.restore(file, database)
    _report(
        revision, f"Restored up to revision {revision}. Start `muster serve` with this --state.", json=json
    )


def warm_up() -> None:
    """Compile every kernel now, so that no first start or first solve waits for it."""
    from muster.closure import solve as closure
    from muster.live.warm_up import warm_up as dispatch
    from muster.live.world import World
    from muster.partition import solve as partition
    from muster.siting.refuges import solve as refuges
    from muster.siting.sinks import solve as sinks

    with busy("Compiling"):
        dispatch(World.load(None, None))
        for step in (
            partition.warm_up,
            partition.warm_up_cities,
            closure.warm_up,
            sinks.warm_up,
            refuges.warm_up,
        ):
            step()
    say("The kernels are compiled.")


def _report(revision: int, text: str, *, json: bool) -> None:
    if json:
        typer.echo(json_text.dumps({"revision": str(revision)}))
    else:
        say(text)
