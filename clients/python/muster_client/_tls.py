"""Whom the client trusts, and what it says when it does not."""

import os
import re
import ssl
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import grpc

_CERTIFICATE = re.compile(rb"-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----")
_HASHED_NAME = re.compile(r"[0-9a-f]{8}\.\d+")  # the only files in its folder that OpenSSL trusts
# gRPC's words for a failed handshake, and ours. The first that matches counts.
_FAULTS = (
    ("certificate has expired", "the server's certificate has expired"),
    ("certificate is not yet valid", "the server's certificate is not yet valid, by this machine's clock"),
    (
        "certificate_verify_failed",
        "the server's certificate is not from an authority that this client trusts",
    ),
    ("hostname verification", "the server's certificate is not for this name or address"),
    ("wrong_version_number", "the server does not use TLS on this port"),
    ("failed to create security handshaker", "this client's authority, certificate or key is not usable PEM"),
    ("tlsv1_alert", "the server refused this client's certificate"),
    ("handshake failed", "the handshake was broken off"),
)


@dataclass(frozen=True)
class Tls:
    """PEM files. With no `ca`, the system's authorities are trusted. `cert` and `key` are for mutual TLS."""

    ca: Path | str | None = None
    cert: Path | str | None = None
    key: Path | str | None = None

    def credentials(self) -> grpc.ChannelCredentials:
        ca, key, cert = (Path(path).read_bytes() if path else None for path in (self.ca, self.key, self.cert))
        return grpc.ssl_channel_credentials(ca if self.ca else _system_authorities(), key, cert)


def explained(details: str) -> str:
    """gRPC's account of a failure to connect, led by a plain one if TLS was at fault."""
    fault = next((ours for theirs, ours in _FAULTS if theirs in details.lower()), "")
    return f"TLS failed: {fault}. ({details})" if fault else details


def _system_authorities() -> bytes | None:
    """As PEM. None leaves it to gRPC, which has its own list, for a system with no store."""
    paths = ssl.get_default_verify_paths()  # these follow SSL_CERT_FILE and SSL_CERT_DIR
    files = [
        Path(name) for name in (paths.cafile, os.environ.get("GRPC_DEFAULT_SSL_ROOTS_FILE_PATH")) if name
    ]
    if paths.capath:
        files += [path for path in Path(paths.capath).glob("*") if _HASHED_NAME.fullmatch(path.name)]
    found = []
    for file in files:
        with suppress(OSError):
            found += _CERTIFICATE.findall(file.read_bytes())
    if os.name == "nt":  # where the store is not in files
        stored = ssl.create_default_context().get_ca_certs(binary_form=True)
        found += [ssl.DER_cert_to_PEM_cert(certificate).encode() for certificate in stored]
    return b"\n".join(dict.fromkeys(found)) or None
