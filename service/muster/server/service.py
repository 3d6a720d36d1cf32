"""What a service's methods are written against. The transports know nothing else of them."""

import asyncio
from collections.abc import Callable, Sequence
from enum import Enum
from typing import Any, ClassVar, TypeVar

from google.protobuf.descriptor import ServiceDescriptor

from muster.api.access import Role
from muster.api.runtime import Runtime
from muster.live import fold
from muster.live.snapshot import Snapshot
from muster_client.v1.common_pb2 import ResponseHeader
from muster_client.v1.events_pb2 import Event

_Handler = TypeVar("_Handler", bound=Callable[..., Any])


class Lane(Enum):
    """Each admits so many calls at once, so that a flood of one kind shuts out no other."""

    DISPATCH = 256
    WRITE = 2_000
    PLANNING = 32
    WATCH = 1_000


def rpc(role: Role, lane: Lane) -> Callable[[_Handler], _Handler]:
    """Marks the method that serves the RPC of the same name. A server with an unmarked RPC will not start."""

    def mark(handler: _Handler) -> _Handler:
        vars(handler)["rules"] = role, lane
        return handler

    return mark


class Service:
    """An RPC `GetState` is served by `async def get_state(self, request, call)`, which yields if it streams."""

    descriptor: ClassVar[ServiceDescriptor]

    def __init__(self, runtime: Runtime) -> None:
        self.runtime = runtime


class Call:
    """One request. `current` is the snapshot that it reads, and `header` says so."""

    def __init__(self, runtime: Runtime, principal: str, deadline: float | None) -> None:
        self.principal, self.deadline = principal, deadline
        self.current, self._store = runtime.store.current, runtime.store

    @property
    def header(self) -> ResponseHeader:
        return ResponseHeader(revision=self.current.revision, may_be_stale=self._store.may_be_stale)

    async def supposing(self, what_if: Sequence[Event]) -> Snapshot:
        """`current` itself when there is nothing to suppose."""
        return await asyncio.to_thread(fold.suppose, self.current, what_if) if what_if else self.current
