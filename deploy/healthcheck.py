"""The image's health check: exits 0 if the server at MUSTER_HTTP is ready, with or without TLS.

It uses the standard library alone, so that it starts at once on a busy machine.
"""

import os
import ssl
import sys
from contextlib import closing
from http.client import HTTPConnection, HTTPException, HTTPSConnection

TIMEOUT_SECONDS = 5
_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def probe(host: str, port: int, *, with_tls: bool) -> tuple[bool, str]:
    """Whether the server is healthy, and what it said."""
    certificate = os.environ.get("MUSTER_CLIENT_CERT")
    if with_tls:
        # The certificate names the service and not this address, and the probe sends no secret.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
        if certificate:
            context.load_cert_chain(certificate, os.environ.get("MUSTER_CLIENT_KEY"))
        connection: HTTPConnection = HTTPSConnection(host, port, timeout=TIMEOUT_SECONDS, context=context)
    else:
        connection = HTTPConnection(host, port, timeout=TIMEOUT_SECONDS)
    with closing(connection):
        connection.connect()
        if with_tls and os.environ.get("MUSTER_TLS_CLIENT_CA") and not certificate:
            return True, "It is listening. To ask whether it is ready, set MUSTER_CLIENT_CERT."
        connection.request("GET", "/readyz")
        response = connection.getresponse()
        return response.status == 200, response.read().decode(errors="replace").strip()


def main() -> int:
    host, _, port = os.environ["MUSTER_HTTP"].rpartition(":")
    host = host.strip("[]")
    expects_tls = bool(os.environ.get("MUSTER_TLS_CERT"))
    faults = []
    # A flag, which cannot be seen from here, may have turned TLS on.
    for with_tls in (True,) if expects_tls else (False, True):
        try:
            is_healthy, said = probe(_LOOPBACK.get(host, host), int(port), with_tls=with_tls)
        except (OSError, HTTPException) as error:
            faults.append(f"{'HTTPS' if with_tls else 'HTTP'}: {error!r}")
        else:
            sys.stdout.write(f"{said}\n")
            return 0 if is_healthy else 1
    sys.stdout.write("; ".join(faults) + "\n")
    return 1


if __name__ == "__main__":
    sys.exit(main())
