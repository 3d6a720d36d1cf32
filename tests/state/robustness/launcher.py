"""Starts real servers in a fraction of a second, by forking a process that has loaded the code and kernels."""

import gc
import json
import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import grpc
import psutil

from muster.app.features import prepare
from muster.app.lifecycle import serve
from muster.base.errors import MusterError
from muster.server.settings import Address, ServerSettings
from muster.state.jurisdiction import Jurisdiction
from muster.state.log import postgres
from muster_client.v1.state_pb2_grpc import StateServiceStub
from tests.state.robustness.bugs import BUGS

RETAINED_EVENTS = 20  # so that checkpoints are made, and restarted from, all the time
FROZEN_SECONDS = 1  # so that a short freeze can outlast the database's patience


class StartError(Exception):
    pass


class Replica:
    """A server. `errors` are the lines in which it reported a bug of its own."""

    def __init__(self, process, output):
        self.process = process
        self.errors = []
        self._address = ""
        self._last_line = ""
        self._started = threading.Event()
        self._reader = threading.Thread(target=self._read, args=(output,), daemon=True)
        self._reader.start()
        self._started.wait(200)
        if not self._address:
            self._end_process()
            raise StartError(self._last_line)
        self._channel = grpc.insecure_channel(self._address)
        self.stub = StateServiceStub(self._channel)

    def kill(self):
        self.stub = None
        self._end_process()

    def _end_process(self):
        with suppress(psutil.NoSuchProcess):
            self.process.kill()
        self._reader.join()
        with suppress(psutil.NoSuchProcess):
            self.process.wait()

    def _read(self, output):
        with output:
            for line in output:
                self._last_line = line.strip()
                if '"event": "ready"' in line:
                    self._address = json.loads(line)["grpc"]
                    self._started.set()
                elif (
                    "Traceback" in line and "ExecuteBatchError" not in line
                ):  # gRPC's word for a caller who left
                    self.errors.append(line)
        self._started.set()


class Launcher:
    def __init__(self, region, environment):
        """`region` is a folder. `environment` is added to that of every server."""
        self._socket, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-m", __name__, region],
                stdin=theirs,
                cwd=Path(__file__).parents[3],
                env=os.environ | environment,
            )

    def start(self, state, bug):
        """`bug` names one of BUGS, or is empty."""
        read_end, write_end = os.pipe()
        socket.send_fds(self._socket, [json.dumps([state, bug]).encode()], [write_end])
        os.close(write_end)
        process = psutil.Process(int(self._socket.recv(100)))
        return Replica(process, os.fdopen(read_end, errors="replace"))

    def close(self):
        self._socket.close()
        self._process.wait()


def _fork_on_request(region):
    prepare(Jurisdiction.load(region, None))
    postgres.FROZEN_SECONDS = FROZEN_SECONDS
    gc.collect()
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # no zombies
    requests = socket.socket(fileno=0)
    while (request := socket.recv_fds(requests, 10_000, 1))[0]:
        message, (output,), _, _ = request
        if not os.fork():
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            os.dup2(output, 2)
            requests.send(str(os.getpid()).encode())
            _serve(region, *json.loads(message))
        os.close(output)


def _serve(region, state, bug):
    if bug:
        BUGS[bug]()
    anywhere = Address("127.0.0.1", 0)
    try:
        serve(ServerSettings(anywhere, anywhere, region=region, state=state, retained_events=RETAINED_EVENTS))
    except MusterError as error:
        print(error, file=sys.stderr, flush=True)
    os._exit(1)


if __name__ == "__main__":
    _fork_on_request(Path(sys.argv[1]))
