"""`muster reload`, `muster backup`, `muster restore`, `muster verify` and `muster warm-up`."""

import json as json_text
import os
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from muster.base.atomic_files import replacing
from muster.base.errors import InputError, MusterError
from muster.cli.connection import DEFAULT_SERVER, ServerFlag, connect
from muster.cli.output import JsonFlag, busy, fail, print_json, say, warn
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
    file: Annotated[Path, typer.Argument(help="Where to put it.")],
    *,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a file that is there, once the new backup is whole.")
    ] = False,
    server: ServerFlag = DEFAULT_SERVER,
    json: JsonFlag = False,
) -> None:
    """Copy a running server's log to a file."""
    from muster.state.log import backup

    if (file.parent / "lock").exists() and file.name.startswith(("log.sqlite3", "reached", "lock")):
        raise InputError("this is a server's own file. Name another.", str(file))
    _check_free(file, overwrite=overwrite)
    with replacing(file, mode=0o600) as draft:
        with connect(server) as client, busy("Copying"):
            for piece in client.admin.Backup(BackupRequest(), timeout=_BACKUP_SECONDS):
                draft.write(piece.data)
        draft.flush()
        revision = backup.verify(Path(draft.name))
        _check_free(file, overwrite=overwrite)  # again, as the copy may have taken minutes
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
    from muster.state.log import backup
    from muster.state.log.opening import open_database

    with busy("Restoring"):
        revision = backup.verify(file)
        with closing(open_database(state)) as database:
            backup.restore(file, database)
    _report(
        revision, f"Restored up to revision {revision}. Start `muster serve` with this --state.", json=json
    )


def verify(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[BACKUP]...", help="Files from `muster backup`.")
    ] = None,
    *,
    state: Annotated[
        str, typer.Option(metavar="DIR|URL", show_default=False, help="A log. A server may be using it.")
    ] = "",
    region: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A region. Without --state, the log in it too.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Check backups, a log and a region for damage. It changes nothing, and exits 1 if it finds any."""
    if not (files or state or region):  # so that it checks what `muster serve` would use
        state = os.environ.get("MUSTER_STATE", "")
        region = Path(folder) if (folder := os.environ.get("MUSTER_REGION")) else None
    if region and not state and (region / "state").exists():
        state = str(region / "state")
    checks = [("backup", partial(_verify_backup, file)) for file in files or ()]
    if region:
        checks.append(("region", partial(_verify_region, region)))
    if state:
        checks.append(("log", partial(_verify_log, state)))
    if not checks:
        raise InputError("name a backup file, or give --state or --region.")
    findings = [_finding(kind, check) for kind, check in checks]
    if json:
        typer.echo(json_text.dumps({"findings": findings}))
    else:
        for finding in findings:
            (say if finding["ok"] else fail)(finding["message"])
    if not all(finding["ok"] for finding in findings):
        raise typer.Exit(1)


def warm_up() -> None:
    """Compile every kernel now, so that no first start or first solve waits for it."""
    from muster.app.features import compile_kernels

    with busy("Compiling"):
        compile_kernels()
    say("The kernels are compiled.")


def _check_free(file: Path, *, overwrite: bool) -> None:
    if file.is_dir():
        raise InputError("this is a folder. Name a file in it.", str(file))
    if os.path.lexists(file) and not overwrite:
        raise InputError("this file exists. Name another, or pass --overwrite.", str(file))


def _finding(kind: str, check: Callable[[], dict[str, str]]) -> dict[str, Any]:
    try:
        with busy(f"Checking the {kind}"):
            return {"kind": kind, "ok": True, **check()}
    except MusterError as error:
        return {"kind": kind, "ok": False, "message": str(error)}


def _verify_backup(file: Path) -> dict[str, str]:
    from muster.state.log import backup

    if file.is_dir():
        raise InputError(
            "this is a folder. Give a log's folder as --state, and a region's as --region.", str(file)
        )
    revision = backup.verify(file)
    return {"revision": str(revision), "message": f"The backup {file} is whole, up to revision {revision}."}


def _verify_region(folder: Path) -> dict[str, str]:
    from muster.region.store import load_region

    return {"message": f"The region {load_region(folder).name} is whole."}


def _verify_log(state: str) -> dict[str, str]:
    from muster.state.log.opening import verify_log

    revision, found_format = verify_log(state)
    message = f"The log is whole, up to revision {revision}."
    if found_format == 1:
        message = (
            f"The log can be read up to revision {revision}. It has format 1, with no checksums, so a changed "
            "byte may not show. A server adds them when it opens the log."
        )
    return {"revision": str(revision), "message": message}


def _report(revision: int, text: str, *, json: bool) -> None:
    if json:
        typer.echo(json_text.dumps({"revision": str(revision)}))
    else:
        say(text)
