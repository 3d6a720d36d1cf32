"""The certificate that both ports present. A renewed one is taken up at the next connection."""

import ssl
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import grpc
import structlog

from muster.base.errors import InputError

_RETRY_SECONDS = 10.0  # a certificate that is not yet valid will be
_OUT_OF_DATE = (9, 10)  # OpenSSL's codes for "not yet valid" and "expired"

_logger = structlog.get_logger()


class _Loaded(NamedTuple):
    http: ssl.SSLContext
    grpc: grpc.ServerCertificateConfiguration
    expires_at: float | None  # in seconds since the epoch, if it can be told
    date_fault: str


class Certificates:
    """Follows the files. While they are unusable, as halfway through a renewal, the last good ones stay in use."""

    def __init__(self, chain: Path, key: Path, client_authority: Path | None) -> None:
        self._chain = chain
        self._key = key
        self._authority = client_authority
        self._lock = threading.Lock()
        self._version = self._version_on_disk()
        self._retry_at = 0.0
        self._loaded = self._load()
        self.fault = self._loaded.date_fault  # why the files on disk cannot be used, if so
        if self.fault:
            _logger.error("certificate_out_of_date", error=self.fault)

    @property
    def expires_at(self) -> float | None:
        """When the certificate in use ends, in seconds since the epoch."""
        return self._current().expires_at

    def for_http(self) -> ssl.SSLContext:
        def choose(connection: ssl.SSLObject | ssl.SSLSocket, _name: str | None, _context: object) -> None:
            connection.context = self._current().http

        context = self._loaded.http
        context.sni_callback = choose  # called in every handshake, whether or not the client names the server
        return context

    def for_grpc(self) -> grpc.ServerCredentials:
        given = self._loaded

        def renewed() -> grpc.ServerCertificateConfiguration | None:
            nonlocal given
            if (current := self._current()) is given:
                return None
            given = current
            return current.grpc

        return grpc.dynamic_ssl_server_credentials(given.grpc, renewed, bool(self._authority))  # type: ignore[arg-type]

    def _current(self) -> _Loaded:
        with self._lock:
            version = self._version_on_disk()
            if version != self._version or (self.fault and time.monotonic() > self._retry_at):
                self._version = version
                self._retry_at = time.monotonic() + _RETRY_SECONDS
                self._renew()
            return self._loaded

    def _renew(self) -> None:
        try:
            loaded = self._load()
        except InputError as error:
            fault = str(error)
        else:
            if self._version_on_disk() != self._version:
                return  # the files changed while they were read, and are read again for the next connection
            fault = loaded.date_fault
            if not fault:
                self._loaded = loaded
                _logger.info("certificate_reloaded")
        if fault and fault != self.fault:
            _logger.error("certificate_refused", error=fault, detail="The last one stays in use.")
        self.fault = fault

    def _version_on_disk(self) -> list[tuple[int, int, int]]:
        version = []
        for path in filter(None, (self._chain, self._key, self._authority)):
            with suppress(OSError):
                status = path.stat()
                version.append((status.st_ino, status.st_ctime_ns, status.st_size))
        return version

    def _load(self) -> _Loaded:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        authority = None
        flag = "--tls-cert and --tls-key"
        try:
            context.load_cert_chain(self._chain, self._key, password="")
            pair = self._key.read_bytes(), self._chain.read_bytes()
            expires_at, date_fault = _dates(context, self._chain)
            if self._authority:
                flag = "--tls-client-ca"
                context.verify_mode = ssl.CERT_REQUIRED
                context.load_verify_locations(self._authority)
                authority = self._authority.read_bytes()
        except OSError as error:
            raise InputError(
                f"cannot be loaded as PEM without a passphrase: {error.strerror}.", flag
            ) from error
        return _Loaded(
            context, grpc.ssl_server_certificate_configuration([pair], authority), expires_at, date_fault
        )


def _dates(context: ssl.SSLContext, chain: Path) -> tuple[float | None, str]:
    """When the certificate ends, and why it is not valid today, if it is not.

    Python shows a certificate's dates only to a peer, so this shakes hands with it in memory.
    """
    trusting = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    trusting.check_hostname = False
    trusting.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    trusting.load_verify_locations(chain)
    to_server = ssl.MemoryBIO()
    to_client = ssl.MemoryBIO()
    client = trusting.wrap_bio(to_client, to_server)
    server = context.wrap_bio(to_server, to_client, server_side=True)
    try:
        for side in (client, server) * 3:
            with suppress(ssl.SSLWantReadError):
                side.do_handshake()
    except ssl.SSLCertVerificationError as error:
        return None, f"--tls-cert: {error.verify_message}." if error.verify_code in _OUT_OF_DATE else ""
    return ssl.cert_time_to_seconds(str((client.getpeercert() or {})["notAfter"])), ""
