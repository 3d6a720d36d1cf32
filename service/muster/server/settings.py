"""How a server is to run."""

import ipaddress
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from muster.base.errors import InputError

MAX_REQUEST_BYTES = 16 << 20


class Address(NamedTuple):
    host: str
    port: int  # 0 takes any that is free

    @classmethod
    def parse(cls, text: str, flag: str) -> "Address":
        host, _, port = text.rpartition(":")
        if not host or not (port.isascii() and port.isdigit()) or int(port) > 65_535:
            raise InputError(f'"{text}" is not HOST:PORT, such as 127.0.0.1:50051.', flag)
        return cls(host.strip("[]"), int(port))

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


Network = ipaddress.IPv4Network | ipaddress.IPv6Network


def parse_networks(text: str, flag: str) -> tuple[Network, ...]:
    """From addresses and networks with commas between. An error names `flag`."""
    try:
        return tuple(ipaddress.ip_network(part) for part in text.replace(",", " ").split())
    except ValueError as error:
        raise InputError(
            f"{error}. Give addresses or networks, such as 192.0.2.7,10.8.0.0/16.", flag
        ) from error


@dataclass(frozen=True)
class ServerSettings:
    grpc: Address
    http: Address
    region: Path | None = None  # None serves the demo town
    state: str = field(default="", repr=False)  # a folder, or an address that may hold a password
    run_cards: Path | None = None
    retained_events: int = 1_000_000
    workers: int = max((os.cpu_count() or 2) - 1, 2)
    worker_memory_megabytes: int = 4096
    scheduler: str = ""  # a Dask cluster's
    tokens: Path | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None
    tls_client_ca: Path | None = None
    allow_unauthenticated: bool = False
    position_port: Address | None = None
    position_senders: tuple[Network, ...] = ()  # none means loopback alone
    position_devices: Path | None = None
    feeds: Path | None = None

    def __post_init__(self) -> None:
        if bool(self.tls_cert) != bool(self.tls_key) or (self.tls_client_ca and not self.tls_cert):
            raise InputError("TLS needs both --tls-cert and --tls-key.")
        if self.position_port and not (self.position_port.is_loopback or self.position_senders):
            raise InputError(
                f"anyone who can reach {self.position_port} could move units, since TAIP and NMEA carry no "
                "credentials. List the addresses that may, with --position-senders.",
                "--position-port",
            )
        for flag, address in (("--grpc", self.grpc), ("--http", self.http)):
            if not (address.is_loopback or self.tokens or self.tls_client_ca or self.allow_unauthenticated):
                raise InputError(
                    f"anyone who can reach {address} could commit units and close roads. Give --tokens or "
                    "--tls-client-ca, or accept that with --allow-unauthenticated.",
                    flag,
                )
