"""The service's logs: one JSON object a line, on standard error."""

import json
import logging
import os
import re
import select
import threading
import time
from collections import deque

import structlog

MAX_WAITING_BYTES = 4 << 20
_STANDARD_ERROR = 2
_GATHER_SECONDS = 0.02  # lines are written together, so that a call does not wake a thread
_FLUSH_SECONDS = 2.0
_TOKEN = re.compile(r"muster_[\w-]{43}")


def redacted(text: str) -> str:
    """Without any token. Muster logs no header or URL, but a caller may put one where it does not belong."""
    return _TOKEN.sub("[token]", text)


class LogWriter(logging.Handler):
    """Writes on a thread of its own. A stalled pipe or a full disk costs log lines, and nothing more."""

    def __init__(self) -> None:
        super().__init__()
        self.dropped_lines = 0
        self._lines: deque[bytes] = deque()
        self._waiting_bytes = 0
        self._changed = threading.Condition()

    def start(self) -> None:
        threading.Thread(target=self._run, name="logs", daemon=True).start()

    def msg(self, line: str) -> None:
        data = f"{line}\n".encode()
        with self._changed:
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


def configure_logs() -> None:
    render = structlog.processors.JSONRenderer(
        lambda record, **options: redacted(json.dumps(record, **options))
    )
    shared: list[structlog.typing.Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
        structlog.processors.format_exc_info,
    ]
    structlog.configure(
        processors=[*shared, render],
        wrapper_class=structlog.make_filtering_bound_logger(logging.INFO),
        logger_factory=lambda *_: WRITER,
        cache_logger_on_first_use=True,
    )
    WRITER.start()
    WRITER.setFormatter(structlog.stdlib.ProcessorFormatter(processor=render, foreign_pre_chain=shared))
    logging.basicConfig(level=logging.WARNING, handlers=[WRITER], force=True)
    logging.captureWarnings(capture=True)
