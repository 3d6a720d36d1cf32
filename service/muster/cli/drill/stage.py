"""A private server for a drill, and the narration of what is asked of it."""

import asyncio
import json as json_text
import logging
import tempfile
import time
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TypeVar

import structlog
import typer

from muster.app.lifecycle import running
from muster.base.errors import StateError
from muster.cli.dispatch import tables
from muster.cli.output import say, warn
from muster.server.settings import Address, ServerSettings
from muster_client import AsyncClient
from muster_client.v1.events_pb2 import Event
from muster_client.v1.recommendation_pb2 import Recommendation
from muster_client.v1.state_pb2 import RecordEventsResponse

_Answer = TypeVar("_Answer")


class Stage:
    def __init__(self, client: AsyncClient, pause_seconds: float, *, json: bool) -> None:
        self.client = client
        self._pause_seconds = pause_seconds
        self._json = json
        self.steps: list[dict[str, object]] = []
        self.failures: list[str] = []

    def scene(self, title: str) -> None:
        if not self._json:
            say(f"\n{title}", style="bold")

    async def step(self, what: str, call: Awaitable[_Answer], outcome: Callable[[_Answer], str]) -> _Answer:
        """Time one call, and tell what came of it."""
        started = time.perf_counter()
        answer = await call
        seconds = time.perf_counter() - started
        text = outcome(answer)
        self.steps.append({"step": what, "outcome": text, "seconds": round(seconds, 6)})
        if not self._json:
            say(f"{seconds * 1000:>9,.1f} ms  {what}")
            for line in text.splitlines():
                say(f"{'':14}{line}", style="cyan")
        await asyncio.sleep(self._pause_seconds)
        return answer

    async def tell(self, what: str, *events: Event) -> RecordEventsResponse:
        """Record some events, as one step."""

        def outcome(response: RecordEventsResponse) -> str:
            lines = [f"Recorded at revision {response.header.revision}."]
            for result in response.results:
                lines += result.warnings if result.delays else []
                lines += [
                    f"Now best for {answer.incident_id}:\n{in_brief(answer)}"
                    for answer in result.recommendations
                ]
            return "\n".join(lines)

        return await self.step(what, self.client.record(*events, author="drill"), outcome)

    def expect(self, holds: bool, otherwise: str) -> None:
        if not holds:
            self.failures.append(otherwise)
            warn(f"FAILED: {otherwise}")


async def perform(
    script: Callable[[Stage], Awaitable[None]], region: Path | None, pause_seconds: float, *, json: bool
) -> None:
    """Play a drill on a server with a temporary log and ports of its own, which reads no MUSTER_ variable.

    Args:
        script: Makes the drill's calls.
        region: Its folder, or None for the demo town.
        pause_seconds: The wait after each step.
        json: Print one JSON report at the end, in place of the narration.
    """
    structlog.configure(
        wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR),
        logger_factory=structlog.stdlib.LoggerFactory(),
    )
    warn(
        "Starting a server for the drill. The first start after installing compiles its kernels, which takes a while."
    )
    port = Address("127.0.0.1", 0)
    with tempfile.TemporaryDirectory(prefix="muster-drill-") as state:
        async with (
            running(ServerSettings(port, port, region, state)) as server,
            AsyncClient(str(server.grpc)) as client,
        ):
            warn(f"Its console is at http://{server.http}/ until the drill ends.")
            stage = Stage(client, pause_seconds, json=json)
            await script(stage)
    if json:
        typer.echo(
            json_text.dumps(
                {"passed": not stage.failures, "steps": stage.steps, "failures": stage.failures}, indent=2
            )
        )
    if stage.failures:
        raise StateError(f"The drill failed {len(stage.failures)} of its checks.")
    if not json:
        say(f"\nThe drill passed, in {len(stage.steps)} steps.", style="bold green")


def in_brief(answer: Recommendation) -> str:
    """A line for each pick and each shortfall."""
    lines = []
    for pick in answer.picks:
        sent = pick.unit_id or f"{pick.quantity:,} {pick.resource}"
        line = f"{sent} from {pick.station_name} arrives in {tables.span(pick.arrival)}"
        if pick.HasField("truth_value"):
            line += f", truth value {tables.truth(pick.truth_value)} for {pick.deadline_seconds:g} s"
        lines.append(f"{line}. {pick.reason}")
    lines += [f"SHORT by {item.quantity:g} {item.resource}. {item.explanation}" for item in answer.shortfalls]
    return "\n".join(lines) or "Nothing more is needed."
