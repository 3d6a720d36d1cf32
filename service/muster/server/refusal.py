"""How a failed call is told to its caller, on either transport."""

from google.protobuf.any_pb2 import Any as AnyMessage
from google.rpc import error_details_pb2, status_pb2
from grpc import StatusCode

from muster.base import errors

DOMAIN = "muster"
_MAX_BYTES = 700  # gRPC carries it three times, in headers of limited size

# The gRPC code, the HTTP status and the ErrorInfo reason.
_KINDS: dict[type[Exception], tuple[StatusCode, int, str]] = {
    errors.InputError: (StatusCode.INVALID_ARGUMENT, 400, "INVALID_INPUT"),
    errors.NotFoundError: (StatusCode.NOT_FOUND, 404, "UNKNOWN_ID"),
    errors.StateError: (StatusCode.FAILED_PRECONDITION, 400, "WRONG_STATE"),
    errors.ConflictError: (StatusCode.ABORTED, 409, "ALREADY_TAKEN"),
    errors.DuplicateError: (StatusCode.ALREADY_EXISTS, 409, "REQUEST_ID_REUSED"),
    errors.RevisionError: (StatusCode.OUT_OF_RANGE, 400, "REVISION_NOT_RETAINED"),
    errors.ExhaustedError: (StatusCode.RESOURCE_EXHAUSTED, 429, "LIMIT_REACHED"),
    errors.StartingError: (StatusCode.UNAVAILABLE, 503, "STARTING"),
    errors.UnavailableError: (StatusCode.UNAVAILABLE, 503, "TRY_AGAIN"),
    errors.UnauthenticatedError: (StatusCode.UNAUTHENTICATED, 401, "NO_VALID_TOKEN"),
    errors.DeniedError: (StatusCode.PERMISSION_DENIED, 403, "NOT_ALLOWED"),
    errors.DamagedError: (StatusCode.DATA_LOSS, 500, "LOG_DAMAGED"),
    errors.VerificationError: (StatusCode.INTERNAL, 500, "ANSWER_WITHHELD"),
}
_BUG = StatusCode.INTERNAL, 500, "INTERNAL"


def kinds_by_http_status() -> dict[int, list[str]]:
    """The gRPC codes and reasons that each status may stand for, such as "NOT_FOUND (UNKNOWN_ID)"."""
    kinds: dict[int, list[str]] = {}
    for code, status, reason in (*_KINDS.values(), _BUG):
        kinds.setdefault(status, []).append(f"{code.name} ({reason})")
    return dict(sorted(kinds.items()))


class RefusalError(Exception):
    def __init__(self, error: Exception, request_id: str) -> None:
        self.code, self.http_status, self.reason = next(
            (_KINDS[k] for k in type(error).__mro__ if k in _KINDS), _BUG
        )
        known = isinstance(error, errors.MusterError)
        self.field = error.field[:200] if isinstance(error, errors.MusterError) else ""
        text = (
            str(error)
            if known
            else f"The service failed. Its log has the cause, under request id {request_id}."
        )
        self.text = _shortened(text)
        super().__init__(self.text)

    def status(self) -> status_pb2.Status:
        details = [error_details_pb2.ErrorInfo(reason=self.reason, domain=DOMAIN)]
        if self.field:
            violation = error_details_pb2.BadRequest.FieldViolation(
                field=_shortened(self.field), description=self.text
            )
            details.append(error_details_pb2.BadRequest(field_violations=[violation]))
        packed = [AnyMessage() for _ in details]
        for holder, detail in zip(packed, details, strict=True):
            holder.Pack(detail)
        return status_pb2.Status(code=self.code.value[0], message=self.text, details=packed)


def _shortened(text: str) -> str:
    encoded = text.encode(errors="replace")
    return encoded[:_MAX_BYTES].decode(errors="ignore") + ("…" if len(encoded) > _MAX_BYTES else "")
