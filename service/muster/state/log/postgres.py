"""The log in PostgreSQL, which any number of replicas share."""

import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

import psycopg

from muster.base.errors import InputError, UnavailableError
from muster.state.log import checking, schema
from muster.state.log.postgres_connections import Connection, Connections, NoAnswerError
from muster.state.log.rows import CHECKPOINTS, ENTRIES, SETTINGS, DamagedLogError, Extent
from muster.state.log.tables import InDoubtError, LogTables

COMMIT_SECONDS = 5.0
STATEMENT_SECONDS = 8.0
# After this long the database takes the lock from a replica that froze while holding it.
FROZEN_SECONDS = 15
_LOCK_SECONDS = 30.0
_BULK_SECONDS = 600.0
_FETCH_ROWS = 50
_LOCK_KEY = int.from_bytes(b"muster")

_READ = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
# READ COMMITTED, as a writer must see what was committed while it waited for the lock. It waits a second
# at a time, to look at why between tries.
_WRITE = """
    BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL idle_in_transaction_session_timeout = '{frozen_seconds}s';
    SET LOCAL client_min_messages = warning;
    SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') <> 'remote_apply';
    SET LOCAL lock_timeout = '1s';
    SELECT pg_advisory_xact_lock({key});
    SET LOCAL lock_timeout = '30s'
"""
_HOLDER_WAITS_FOR_STANDBY = """
    SELECT 1 FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE locktype = 'advisory' AND granted AND datname = current_database()
    AND wait_event = 'SyncRep' AND query_start < clock_timestamp() - interval '1 second'
"""
_SEND_AGAIN = "Send the same request again: it is recorded only once."


class PostgresDatabase:
    shared = True

    def __init__(self, address: str, *, read_only: bool = False) -> None:
        """Open the log at `address`. Unless `read_only`, it is first made or migrated if need be."""
        self._connections = Connections(address, read_only=read_only)
        self.threads: Sequence[threading.Thread] = (self._connections.thread,)
        self._last_seen = Extent()
        try:
            with self._transaction(writes=False) as (_, tables):
                self.format = _format_of(tables)
            if self.format != schema.FORMAT and not read_only:
                self._upgrade()
        except BaseException as error:
            self.close()
            if isinstance(error, psycopg.Error | UnavailableError):
                cause = self._connections.describe(error)
                raise InputError(f"the database cannot be opened: {cause}.", "--state") from None
            raise

    @contextmanager
    def writing(self, *, bulk: bool = False) -> Iterator[LogTables]:
        try:
            with self._transaction(writes=True, bulk=bulk) as (connection, tables):
                self._check_nothing_lost(tables, self._last_seen)
                yield tables
                self._commit(connection, tables, _BULK_SECONDS if bulk else COMMIT_SECONDS)
        except psycopg.Error as error:
            cause = self._connections.describe(error)
            raise UnavailableError(f"The log cannot be written ({cause}). {_SEND_AGAIN}") from error
        self._last_seen = max(self._last_seen, tables.extent)

    @contextmanager
    def reading(self, *, bulk: bool = False) -> Iterator[LogTables]:
        last_seen = self._last_seen  # before the view is taken, as another thread may commit after that
        try:
            with self._transaction(writes=False, bulk=bulk) as (_, tables):
                if self.format == schema.FORMAT:
                    self._check_nothing_lost(tables, last_seen)
                    self._last_seen = max(self._last_seen, tables.extent)
                yield tables
        except psycopg.Error as error:
            raise UnavailableError(
                f"The log cannot be read ({self._connections.describe(error)})."
            ) from error

    def interrupt(self) -> None:
        self._connections.interrupt()

    def close(self) -> None:
        self._connections.close()

    def _upgrade(self) -> None:
        is_migration = self.format is not None
        with self._transaction(writes=True, bulk=is_migration) as (connection, tables):
            found = _format_of(tables)  # another replica may have got here first
            if found is None:
                schema.create(tables, "BYTEA")
            elif found < schema.FORMAT:
                schema.migrate(tables, "BYTEA")
            # A migration's commit takes a second more for each 10,000 entries that a standby must copy.
            self._commit(connection, tables, COMMIT_SECONDS + tables.extent.last_revision / 10_000)
        self.format = schema.FORMAT

    @contextmanager
    def _transaction(self, *, writes: bool, bulk: bool = False) -> Iterator[tuple[Connection, LogTables]]:
        """One that writes is for its caller to commit. Any failure ends it by closing its connection."""
        connection = self._begin(writes=writes)
        execute = partial(self._execute, connection, _BULK_SECONDS if bulk else STATEMENT_SECONDS)
        try:
            yield connection, LogTables(execute)
            if not writes:
                execute("COMMIT", ())
        except BaseException as error:
            connection.close()
            if isinstance(error, psycopg.Error | UnavailableError):
                self._connections.drop_idle()  # they may all lead to what is no longer the primary
            if isinstance(error, psycopg.errors.DataCorrupted | psycopg.errors.IndexCorrupted):
                raise DamagedLogError(self._connections.describe(error)) from error
            raise
        self._connections.give_back(connection)

    def _begin(self, *, writes: bool) -> Connection:
        statement = _WRITE.format(frozen_seconds=FROZEN_SECONDS, key=_LOCK_KEY) if writes else _READ
        give_up_at = time.monotonic() + _LOCK_SECONDS
        while True:
            idle = self._connections.take_idle()
            connection = idle or self._connections.connect()
            try:
                if self._try_to_begin(connection, statement):
                    return connection
            except BaseException as error:
                broke_while_idle = idle and connection.broken and not isinstance(error, NoAnswerError)
                connection.close()
                self._connections.drop_idle()
                if not broke_while_idle:
                    raise
            else:
                self._connections.give_back(connection)
            if time.monotonic() > give_up_at:
                raise psycopg.OperationalError(f"another writer has held it for {_LOCK_SECONDS:g} s")

    def _try_to_begin(self, connection: Connection, statement: str) -> bool:
        """False if another writer has the lock, and is worth waiting for."""
        with self._connections.within(connection, STATEMENT_SECONDS):
            try:
                connection.execute(statement)
            except psycopg.errors.LockNotAvailable:
                connection.execute("ROLLBACK")
                if connection.execute(_HOLDER_WAITS_FOR_STANDBY).fetchone():
                    raise psycopg.OperationalError("the database waits for its synchronous standby") from None
                return False
        return True

    def _commit(self, connection: Connection, tables: LogTables, seconds: float) -> None:
        # Even if nothing has changed, for only a commit that writes waits for the standby. What this one
        # has seen, and may answer a retry from, might not have got there.
        tables.save_extent()
        warnings = []

        def note(notice: psycopg.errors.Diagnostic) -> None:
            warnings.append(notice.message_primary)

        connection.add_notice_handler(note)
        try:
            with self._connections.within(connection, seconds):
                connection.execute("COMMIT")
        except psycopg.Error as error:
            cause = self._connections.describe(error)
            hint = "; it may have lost its synchronous standby" if isinstance(error, NoAnswerError) else ""
            raise InDoubtError(f"The write was not confirmed ({cause}{hint}). {_SEND_AGAIN}") from error
        connection.remove_notice_handler(note)
        if warnings:  # a wait for the standby that is cancelled ends in success, with only a warning
            raise InDoubtError(f"The write may not have reached the standby ({warnings[0]}). {_SEND_AGAIN}")

    def _check_nothing_lost(self, tables: LogTables, seen: Extent) -> None:
        """A failover to a standby that lagged, or a restore, takes away entries that this replica has applied."""
        query = "SELECT request_id FROM muster_entries WHERE revision = ?"
        is_kept = seen.last_revision <= tables.oldest_revision() or (
            tables.run(query, seen.last_revision) == [(seen.last_request_id,)]
        )
        if not is_kept:
            raise UnavailableError(
                f"The database has lost revision {seen.last_revision}, which this replica has seen. "
                "Restart the replica."
            )

    def _execute(
        self, connection: Connection, seconds: float, statement: str, parameters: Sequence[Any]
    ) -> Iterable[Sequence[Any]]:
        query = statement.replace("?", "%s")
        if statement.endswith("LIMIT ?"):
            return self._page(connection, seconds, query, parameters)
        with self._connections.within(connection, seconds):
            cursor = connection.execute(query, parameters, binary=True)
        return cursor.fetchall() if cursor.description else []

    def _page(
        self, connection: Connection, seconds: float, query: str, parameters: Sequence[Any]
    ) -> Iterator[Sequence[Any]]:
        """A few rows at a time, as the reader stops once it has enough bytes."""
        execute = partial(self._execute, connection, seconds)
        # A cursor that was left unfinished stays open until the next is wanted, or the transaction ends.
        execute("CLOSE ALL", ())
        with self._connections.within(connection, seconds):
            connection.execute(f"DECLARE page NO SCROLL CURSOR FOR {query}", parameters)
        while True:
            rows = list(execute(f"FETCH {_FETCH_ROWS} FROM page", ()))
            yield from rows
            if len(rows) < _FETCH_ROWS:
                execute("CLOSE page", ())
                return


def verify(address: str) -> tuple[int, int]:
    """Check the whole log in a database, which servers may be using. Returns its last revision and its format."""
    with closing(PostgresDatabase(address, read_only=True)) as database:
        if database.format is None:
            raise InputError("there is no log in this database.", "--state")
        with database.reading(bulk=True) as tables:
            return checking.check_everything(tables), database.format


def _format_of(tables: LogTables) -> int | None:
    """None if the database holds no log."""
    names = (SETTINGS, CHECKPOINTS, ENTRIES)
    found = tables.run(
        "SELECT relname::text FROM pg_class WHERE relname IN (?, ?, ?) AND pg_table_is_visible(oid)", *names
    )
    if not found:
        return None
    found_format = schema.format_of(tables) if (SETTINGS,) in found else None
    for name in names:
        if (name,) not in found:
            raise DamagedLogError(f"its table {name} is missing")
    return found_format
