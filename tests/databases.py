"""Fresh logs on both databases. PostgreSQL and PgBouncer are Debian's, started here on loopback ports."""

import os
import pwd
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import uuid
from contextlib import contextmanager
from pathlib import Path

import psutil
import psycopg
import pytest

from muster.state.log.opening import open_database

__all__ = ["open_database"]

PASSWORD = "made-up-Pa55word"
# Only a power cut needs the flushes, and they make each restart take seconds.
NO_FLUSH = "fsync=off"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def find_program(name):
    """Debian keeps PostgreSQL's programs off the PATH, and PgBouncer off a plain user's."""
    versions = sorted(Path("/usr/lib/postgresql").glob("*/bin"), key=lambda path: -float(path.parent.name))
    found = shutil.which(name, path=os.pathsep.join([*map(str, versions), os.environ["PATH"], "/usr/sbin"]))
    return found or pytest.skip(f"{name} is not installed")


class Daemon:
    """A server with a folder and a port of its own. Neither kind will run as root, so root runs it as nobody."""

    def __init__(self, folder):
        self.folder = folder
        self.port = free_port()
        self.process = None
        self.environment = {}
        self._as_user = []
        if os.geteuid() == 0:
            nobody = pwd.getpwnam("nobody")
            # Popen's own `user` would need a full fork, which can crash while gRPC's threads are busy.
            self._as_user = [
                "setpriv",
                f"--reuid={nobody.pw_uid}",
                f"--regid={nobody.pw_gid}",
                "--clear-groups",
            ]
            os.chown(folder, nobody.pw_uid, nobody.pw_gid)

    def address(self, database):
        return f"postgresql://muster:{PASSWORD}@127.0.0.1:{self.port}/{database}"

    def execute(self, statement):
        """Its rows, if it gives any. It does not wait for a standby."""
        with psycopg.connect(self.address("postgres"), autocommit=True) as connection:
            connection.execute("SET synchronous_commit = local")
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def crash(self):
        """Stop with no checkpoint, so that the next start must recover."""
        if self.process:
            self.process.send_signal(signal.SIGQUIT)
            self.process.wait()

    def _wait_until_it_answers(self):
        while True:
            try:
                return self.execute("SELECT 1")
            except psycopg.OperationalError:
                assert self.process.poll() is None, self._log()
                time.sleep(0.02)

    def _write(self, name, text):
        (self.folder / name).write_text(text)
        (self.folder / name).chmod(0o644)

    def _spawn(self, program, *arguments):
        environment = {name: value for name, value in os.environ.items() if not name.startswith("PG")}
        with (self.folder / "log").open("a") as log:
            return subprocess.Popen(
                [*self._as_user, find_program(program), *map(str, arguments)],
                cwd=self.folder,
                env=environment | self.environment,
                stdout=log,
                stderr=log,
            )

    def _run(self, program, *arguments):
        assert self._spawn(program, *arguments).wait() == 0, self._log()

    def _log(self):
        return (self.folder / "log").read_text()[-5000:]


class Postgres(Daemon):
    """Run directly, so that a test can crash, restart and promote it."""

    settings = ()  # each is NAME=VALUE

    def create(self):
        self._write("password", PASSWORD)
        options = "-U muster -E UTF8 --locale=C --auth=scram-sha-256 --pwfile=password --wal-segsize=1"
        self._run("initdb", "-D", "data", "--no-sync", *options.split())
        self.start()

    def fresh(self, options=""):
        """The `--state` of a new, empty database."""
        name = f"log_{uuid.uuid4().hex}"
        self.execute(f"CREATE DATABASE {name} {options}")
        return self.address(name)

    def start(self):
        usual = ("shared_buffers=16MB", "wal_keep_size=64MB", "wal_retrieve_retry_interval=100ms")
        options = [f"--{setting}" for setting in (*usual, *self.settings)]
        self.process = self._spawn(
            "postgres", "-D", "data", "-h", "127.0.0.1", "-p", self.port, "-k", "", *options
        )
        self._wait_until_it_answers()

    @contextmanager
    def away(self):
        self.crash()
        try:
            yield
        finally:
            self.start()

    def limit_file_size(self, size_bytes):
        """Until it is next started. Its own user sets the limit, as root may lack the right."""
        for process in (main := psutil.Process(self.process.pid), *main.children()):
            self._spawn("prlimit", f"--pid={process.pid}", f"--fsize={size_bytes}").wait()

    def stand_by_for(self, primary):
        """Start afresh as a copy of `primary`, which from then on waits for a standby at each commit."""
        self.crash()
        shutil.rmtree(self.folder / "data", ignore_errors=True)
        primary.execute("ALTER SYSTEM SET synchronous_standby_names = '*'")
        primary.execute("SELECT pg_reload_conf()")
        options = "--write-recovery-conf --checkpoint=fast --no-sync --no-manifest"
        self._run("pg_basebackup", "-D", "data", "-d", primary.address("postgres"), *options.split())
        self.start()
        primary.wait_for_standby()

    def wait_for_standby(self):
        while not self.execute("SELECT 1 FROM pg_stat_replication WHERE sync_state = 'sync'"):
            time.sleep(0.02)

    def promote(self):
        """Become the primary. Its commits wait until it has a standby of its own."""
        assert self.execute("SELECT pg_promote()") == [(True,)]


class PgBouncer(Daemon):
    def serve(self, postgres):
        """In transaction mode, giving successive transactions to different sessions."""
        self._write("users", f'"muster" "{PASSWORD}"\n')
        self._write(
            "pgbouncer.ini",
            f"[databases]\n* = host=127.0.0.1 port={postgres.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            "auth_type = scram-sha-256\nauth_file = users\n"
            "pool_mode = transaction\nserver_round_robin = 1\nmin_pool_size = 3\n",
        )
        self.process = self._spawn("pgbouncer", "pgbouncer.ini")
        self._wait_until_it_answers()

    def crash(self):
        """It ignores SIGQUIT when the tests are run in the background."""
        if self.process:
            self.process.kill()
            self.process.wait()


@contextmanager
def daemon(kind):
    """One that has yet to be started."""
    parent = "/tmp" if os.geteuid() == 0 else None  # root's own TMPDIR may be closed to other users
    with tempfile.TemporaryDirectory(prefix="muster-postgres-", dir=parent) as folder:
        server = kind(Path(folder))
        try:
            yield server
        finally:
            server.crash()


@contextmanager
def running_postgres(*settings):
    with daemon(Postgres) as server:
        server.settings = settings
        server.create()
        yield server


class Pair:
    """A primary and its synchronous standby."""

    def __init__(self, primary, standby):
        self.primary = primary
        self.standby = standby
        standby.stand_by_for(primary)
        hosts = f"127.0.0.1:{primary.port},127.0.0.1:{standby.port}"
        self._server = f"postgresql://muster:{PASSWORD}@{hosts}"

    def fresh(self):
        """The `--state` of a new, empty database, which names both servers."""
        name = self.primary.fresh().rpartition("/")[2]
        return f"{self._server}/{name}"

    def fail_over(self):
        """The primary dies, the standby is promoted, and the old primary is rebuilt as its standby."""
        self.primary.crash()
        self.standby.promote()
        self.primary, self.standby = self.standby, self.primary
        self.standby.stand_by_for(self.primary)


@contextmanager
def running_pair():
    with running_postgres(NO_FLUSH) as primary, daemon(Postgres) as standby:
        standby.settings = primary.settings
        yield Pair(primary, standby)


@pytest.fixture(scope="session")
def postgres():
    with running_postgres(NO_FLUSH) as server:
        yield server


@pytest.fixture(scope="session")
def pair():
    with running_pair() as servers:
        yield servers


@pytest.fixture(params=["sqlite", "postgresql"])
def state(request, tmp_path):
    """The `--state` of a fresh log."""
    return (
        str(tmp_path / "state") if request.param == "sqlite" else request.getfixturevalue("postgres").fresh()
    )
