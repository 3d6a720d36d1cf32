"""The service's logs: one JSON object a line, on standard error."""

import json
import logging
import os
import re
import select
import threading
import time
from collections import deque
from functools import lru_cache

import structlog

MAX_WAITING_BYTES = 4 << 20
_STANDARD_ERROR = 2
_GATHER_SECONDS = 0.001  # for the rest of the lines that come together
_FLUSH_SECONDS = 2.0
_ENCODER = json.JSONEncoder(default=repr, check_circular=False)
_TOKEN = re.compile(r"muster_[\w-]{43}")


def redacted(text: str) -> str:
    """Without any token. Muster logs no header or URL, but a caller may put one where it does not belong."""
    return _TOKEN.sub("[token]", text) if "muster_" in text else text


def timestamp(seconds: float) -> str:
    """A time since the epoch, as a line gives it."""
    whole, microseconds = divmod(int(seconds * 1e6), 1_000_000)
    return f"{_date_and_time(whole)}.{microseconds:06d}Z"


@lru_cache(maxsize=1)
def _date_and_time(seconds: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(seconds))


class LogWriter(logging.Handler):
    """Writes on a thread of its own. A stalled pipe or a full disk costs log lines, and nothing more."""

    def __init__(self) -> None:
        super().__init__()
        self.dropped_lines = 0
        self._lines: deque[bytes] = deque()
        self._waiting_bytes = 0
        self._lock = threading.RLock()
        self._changed = threading.Condition(self._lock)

    def start(self) -> None:
        threading.Thread(target=self._run, name="logs", daemon=True).start()

    def msg(self, line: str) -> None:
        data = f"{line}\n".encode()
        with self._lock:
            if self._waiting_bytes + len(data) > MAX_WAITING_BYTES:
                self.dropped_lines += 1
                return
            self._lines.append(data)
            self._waiting_bytes += len(data)
            if len(self._lines) == 1:
                self._changed.notify_all()

    info = warning = error = msg

    def emit(self, record: logging.LogRecord) -> None:
        self.msg(self.format(record))

    def flush(self) -> None:
        """Wait a little for the lines to be written."""
        with self._changed:
            self._changed.wait_for(lambda: not self._waiting_bytes, _FLUSH_SECONDS)

    def _run(self) -> None:
        reported = 0
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._lines)
            time.sleep(_GATHER_SECONDS)
            was_written = True
            while self._lines:
                was_written = self._write_some()
            if was_written and (dropped := self.dropped_lines - reported):
                reported += dropped
                structlog.get_logger().warning("log_lines_dropped", count=dropped)

    def _write_some(self) -> bool:
        """As many whole lines as a pipe takes in one piece, so that a worker's output cannot split one."""
        data = self._lines.popleft()
        while self._lines and len(data) + len(self._lines[0]) <= select.PIPE_BUF:
            data += self._lines.popleft()
        unwritten = _write(data)
        with self._changed:
            self._waiting_bytes -= len(data)
            self.dropped_lines += unwritten.count(b"\n")
            self._changed.notify_all()
        return not unwritten


def _write(data: bytes) -> bytes:
    """What could not be written."""
    while data:
        try:
            data = data[os.write(_STANDARD_ERROR, data) :]
        except BlockingIOError:
            select.select([], [_STANDARD_ERROR], [])
        except OSError:
            break
    return data


WRITER = LogWriter()


def _rendered(logger: object, level: str, record: structlog.typing.EventDict) -> str:
    """One step where structlog would take four, as every call has a line. It may bring its own timestamp."""
    record["level"] = level
    record["timestamp"] = record.pop("timestamp", None) or timestamp(time.time())
    if "exc_info" in record:
        record = structlog.processors.format_exc_info(logger, level, record)
    return redacted(_ENCODER.encode(record))


def configure_logs() -> None:
    structlog.configure(
        processors=[_rendered],
        wrapper_class=structlog.make_filtering_bound_logger(logging.INFO),
        logger_factory=lambda *_: WRITER,
        cache_logger_on_first_use=True,
    )
    WRITER.start()
    WRITER.setFormatter(structlog.stdlib.ProcessorFormatter(processor=_rendered))
    logging.basicConfig(level=logging.WARNING, handlers=[WRITER], force=True)
    logging.captureWarnings(capture=True)
