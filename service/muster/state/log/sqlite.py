"""The log in a folder of its own, for one server."""

import fcntl
import os
import sqlite3
import threading
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from muster.base.atomic_files import sync_folder
from muster.base.errors import InputError, MusterError, UnavailableError
from muster.state.log import checking, schema
from muster.state.log.rows import DamagedLogError
from muster.state.log.tables import InDoubtError, LogTables

FILE_NAME = "log.sqlite3"
# SQLite takes a damaged or missing write-ahead file for a crash in mid-write, and silently goes back to an
# earlier commit. This file, written after each flush, says how far the log had surely got.
REACHED_FILE_NAME = "reached"
# What SQLite reports of a file that is mangled, or whose tables are not the log's.
_DAMAGE_CODES = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


class SqliteDatabase:
    shared = False
    threads: Sequence[threading.Thread] = ()

    def __init__(self, folder: Path) -> None:
        """Open the log in `folder`, after making it or migrating it if need be."""
        self.path = folder / FILE_NAME
        with ExitStack() as stack:
            try:
                self._take(folder, stack)
                self._open(folder, stack)
            except OSError as error:
                raise InputError(
                    f"{folder} cannot hold the log: {error.strerror}. Name another folder.", "--state"
                ) from error
            except (sqlite3.Error, UnavailableError) as error:
                raise InputError(
                    f"{self.path} cannot be opened as a log: {error.__cause__ or error}.", "--state"
                ) from error
            self._opened = stack.pop_all()

    @contextmanager
    def writing(self, *, bulk: bool = False) -> Iterator[LogTables]:
        tables = LogTables(self.connection.execute)
        try:
            self.connection.execute("BEGIN IMMEDIATE")
            yield tables
            if tables.is_changed:
                tables.save_extent()
            self.connection.execute("COMMIT")
        except sqlite3.Error as error:
            if _code(error) == sqlite3.SQLITE_IOERR_FSYNC:
                raise InDoubtError(
                    f"The log cannot be flushed ({error}). Send the same request again: it is recorded only once."
                ) from error
            raise _fault(error, f"The log cannot be written ({error}), so nothing was recorded.") from error
        finally:
            if self.connection.in_transaction:
                with suppress(sqlite3.Error):
                    self.connection.execute("ROLLBACK")
        if tables.is_changed:
            with suppress(OSError):  # the revision before is still true
                os.pwrite(self._reached, _reached_text(tables.extent.last_revision), 0)

    @contextmanager
    def reading(self, *, bulk: bool = False) -> Iterator[LogTables]:
        with _reading(self.path) as tables:
            yield tables

    def interrupt(self) -> None:
        """Nothing here waits on another machine."""

    def close(self) -> None:
        self._opened.close()

    def _take(self, folder: Path, stack: ExitStack) -> None:
        new_folders = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        for new_folder in new_folders:
            sync_folder(new_folder.parent)
        lock = stack.enter_context((folder / "lock").open("a"))
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            raise InputError(f"another server is using {folder}.", "--state") from error

    def _open(self, folder: Path, stack: ExitStack) -> None:
        if not _holds_a_log(folder):
            _create(self.path)
        with _looking_into(folder) as tables:
            found_format = schema.format_of(tables)
        # A server that was killed may have left a commit that is visible and not yet flushed. A retry will
        # be answered from it.
        with suppress(FileNotFoundError), (folder / f"{FILE_NAME}-wal").open("rb") as recent:
            os.fsync(recent.fileno())
        self.connection = stack.enter_context(closing(_connect(self.path)))
        self._reached = os.open(folder / REACHED_FILE_NAME, os.O_WRONLY | os.O_CREAT, 0o666)
        stack.callback(os.close, self._reached)
        if found_format < schema.FORMAT:
            with self.writing() as tables:
                schema.migrate(tables, "BLOB")


def verify(folder: Path) -> tuple[int, int]:
    """Check the whole log in a folder, which a server may be using. Returns its last revision and its format."""
    if not _holds_a_log(folder):
        raise InputError(f"there is no log in {folder}.", "--state")
    with _looking_into(folder) as tables:
        revision = checking.check_everything(tables)
        check_structure(tables)
        return revision, schema.format_of(tables)


def check_structure(tables: LogTables) -> None:
    """Have SQLite check its own pages and indexes."""
    finding = tables.run("PRAGMA integrity_check(1)")[0][0]
    if finding != "ok":
        raise DamagedLogError(f"SQLite finds its file unsound ({finding.splitlines()[-1]})")


def _connect(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    connection.execute("PRAGMA journal_mode = WAL")
    # In WAL mode, anything less than FULL can lose the last commits in a power cut.
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA fullfsync = ON")  # macOS needs it for the same end
    connection.execute("PRAGMA journal_size_limit = 67108864")
    return connection


def _holds_a_log(folder: Path) -> bool:
    return any((folder / name).exists() for name in (FILE_NAME, f"{FILE_NAME}-wal", REACHED_FILE_NAME))


def _create(path: Path) -> None:
    """The file takes its name only once it has its tables, so one without them is always damaged."""
    draft = path.with_name("new.sqlite3")
    for left_over in path.parent.glob(f"{draft.name}*"):
        left_over.unlink()
    with closing(_connect(draft)) as connection:
        tables = LogTables(connection.execute)
        connection.execute("BEGIN")
        schema.create(tables, "BLOB")
        tables.save_extent()
        connection.execute("COMMIT")
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    draft.replace(path)
    sync_folder(path.parent)


@contextmanager
def _looking_into(folder: Path) -> Iterator[LogTables]:
    """A view of a log that has lost nothing from its end. It changes no file, as one may be damaged."""
    path = folder / FILE_NAME
    reached = _read_reached(folder)
    had_reached = f", and the log had reached revision {reached}" if reached else ""
    if not path.exists() or not path.stat().st_size:
        raise DamagedLogError(f"{path} is {'empty' if path.exists() else 'missing'}{had_reached}")
    with ExitStack() as stack:
        tables = stack.enter_context(_reading(path))
        try:
            last = tables.extent.last_revision if schema.format_of(tables) > 1 else 0
        except (sqlite3.Error, UnicodeError) as error:
            if _code(error) not in _DAMAGE_CODES:
                raise
            raise DamagedLogError(
                f"{path} cannot be opened as a log ({_one_line(error)}){had_reached}"
            ) from error
        if last < reached:
            raise DamagedLogError(f"it ends before revision {last + 1}, and had reached revision {reached}")
        yield tables


@contextmanager
def _reading(path: Path) -> Iterator[LogTables]:
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as connection:
            # Text that is not UTF-8 then fails its row's checksum, which names the revision.
            connection.text_factory = lambda data: data.decode(errors="replace")
            connection.execute("BEGIN")
            yield LogTables(connection.execute)
    except (sqlite3.Error, UnicodeError) as error:
        raise _fault(error, f"The log cannot be read ({error}).") from error


def _code(error: Exception) -> int:
    """An error without one comes of text in the file that Python cannot decode."""
    return getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT)


def _fault(error: Exception, otherwise: str) -> MusterError:
    if _code(error) & 0xFF in _DAMAGE_CODES:
        return DamagedLogError(f"SQLite cannot read its file ({_one_line(error)})")
    return UnavailableError(otherwise)


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:200]


def _reached_text(revision: int) -> bytes:
    digits = b"%020d" % revision
    return b"%b %08x\n" % (digits, zlib.crc32(digits))


def _read_reached(folder: Path) -> int:
    """0 if it is not known. The file is never flushed, so a power cut may leave it behind or torn."""
    with suppress(FileNotFoundError, ValueError):
        text = (folder / REACHED_FILE_NAME).read_bytes()
        revision = int(text[:20])
        if text == _reached_text(revision):
            return revision
    return 0
