"""The faults that Muster reports to its users. Anything else that is raised is a bug."""


class MusterError(Exception):
    """A fault whose message says what, where and what to do.

    `field` is the request field at fault, such as `depots[2].travel`. It leads the message.
    """

    def __init__(self, message: str, field: str = "") -> None:
        super().__init__(message, field)
        self.message = message
        self.field = field

    def __str__(self) -> str:
        return f"{self.field}: {self.message}" if self.field else self.message


class InputError(MusterError):
    """A request, option or file is wrong, or is past a stated limit."""


class NotFoundError(MusterError):
    """An id names nothing."""


class StateError(MusterError):
    """The request is well formed, but the present state does not allow it."""


class ConflictError(MusterError):
    """Another writer got there first. Read again, then decide again."""


class DuplicateError(MusterError):
    """A request id was used before, for something else."""


class RevisionError(MusterError):
    """A revision lies outside the retained log."""


class ExhaustedError(MusterError):
    """A budget of time, memory or queue space ran out."""


class UnavailableError(MusterError):
    """The work cannot be done just now. Nothing changed, and the same call may be repeated."""


class StartingError(UnavailableError):
    """The server is not yet ready."""


class DamagedError(MusterError):
    """Stored data is not as it was written."""


class UnauthenticatedError(MusterError):
    """The caller has not shown who they are."""


class DeniedError(MusterError):
    """The caller may not do this."""


class VerificationError(MusterError):
    """A solver's answer failed the independent check, so it was withheld."""
