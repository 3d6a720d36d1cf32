"""`muster serve` and `muster token`."""

import json as json_text
import os
import signal
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from muster.cli.output import JsonFlag, print_table, say, warn
from muster.server import access
from muster.server.settings import Address, ServerSettings, parse_networks
from muster_client import DEFAULT_SERVER

token = typer.Typer(
    help="Create, list and revoke access tokens. A running server follows at once.", no_args_is_help=True
)


class RoleChoice(StrEnum):
    POSITION = "position"
    READ = "read"
    DISPATCH = "dispatch"
    ADMIN = "admin"


def _option(name: str, metavar: str | None, text: str, **more: Any) -> Any:
    return typer.Option(
        f"--{name}", envvar="MUSTER_" + name.upper().replace("-", "_"), metavar=metavar, help=text, **more
    )


TokensFlag = Annotated[Path, _option("tokens", "FILE", "The token file.")]


def serve(
    *,
    region: Annotated[
        Path | None, _option("region", "DIR", "From `muster import`. By default, the demo town.")
    ] = None,
    state: Annotated[
        str,
        _option(
            "state",
            "DIR|URL",
            "The log's folder, or postgresql://…. By default, REGION/state.",
            show_default=False,
        ),
    ] = "",
    grpc: Annotated[str, _option("grpc", "HOST:PORT", "Where to serve gRPC.")] = DEFAULT_SERVER,
    http: Annotated[
        str, _option("http", "HOST:PORT", "Where to serve the console, JSON, probes and metrics.")
    ] = "127.0.0.1:8080",
    run_cards: Annotated[
        Path | None, _option("run-cards", "FILE", "`muster run-cards --template` gives one to edit.")
    ] = None,
    retained_events: Annotated[
        int, _option("retained-events", "N", "How far back any state can be rebuilt.", min=1)
    ] = ServerSettings.retained_events,
    workers: Annotated[
        int, _option("workers", "N", "How many long solves may run at once.", min=1, max=256)
    ] = ServerSettings.workers,
    worker_memory_megabytes: Annotated[
        int, _option("worker-memory-megabytes", "N", "A worker that passes this is stopped.", min=256)
    ] = ServerSettings.worker_memory_megabytes,
    scheduler: Annotated[
        str, _option("scheduler", "URL", "Run long solves on this Dask cluster.", show_default=False)
    ] = "",
    tokens: Annotated[
        Path | None, _option("tokens", "FILE", "Require a token from this file; see `muster token`.")
    ] = None,
    tls_cert: Annotated[
        Path | None, _option("tls-cert", "FILE", "Serve both ports over TLS, with this PEM chain.")
    ] = None,
    tls_key: Annotated[Path | None, _option("tls-key", "FILE", "Its private key.")] = None,
    tls_client_ca: Annotated[
        Path | None, _option("tls-client-ca", "FILE", "Require client certificates from this authority.")
    ] = None,
    allow_unauthenticated: Annotated[
        bool, _option("allow-unauthenticated", None, "Listen beyond loopback with no authentication.")
    ] = False,
    position_port: Annotated[
        str,
        _option(
            "position-port", "HOST:PORT", "Take TAIP and NMEA here, over UDP and TCP.", show_default=False
        ),
    ] = "",
    position_senders: Annotated[
        str,
        _option(
            "position-senders",
            "LIST",
            "The addresses and networks that may send there, with commas between. By default, loopback.",
            show_default=False,
        ),
    ] = "",
    position_devices: Annotated[
        Path | None, _option("position-devices", "FILE", "A table with the columns device_id and unit_id.")
    ] = None,
    feeds: Annotated[
        Path | None, _option("feeds", "FILE", "The alerts and road works to poll, and the webhooks to call.")
    ] = None,
) -> None:
    """Run the service."""
    settings = ServerSettings(
        grpc=Address.parse(grpc, "--grpc"),
        http=Address.parse(http, "--http"),
        region=region,
        state=state,
        run_cards=run_cards,
        retained_events=retained_events,
        workers=workers,
        worker_memory_megabytes=worker_memory_megabytes,
        scheduler=scheduler,
        tokens=tokens,
        tls_cert=tls_cert,
        tls_key=tls_key,
        tls_client_ca=tls_client_ca,
        allow_unauthenticated=allow_unauthenticated,
        position_port=Address.parse(position_port, "--position-port") if position_port else None,
        position_senders=parse_networks(position_senders, "--position-senders"),
        position_devices=position_devices,
        feeds=feeds,
    )
    # The imports take seconds, in which there is nothing to drain or reload.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    signal.signal(signal.SIGHUP, lambda *_: None)
    from muster.app import lifecycle as server

    server.serve(settings)


@token.command()
def create(
    name: str, *, role: Annotated[RoleChoice, typer.Option()], tokens: TokensFlag, json: JsonFlag = False
) -> None:
    """Make a token, and print it. Only its hash is kept."""
    secret = access.create_token(tokens, name, access.Role[role.name])
    warn("This token will not be shown again.")
    typer.echo(json_text.dumps({"name": name, "role": role, "token": secret}) if json else secret)


@token.command("list")
def list_tokens(*, tokens: TokensFlag, json: JsonFlag = False) -> None:
    """The tokens' names and roles."""
    rows = [
        {"name": row.name, "role": row.role.name.lower(), "create_time": row.create_time}
        for row in access.read_tokens(tokens)
    ]
    if json:
        typer.echo(json_text.dumps({"tokens": rows}, indent=2))
    else:
        print_table(("Name", "Role", "Created"), [list(row.values()) for row in rows])


@token.command()
def revoke(name: str, *, tokens: TokensFlag) -> None:
    """Withdraw a token. Its open streams end too."""
    access.revoke_token(tokens, name)
    say(f"Revoked {name}.")
