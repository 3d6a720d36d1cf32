"""Connections to the PostgreSQL primary, on which no statement can wait for ever.

A database's own timeouts end neither a commit that waits for a lost standby, nor anything once the database
has frozen. So a thread here cuts the connection. Cancelling the commit would be worse: others would then see
a write that the standby lacks.
"""

import os
import socket
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from muster.base.errors import InputError

Connection = psycopg.Connection[tuple[Any, ...]]

_IDLE_CONNECTIONS = 4
_WATCH_SECONDS = 0.2
# The address may override these.
_DEFAULTS = {
    "application_name": "muster",
    # Of several hosts, libpq would otherwise settle for a standby.
    "target_session_attrs": "read-write",
    # So that a database that vanishes without a word is missed within seconds.
    "connect_timeout": "5",
    "keepalives_idle": "2",
    "keepalives_interval": "1",
    "keepalives_count": "3",
    "tcp_user_timeout": "5000",
}


class NoAnswerError(psycopg.OperationalError):
    """The connection was cut from this end."""


class Connections:
    """A few are kept between transactions. They hold no state, so a pooler may lie between."""

    def __init__(self, address: str, *, read_only: bool) -> None:
        """With `read_only`, a standby will do."""
        defaults = _DEFAULTS | ({"target_session_attrs": "any"} if read_only else {})
        self._parameters: dict[str, Any] = defaults | _parse(address) | {"client_encoding": "UTF8"}
        self._idle: deque[Connection] = deque()
        self._deadlines: dict[Connection, tuple[int, float]] = {}  # each one's socket, and when to cut it
        self._lock = threading.Lock()
        self._interrupted = False
        self._closed = threading.Event()
        self.thread = threading.Thread(target=self._watch, name="log-deadlines", daemon=True)
        self.thread.start()

    def take_idle(self) -> Connection | None:
        """It may have broken as it lay idle."""
        with suppress(IndexError):
            return self._idle.pop()
        return None

    def connect(self) -> Connection:
        self._check_wanted()
        # A pooler in transaction mode loses prepared statements.
        connection = psycopg.connect(autocommit=True, prepare_threshold=None, **self._parameters)
        if (encoding := connection.info.parameter_status("server_encoding")) not in ("UTF8", "SQL_ASCII"):
            connection.close()
            raise InputError(f"the database's encoding is {encoding}. Create one with UTF8.", "--state")
        return connection

    def give_back(self, connection: Connection) -> None:
        """Keep a connection whose transaction has been committed."""
        if self._closed.is_set() or len(self._idle) >= _IDLE_CONNECTIONS:
            connection.close()
        else:
            self._idle.append(connection)

    def drop_idle(self) -> None:
        while connection := self.take_idle():
            connection.close()

    @contextmanager
    def within(self, connection: Connection, seconds: float) -> Iterator[None]:
        """Raise `NoAnswerError` from a block that still waits on the connection after this long."""
        self._check_wanted()
        # A copy of the descriptor, since libpq may close its own, and the number be used again.
        descriptor = os.dup(connection.fileno())
        deadline = time.monotonic() + seconds
        self._deadlines[connection] = (descriptor, deadline)
        try:
            yield
        except psycopg.OperationalError as error:
            self._check_wanted()
            if connection.broken and time.monotonic() >= deadline:
                raise NoAnswerError(f"the database did not answer in {seconds:g} s") from error
            raise
        finally:
            with self._lock:
                del self._deadlines[connection]
                os.close(descriptor)

    def interrupt(self) -> None:
        self._interrupted = True
        self._cut_overdue()

    def close(self) -> None:
        self.interrupt()
        self._closed.set()
        self.drop_idle()

    def describe(self, error: BaseException) -> str:
        """In one line, without the password."""
        text = str(error)
        for name in ("password", "sslpassword"):
            if secret := self._parameters.get(name):
                text = text.replace(secret, "***")
        return text.strip().partition("\n")[0].rstrip(".")

    def _check_wanted(self) -> None:
        if self._interrupted:
            raise NoAnswerError("the server is stopping")

    def _watch(self) -> None:
        while not self._closed.wait(_WATCH_SECONDS):
            self._cut_overdue()

    def _cut_overdue(self) -> None:
        with self._lock:
            for descriptor, deadline in list(self._deadlines.values()):
                if self._interrupted or time.monotonic() >= deadline:
                    with suppress(OSError), socket.socket(fileno=os.dup(descriptor)) as line:
                        line.shutdown(socket.SHUT_RDWR)


def _parse(address: str) -> dict[str, Any]:
    """libpq's errors quote the address, and it takes part of an ill-escaped password for the host."""
    credentials = address.partition("://")[2].rpartition("@")[0]
    if not set(credentials) & set("@/?"):
        with suppress(psycopg.Error, ValueError):
            return dict(conninfo_to_dict(address))
    raise InputError(
        "this is not postgresql://USER:PASSWORD@HOST:PORT/DATABASE. Percent-encode any @, /, ? or % in the "
        "password, or set PGPASSWORD.",
        "--state",
    )
