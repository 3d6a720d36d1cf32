"""Keeps what native solvers print out of the standard output, where it would spoil JSON."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_REDIRECTING = threading.RLock()


@contextmanager
def stdout_discarded() -> Iterator[None]:
    """HiGHS has a stray printf that no option silences. This affects the whole process while it lasts."""
    with _REDIRECTING, Path(os.devnull).open("wb") as nowhere:
        sys.stdout.flush()
        kept = os.dup(1)
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            ctypes.CDLL(None).fflush(None)
            os.dup2(kept, 1)
            os.close(kept)
