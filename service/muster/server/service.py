"""What a service's methods are written against. The transports know nothing else of them."""

import asyncio
import re
from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any, ClassVar, NamedTuple, TypeVar

from google.protobuf.descriptor import ServiceDescriptor

from muster.server.access import Role
from muster.server.runtime import Runtime
from muster.state import reducer
from muster.state.snapshot import Snapshot
from muster_client.v1.common_pb2 import ResponseHeader
from muster_client.v1.events_pb2 import Event

_Handler = TypeVar("_Handler", bound=Callable[..., Any])


class Lane(IntEnum):
    """Each admits so many calls at once, and has threads of its own, so that a flood of one shuts out no other."""

    DISPATCH = 256
    WRITE = 2_000
    PLANNING = 32
    WATCH = 1_000


class RpcRules(NamedTuple):
    role: Role
    lane: Lane
    solver: str
    holds_problem: bool


def rpc(
    role: Role, lane: Lane, *, solver: str = "", holds_problem: bool = False
) -> Callable[[_Handler], _Handler]:
    """Mark the method that serves the RPC of the same name. A server with an unmarked RPC will not start.

    Args:
        role: The least role that may call it.
        lane: The limit on calls under way that it counts against.
        solver: The label under which the metrics keep its time and gap, if it runs a solver.
        holds_problem: Whether its request is a whole problem, which it only passes to a worker. It is then
            given a large request as a `RawRequest`, which reaches the worker as the message itself.
    """

    def mark(handler: _Handler) -> _Handler:
        vars(handler)["rules"] = RpcRules(role, lane, solver, holds_problem)
        return handler

    return mark


def handler_name(rpc_name: str) -> str:
    """`GetState` is served by `get_state`."""
    return re.sub(r"(?<!^)(?=[A-Z])", "_", rpc_name).lower()


class Service:
    """An RPC `GetState` is served by `async def get_state(self, request, call)`, which yields if it streams.

    It gives all but the briefest work to `asyncio.to_thread`, which picks the threads that suit the call.
    """

    descriptor: ClassVar[ServiceDescriptor]

    def __init__(self, runtime: Runtime) -> None:
        self.runtime = runtime


class RpcCall:
    """One request. `current` is the snapshot that it reads, and `header` says so."""

    def __init__(self, runtime: Runtime, principal: str, deadline: float | None) -> None:
        self.principal = principal
        self.deadline = deadline
        self.current = runtime.store.current
        self._store = runtime.store

    @property
    def header(self) -> ResponseHeader:
        return ResponseHeader(revision=self.current.revision, may_be_stale=self._store.may_be_stale)

    async def supposing(self, what_if: Sequence[Event]) -> Snapshot:
        """`current` itself when there is nothing to suppose."""
        return await asyncio.to_thread(reducer.suppose, self.current, what_if) if what_if else self.current
