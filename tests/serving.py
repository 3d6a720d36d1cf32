"""Real servers for tests, on loopback ports of their own."""

import asyncio
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
import urllib.error
import urllib.request
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path

import structlog
import uvloop
from prometheus_client.parser import text_string_to_metric_families

from muster.app.lifecycle import running
from muster.region.store import save_region
from muster.server.settings import Address, ServerSettings
from muster.state import advice
from muster_client import Client

# Through `logging`, which pytest shows only for a test that fails.
structlog.configure(logger_factory=structlog.stdlib.LoggerFactory())

advice.ADVICE_SECONDS = 60.0  # so that a busy machine costs no test its scores and delays

MUSTER = [sys.executable, "-m", "muster"]
ANY_PORT = Address("127.0.0.1", 0)


def eventually(check, seconds=120.0):
    """The first true value of `check()`. The limit is only there to end a test that has failed."""
    deadline = time.monotonic() + seconds
    while not (value := check()):
        assert time.monotonic() < deadline, "it never came about"
        time.sleep(0.02)
    return value


def scrape(server, headers=None):
    """Each sample's value, by its name and its labels' values."""
    families = text_string_to_metric_families(server.fetch("/metrics", headers=headers)[1])
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def muster(*arguments, server=None, check=True, **options):
    """Run the command as a user would."""
    environment = {
        **os.environ,
        **({"MUSTER_SERVER": server.grpc} if server else {}),
        **options.pop("env", {}),
    }
    done = subprocess.run(
        [*MUSTER, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=environment,
        check=False,
        timeout=280,
        **options,
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert not check or done.returncode == 0, done.stderr
    return done


class Server:
    """`grpc` and `http` are HOST:PORT. `client` is connected without credentials."""

    grpc = http = ""

    def connect(self):
        self.client = Client(self.grpc, retry_seconds=0)

    def fetch(self, path, body=None, headers=None):
        """The status and text of an HTTP request. With a body, it is a POST of JSON."""
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        headers = {"content-type": "application/json", **(headers or {})}
        request = urllib.request.Request(f"http://{self.http}{path}", data, headers)
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                request, timeout=120
            ) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read().decode()


@contextmanager
def serving(region=None, **settings):
    """A server on a thread of this process, which starts in milliseconds. `region` is a Region, a folder,
    or None for the demo town. Its `runtime` and `loop` are at hand."""
    started = Future()
    server = Server()

    async def serve(settings):
        stop = asyncio.Event()
        try:
            async with running(settings) as live:
                started.set_result((live, asyncio.get_running_loop(), stop))
                await stop.wait()
        except Exception as error:
            if started.done():
                raise
            started.set_exception(error)

    with tempfile.TemporaryDirectory() as folder:
        if region is not None and not isinstance(region, Path):
            save_region(region, Path(folder))
            region = Path(folder)
        settings = {"grpc": ANY_PORT, "http": ANY_PORT, "state": f"{folder}/state", "workers": 2} | settings
        thread = threading.Thread(
            target=lambda: uvloop.run(serve(ServerSettings(region=region, **settings))), daemon=True
        )
        thread.start()
        live, server.loop, stop = started.result()
        server.runtime = live.runtime
        server.grpc = str(live.grpc)
        server.http = str(live.http)
        server.position_port = live.position_port
        server.connect()
        try:
            yield server
        finally:
            server.client.close()
            server.loop.call_soon_threadsafe(stop.set)
            thread.join()


class ServerProcess(Server):
    """`muster serve` in a process of its own, for tests of signals, crashes and logs."""

    def __init__(self, *arguments, command=MUSTER, wait_for="ready", **options):
        self._log = tempfile.NamedTemporaryFile(suffix=".log")  # noqa: SIM115
        ports = ["--grpc", str(ANY_PORT), "--http", str(ANY_PORT)]
        self.process = subprocess.Popen(
            [*command, "serve", *ports, *map(str, arguments)], stderr=self._log, **options
        )
        try:
            line = eventually(lambda: self._find(wait_for), 280)
        except BaseException:
            self.kill()
            raise
        self.grpc = line["grpc"]
        self.http = line["http"]
        self.connect()

    def log_text(self):
        return Path(self._log.name).read_text()

    def log(self):
        return [json.loads(line) for line in self.log_text().split("\n")[:-1]]

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        """Its exit code after SIGTERM."""
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(120)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.close()
        try:
            self.stop()
        finally:
            self.kill()
            self._log.close()

    def _find(self, event):
        assert self.process.poll() is None, self.log_text()
        return next((line for line in self.log() if line["event"] == event), None)
