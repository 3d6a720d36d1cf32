"""Bugs to plant in a server, to show that the test would catch them. None shows without a fault."""

from contextlib import contextmanager

from muster.base.errors import UnavailableError
from muster.state import checkpoint
from muster.state.log import postgres, sqlite


def checkpoints_forget_units():
    capture = checkpoint.capture

    def forgetful(snapshot):
        stored = capture(snapshot)
        del stored.units[:]
        return stored

    checkpoint.capture = forgetful


def failed_commits_are_acknowledged():
    writing = sqlite.SqliteDatabase.writing

    @contextmanager
    def careless(database):
        reached_commit = False
        try:
            with writing(database) as tables:
                yield tables
                reached_commit = True
        except UnavailableError:
            if not reached_commit:
                raise

    sqlite.SqliteDatabase.writing = careless


def sqlite_does_not_flush():
    connect = sqlite._connect

    def unsafe(path):
        connection = connect(path)
        if path.name == sqlite.FILE_NAME:
            connection.execute("PRAGMA synchronous = NORMAL")
        return connection

    sqlite._connect = unsafe


def postgresql_does_not_flush():
    postgres._WRITE += "; SET LOCAL synchronous_commit = off"


def the_standby_is_not_waited_for():
    postgres._WRITE += "; SET LOCAL synchronous_commit = local"


BUGS = {
    plant.__name__: plant
    for plant in (
        checkpoints_forget_units,
        failed_commits_are_acknowledged,
        sqlite_does_not_flush,
        postgresql_does_not_flush,
        the_standby_is_not_waited_for,
    )
}
