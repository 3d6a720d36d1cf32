"""Compiled kernels on disk.

Numba's own cache misses a change to any file but the kernel's, so that an upgrade could leave old code in use. It
also fails when it has nowhere to write. Here a file is named by all that went into it, so none is ever stale.
"""

import hashlib
import os
import pickle
import stat
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher
from numba.core.serialize import dumps

from muster.base.atomic_files import replacing
from muster.base.errors import InputError
from muster.base.kernel_digest import kernel_digest

SUFFIX = ".kernel"
_KEPT_SECONDS = 30 * 86_400
_CHECKSUM_BYTES = 32


class KernelCache(NullCache):  # type: ignore[misc]
    """What a Numba dispatcher asks before it compiles, and tells afterwards."""

    def __init__(self, kernel: Dispatcher) -> None:
        self._kernel = kernel
        self._name = f"{kernel.py_func.__module__}.{kernel.py_func.__name__}"

    def load_overload(self, sig: Any, target_context: Any) -> CompileResult | None:
        """The kernel for these argument types, from the first folder that has it undamaged."""
        target_context.refresh()
        name = self._file_name(sig)
        for folder in self._folders():
            try:
                data = (folder / name).read_bytes()
            except OSError:
                continue
            payload = data[_CHECKSUM_BYTES:]
            if hashlib.sha256(payload).digest() == data[:_CHECKSUM_BYTES]:
                # A class that it names may have moved since.
                with suppress(ImportError, AttributeError):
                    return CompileResult._rebuild(target_context, *pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, cres: CompileResult) -> None:
        """Into the first folder that takes it. With none, the next process compiles it again."""
        if cres.library.has_dynamic_globals:  # it holds addresses within this process
            return
        payload = dumps(cres._reduce())
        for folder in self._folders():
            with suppress(OSError, InputError):
                folder.mkdir(parents=True, exist_ok=True)
                with replacing(folder / self._file_name(sig)) as file:
                    file.write(hashlib.sha256(payload).digest() + payload)
                self._prune(folder)
                return

    def _file_name(self, argument_types: Any) -> str:
        processor = self._kernel.targetctx.codegen().magic_tuple()
        versions = (sys.version_info[:2], numba.__version__, np.__version__)
        settings = (str(numba.config.OPT), numba.config.BOUNDSCHECK)
        key = repr((kernel_digest(self._kernel, argument_types), processor, versions, settings))
        return f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:32]}{SUFFIX}"

    def _folders(self) -> Iterator[Path]:
        if numba.config.CACHE_DIR:
            yield Path(numba.config.CACHE_DIR)
        yield Path(self._kernel.py_func.__code__.co_filename).parent / "__pycache__"
        home_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 - it must not raise
        if Path(home_cache).is_absolute():
            yield Path(home_cache, "muster")
        yield from _private_temporary_folder()

    def _prune(self, folder: Path) -> None:
        """Recent builds stay, as an older server or another branch may still use them."""
        for path in folder.glob(f"{self._name}-*{SUFFIX}"):
            with suppress(OSError):
                if path.stat().st_mtime < time.time() - _KEPT_SECONDS:
                    path.unlink()


def _private_temporary_folder() -> list[Path]:
    """A kernel is code, so a folder in which anyone else could put one will not do."""
    try:
        folder = Path(tempfile.gettempdir(), f"muster-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return []
    is_private = stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o077
    return [folder] if is_private else []
