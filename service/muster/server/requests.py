"""From the bytes of a request to its message."""

import json
from dataclasses import dataclass
from typing import Any

from google.protobuf.message import DecodeError, Message

from muster.base.errors import InputError
from muster.server.json_messages import from_json
from muster.server.list_limits import LIVE_LIMITS, SOLVER_LIMITS, check_encoded, check_json

# Up to these sizes, decoding takes less than a dispatch.
_BRIEF_JSON_BYTES = 4 << 10
_BRIEF_ENCODED_BYTES = 16 << 10


@dataclass(slots=True)
class RawRequest:
    """A request as it came. It is decoded by being unpickled, so a worker can do that in the server's place."""

    kind: type[Message]
    data: bytes
    is_json: bool
    holds_problem: bool  # whether it is a solver's, which may have longer lists

    @property
    def is_brief(self) -> bool:
        return len(self.data) <= (_BRIEF_JSON_BYTES if self.is_json else _BRIEF_ENCODED_BYTES)

    def decoded(self) -> Message:
        return _decoded(self.kind, self.data, self.is_json, self.holds_problem, self.is_brief)

    def discard(self) -> None:
        """Free its bytes. A traceback would keep them until the next full garbage collection."""
        self.data = b""

    def __reduce__(self) -> tuple[Any, ...]:
        return _decoded, (self.kind, self.data, self.is_json, self.holds_problem, self.is_brief)


def _decoded(kind: type[Message], data: bytes, is_json: bool, holds_problem: bool, is_brief: bool) -> Message:
    limits = SOLVER_LIMITS if holds_problem else LIVE_LIMITS
    if is_json:
        if not is_brief:
            check_json(_as_utf_8(data), kind.DESCRIPTOR, limits)  # type: ignore[arg-type]
        return from_json(data.strip() or b"{}", kind)
    if not is_brief:
        check_encoded(data, kind.DESCRIPTOR, limits)  # type: ignore[arg-type]
    try:
        return kind.FromString(data)
    except DecodeError as error:
        raise InputError(f"The request is not a {kind.DESCRIPTOR.name}.") from error


def _as_utf_8(data: bytes) -> bytes:
    encoding = json.detect_encoding(data.lstrip()[:4])
    return data if encoding.startswith("utf-8") else data.lstrip().decode(encoding, "replace").encode()
