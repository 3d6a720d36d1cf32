"""One worker process, from both ends of its pipe."""

import asyncio
import os
import pickle
import socket
import struct
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from enum import Enum
from pathlib import Path

import psutil

from muster.base.errors import ExhaustedError, MusterError, UnavailableError

_CHECK_SECONDS = 0.1
_LENGTH = struct.Struct("!Q")  # leads each message
_PIECE_BYTES = 256 << 10  # the most that the event loop moves at once


class Priority(Enum):
    """A process's niceness. Either is below the server's."""

    HIGH = 10
    LOW = 19


class WorkerProcess:
    """A new interpreter, as a fork would copy gRPC's threads and locks. It takes a pickled
    `(function, args, reporting)`, and sends back pickled `(is_last, value)`s. Waiting for it holds no thread."""

    def __init__(self, priority: Priority) -> None:
        self._socket, theirs = socket.socketpair()
        with theirs:
            try:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
                    stdin=subprocess.PIPE,
                    stdout=2,
                    pass_fds=[theirs.fileno()],
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                    process_group=0,  # out of the reach of Ctrl-C, so that the server can drain
                )
            except OSError as error:
                self._socket.close()
                raise UnavailableError(f"No worker can be started: {error.strerror}.") from error
        self._socket.setblocking(False)
        self._checked_at = time.monotonic()
        self._usage = psutil.Process(self._process.pid)
        with suppress(psutil.Error, OSError):
            self._usage.nice(priority.value)
        with suppress(OSError):  # when memory runs out, Linux is to kill a worker and not the server
            Path(f"/proc/{self._process.pid}/oom_score_adj").write_text("1000")

    def is_alive(self) -> bool:
        return self._process.poll() is None

    async def send(self, job: Sequence[bytes]) -> None:
        """Send the pieces of one pickle."""
        loop = asyncio.get_running_loop()
        with suppress(OSError):  # if it has died, `receive` says so
            for piece in (_LENGTH.pack(sum(map(len, job))), *job):
                rest = memoryview(piece)
                while rest:
                    try:
                        rest = rest[self._socket.send(rest[:_PIECE_BYTES]) :]
                    except BlockingIOError:
                        await self._until_ready(loop.add_writer, loop.remove_writer)

    async def receive(self, memory_bytes: int) -> bytes:
        """The next pickle. It raises if the process ends, or grows past `memory_bytes`."""
        (length,) = _LENGTH.unpack(b"".join(await self._read(_LENGTH.size, memory_bytes)))
        pieces = await self._read(length, memory_bytes)
        return pieces[0] if len(pieces) == 1 else await asyncio.to_thread(b"".join, pieces)

    def kill(self) -> None:
        self._process.kill()
        self._socket.close()
        threading.Thread(target=self._process.communicate, daemon=True).start()

    async def _read(self, length: int, memory_bytes: int) -> list[bytes]:
        loop = asyncio.get_running_loop()
        pieces = []
        while length:
            while not await self._until_ready(loop.add_reader, loop.remove_reader):
                self._check_memory(memory_bytes)
            piece = b""
            with suppress(OSError):
                piece = self._socket.recv(min(length, _PIECE_BYTES))
            if not piece:
                raise UnavailableError(
                    "The worker was killed before it finished. Another will take the next call."
                )
            pieces.append(piece)
            length -= len(piece)
        if time.monotonic() > self._checked_at + _CHECK_SECONDS:  # a job may report without pause
            self._check_memory(memory_bytes)
        return pieces

    async def _until_ready(self, watch: Callable[..., object], unwatch: Callable[[int], object]) -> bool:
        """False if the socket is still not ready after a moment."""
        ready = asyncio.Event()
        watch(self._socket.fileno(), ready.set)
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(_CHECK_SECONDS):
                    await ready.wait()
        finally:
            unwatch(self._socket.fileno())
        return ready.is_set()

    def _check_memory(self, memory_bytes: int) -> None:
        self._checked_at = time.monotonic()
        with suppress(psutil.Error):
            if self._usage.memory_info().rss > memory_bytes:
                raise ExhaustedError(
                    f"The solve needed more than a worker's {memory_bytes >> 20:,} MiB of memory."
                )


def _serve(server: socket.socket) -> None:
    threading.Thread(target=_die_with_parent, daemon=True).start()
    lock = threading.Lock()

    def send(message: bytes) -> None:
        with lock:
            server.sendall(_LENGTH.pack(len(message)) + message)

    def report(value: object) -> None:
        send(pickle.dumps((False, value)))

    with suppress(ConnectionError), server.makefile("rb") as incoming:
        while length := incoming.read(_LENGTH.size):
            job = incoming.read(*_LENGTH.unpack(length))
            try:
                function, args, reporting = pickle.loads(job)
                outcome = pickle.dumps(
                    (True, function(*args, report=report) if reporting else function(*args))
                )
            except MusterError as error:
                outcome = pickle.dumps((True, error))
            except MemoryError:
                outcome = pickle.dumps((True, ExhaustedError("The solve ran out of memory.")))
            except Exception:  # noqa: BLE001 - the server logs it
                outcome = pickle.dumps((True, RuntimeError(traceback.format_exc())))
            send(outcome)


def _die_with_parent() -> None:
    os.read(0, 1)  # nothing is ever written, so this returns when the parent is gone
    os._exit(1)


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
