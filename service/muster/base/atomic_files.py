"""Writing a file so that a reader, or a crash, leaves the whole old one or the whole new one."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from muster.base.errors import InputError


@contextmanager
def replacing(path: Path, *, mode: int = 0o666) -> Iterator[BinaryIO]:
    """Open a draft that takes the place of `path` once the block ends and the bytes are on the disk.

    Args:
        path: The file to write. It is left as it was if the block raises.
        mode: The new file's permissions, before the umask.

    Yields:
        The draft, which lies in the same folder. Its `name` is its path.
    """
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    with naming_write_errors(path):
        try:
            with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """A new or renamed file survives a power cut only once its folder has been flushed too."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def naming_write_errors(path: Path) -> Iterator[None]:
    """Turn a full disk or a missing permission into an error that names `path`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"this cannot be written: {error.strerror}.", str(path)) from error
