"""How far a solver's answer may be from the best, for the metrics."""

from typing import Any

from google.protobuf.message import Message


def gap_of(answer: Any) -> float | None:
    """The `gap` field of an answer, or of the first message in it that has one. None if it has no bound."""
    if field := answer.DESCRIPTOR.fields_by_name.get("gap"):
        return None if field.has_presence and not answer.HasField("gap") else float(answer.gap)
    parts = (value for _, value in answer.ListFields() if isinstance(value, Message))
    return next((gap for part in parts if (gap := gap_of(part)) is not None), None)
