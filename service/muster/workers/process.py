"""One worker process, from both ends of its pipe."""

import asyncio
import os
import pickle
import socket
import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

import psutil

from muster.errors import ExhaustedError, MusterError, UnavailableError

_CHECK_SECONDS = 0.1


class WorkerProcess:
    """A new interpreter, as a fork would copy gRPC's threads and locks. It takes a pickled
    `(function, args, reporting)`, and sends back pickled `(is_last, value)`s."""

    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        with ours, theirs:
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
                raise UnavailableError(f"No worker can be started: {error.strerror}.") from error
            self._pipe = Connection(ours.detach())
        self._usage = psutil.Process(self._process.pid)
        self._in_use = threading.Lock()
        with suppress(psutil.Error, OSError):
            self._usage.nice(19)
            # When memory runs out, Linux is to kill a worker and not the server.
            Path(f"/proc/{self._process.pid}/oom_score_adj").write_text("1000")

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def send(self, job: bytes) -> None:
        with self._in_use, suppress(OSError):  # if it has died, `receive` says so
            self._pipe.send_bytes(job)

    async def receive(self, memory_bytes: int) -> bytes:
        loop, readable = asyncio.get_running_loop(), asyncio.Event()
        loop.add_reader(self._pipe.fileno(), readable.set)
        try:
            while not readable.is_set():
                with suppress(psutil.Error):
                    if self._usage.memory_info().rss > memory_bytes:
                        raise ExhaustedError(
                            f"The solve needed more than a worker's {memory_bytes >> 20:,} MiB of memory."
                        )
                with suppress(TimeoutError):
                    async with asyncio.timeout(_CHECK_SECONDS):
                        await readable.wait()
        finally:
            loop.remove_reader(self._pipe.fileno())
            os.set_blocking(
                self._pipe.fileno(), True
            )  # uvloop leaves it unblocking, which cuts long messages
        return await asyncio.to_thread(self._read)

    def kill(self) -> None:
        self._process.kill()
        threading.Thread(target=self._reap, daemon=True).start()

    def _read(self) -> bytes:
        try:
            with self._in_use:
                return self._pipe.recv_bytes()
        except (EOFError, OSError) as error:
            raise UnavailableError(
                "The worker was killed before it finished. Another will take the next call."
            ) from error

    def _reap(self) -> None:
        self._process.communicate()
        with self._in_use:
            self._pipe.close()


def _serve(pipe: Connection) -> None:
    threading.Thread(target=_die_with_parent, daemon=True).start()
    lock = threading.Lock()

    def report(value: object) -> None:
        with lock:
            pipe.send((False, value))

    with suppress(EOFError, ConnectionError):
        while True:
            job = pipe.recv_bytes()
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
            with lock:
                pipe.send_bytes(outcome)


def _die_with_parent() -> None:
    os.read(0, 1)  # nothing is ever written, so this returns when the parent is gone
    os._exit(1)


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
