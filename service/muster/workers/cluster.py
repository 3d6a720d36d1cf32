"""Long solves on a Dask cluster.

Dask cannot stop a task that has begun. So each task is a host, which runs the job in a worker process on
the cluster's machine, and kills that process when Dask gives the task up.
"""

import asyncio
import pickle
import time
import uuid
from collections.abc import AsyncGenerator, Sequence
from concurrent.futures import CancelledError
from contextlib import aclosing, suppress
from importlib.metadata import version
from typing import Any
from weakref import WeakKeyDictionary

import structlog
from distributed import Client, KilledWorker, get_worker
from distributed.comm import parse_address, parse_host_port

from muster.base.errors import InputError, MusterError, UnavailableError
from muster.workers.pool import Workers
from muster.workers.process import Priority

_CONNECT_SECONDS = 5.0
_RETRY_SECONDS = 10.0
_CHECK_SECONDS = 0.1
_CENSUS_SECONDS = 2.0

_logger = structlog.get_logger()
_pools: WeakKeyDictionary[Any, Workers] = WeakKeyDictionary()  # on the cluster: each Dask worker's processes


class ClusterWorkers(Workers):
    """Up to `size` jobs at once. While the cluster is unreachable or empty, they run on this machine."""

    def __init__(self, size: int, memory_bytes: int, scheduler: str, priority: Priority) -> None:
        super().__init__(size, memory_bytes, priority=priority)
        try:
            scheme, place = parse_address(scheduler)
            parse_host_port(place)
        except ValueError:
            scheme = ""
        if scheme not in ("tcp", "tls"):
            raise InputError("give tcp://HOST:PORT or tls://HOST:PORT.", "--scheduler")
        self._address = scheduler
        self._topic = f"muster-{uuid.uuid4()}"
        self._client: Any = None
        self._connecting = asyncio.Lock()
        self._retry_at = 0.0
        self._reports: dict[str, dict[int, bytes]] = {}  # by task, then by serial number

    async def execute(self, job: Sequence[bytes]) -> AsyncGenerator[tuple[bool, Any]]:
        client = await self._usable_client()
        async with aclosing(self._submit(client, job) if client else super().execute(job)) as outputs:
            async for output in outputs:
                yield output

    async def close(self) -> None:
        await super().close()
        await self._disconnect()

    async def _submit(self, client: Any, job: Sequence[bytes]) -> AsyncGenerator[tuple[bool, Any]]:
        key = f"muster-{uuid.uuid4().hex}"
        whole = await asyncio.to_thread(b"".join, job)
        passed_on = 0
        reports = self._reports[key] = {}
        arguments = key, self._topic, whole, self.memory_bytes, version("muster")
        future = client.submit(_host, *arguments, key=key, priority=-self.priority.value)
        result = asyncio.ensure_future(_result_of(future))
        census_at = time.monotonic() + _CENSUS_SECONDS
        try:
            while not result.done() or passed_on < result.result()[0]:
                await asyncio.wait([result], timeout=_CHECK_SECONDS)
                while passed_on in reports:
                    yield False, await asyncio.to_thread(pickle.loads, reports.pop(passed_on))
                    passed_on += 1
                if time.monotonic() > census_at:
                    if await self._usable_client() is not client:
                        raise _lost()
                    census_at = time.monotonic() + _CENSUS_SECONDS
                if result.done() and passed_on < result.result()[0]:
                    await asyncio.sleep(_CHECK_SECONDS)  # reports travel by another way than results
            yield True, await asyncio.to_thread(pickle.loads, result.result()[1])
        finally:
            del self._reports[key]
            result.cancel()
            future.release()

    async def _usable_client(self) -> Any:
        async with self._connecting:
            if time.monotonic() < self._retry_at:
                return None
            try:
                async with asyncio.timeout(_CONNECT_SECONDS):
                    if self._client is None or self._client.status != "running":
                        await self._disconnect()
                        self._client = Client(self._address, asynchronous=True, set_as_default=False)
                        await self._client
                        self._client.subscribe_topic(self._topic, self._note)
                    fault = "" if await self._client.nthreads() else "It has no workers."
            except (OSError, RuntimeError) as error:
                fault = str(error) or "It does not answer."
                self._retry_at = time.monotonic() + _RETRY_SECONDS
                await self._disconnect()
            if fault and not self.cluster_is_away:
                _logger.warning("cluster_unavailable", scheduler=self._address, error=fault)
            self.cluster_is_away = bool(fault)
            return None if fault else self._client

    async def _disconnect(self) -> None:
        client = self._client
        self._client = None
        if client is not None:
            with suppress(OSError):
                await client.close(timeout=_CONNECT_SECONDS)

    def _note(self, event: tuple[float, dict[str, Any]]) -> None:
        _, message = event
        self._reports.get(message["key"], {})[message["serial"]] = message["report"]


async def _result_of(future: Any) -> tuple[int, bytes]:
    try:
        count, outcome = await future
    except (KilledWorker, OSError, CancelledError) as error:
        raise _lost() from error
    if isinstance(outcome, MusterError):
        raise outcome
    return count, outcome


def _lost() -> UnavailableError:
    return UnavailableError("The cluster lost the job before it finished. Try again.")


async def _host(
    key: str, topic: str, job: bytes, memory_bytes: int, release: str
) -> tuple[int, bytes | MusterError]:
    """On the cluster. The number of reports, and the pickled outcome or the reason that there is none."""
    if release != version("muster"):
        return 0, UnavailableError(
            f"The cluster has Muster {version('muster')}, and the server has {release}."
        )
    worker = get_worker()
    pool = _pools.setdefault(worker, Workers(1))
    pool.memory_bytes = memory_bytes

    async def relay() -> tuple[int, bytes | MusterError]:
        count = 0
        try:
            async for is_last, value in pool.execute([job]):
                output = await asyncio.to_thread(pickle.dumps, value)
                if not is_last:
                    worker.log_event(topic, {"key": key, "serial": count, "report": output})
                    count += 1
        except MusterError as error:
            return count, error
        return count, output

    work = asyncio.create_task(relay())
    try:
        while not work.done() and getattr(worker.state.tasks.get(key), "state", "cancelled") != "cancelled":
            await asyncio.wait([work], timeout=_CHECK_SECONDS)
        return work.result() if work.done() else (0, _lost())
    finally:
        work.cancel()
