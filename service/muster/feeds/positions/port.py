"""The position port: TAIP and NMEA, over UDP and TCP. It never sends anything back."""

import asyncio
import ipaddress
import resource
import socket
import time
from collections import deque
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from muster.base.errors import InputError
from muster.feeds.positions import nmea, reports, sentences, taip
from muster.feeds.positions.intake import Intake, Origin
from muster.feeds.positions.pacing import give_way
from muster.feeds.positions.reports import Outcome, UnusableError
from muster.server.precedence import Precedence
from muster.server.runtime import Runtime
from muster.server.settings import Address, ServerSettings

MAX_CONNECTIONS = 5_000
MAX_SENDER_BYTES = 512 << 10  # of datagrams that wait to be read
_MAX_WAITING_BYTES = 8 << 20
_DATAGRAM_OVERHEAD_BYTES = 100
_MAX_UDP_SENDERS = 20_000
# An address and port that has been silent for this long may since have been given to another device.
_NAME_SECONDS = 120.0
_RECEIVE_BUFFER_BYTES = 4 << 20  # a fleet reports at the top of each second. The system may allow less
_READ_BYTES = 4 << 10
_SLICE_SECONDS = 0.002  # of the processor, between turns of the event loop
_CALLER = "position port"


async def open_position_port(
    runtime: Runtime, intake: Intake, precedence: Precedence, stack: AsyncExitStack
) -> Address | None:
    """Listen until `stack` closes, if the settings ask for it. Returns the address."""
    if runtime.settings.position_port is None:
        return None
    port = _Port(intake, runtime.settings, precedence)
    address = await port.open(runtime.settings.position_port)
    runtime.start_task(port.run, "position port")
    stack.callback(port.close)
    return address


@dataclass
class _Sender:
    """A connection, or an address and port that sends datagrams.

    Attributes:
        device_id: From the last maker's sentence that named one.
        datagrams: Those that wait, each with the time of its arrival.
        unread: The sentences that are next, which arrived at `arrived_at`.
        drained: Set unless it is in line for a turn.
    """

    host: str
    device_id: str = ""
    datagrams: deque[tuple[bytes, float]] = field(default_factory=deque)
    waiting_bytes: int = 0
    unread: deque[str] = field(default_factory=deque)
    arrived_at: float = 0.0
    drained: asyncio.Event = field(default_factory=asyncio.Event)

    def __post_init__(self) -> None:
        self.drained.set()


class _Port(asyncio.DatagramProtocol):
    """Senders are read in rotation, a sentence at a time, so that a flood delays only its own sender."""

    def __init__(self, intake: Intake, settings: ServerSettings, precedence: Precedence) -> None:
        self._intake = intake
        self._precedence = precedence
        self._allowed = settings.position_senders
        self._is_allowed = lru_cache(_MAX_UDP_SENDERS)(self._check_allowed)
        self._udp_senders: dict[object, _Sender] = {}  # the longest silent first
        self._connections: dict[asyncio.StreamWriter, None] = {}  # likewise
        # The other ports, the log and the workers need open files too.
        self._max_connections = min(MAX_CONNECTIONS, resource.getrlimit(resource.RLIMIT_NOFILE)[0] // 2)
        self._line: deque[_Sender] = deque()
        self._arrived = asyncio.Event()
        self._waiting_bytes = 0

    async def open(self, address: Address) -> Address:
        """Listen on both transports. Returns the address, with its port if that was left to the system."""
        try:
            listener, receiver = await asyncio.to_thread(_bind, address)
        except OSError as error:
            raise InputError(f"cannot listen on {address}: {error.strerror}.", "--position-port") from error
        bound = address._replace(port=listener.getsockname()[1])
        self._tcp = await asyncio.start_server(self._follow, sock=listener, limit=_READ_BYTES, backlog=1_024)
        self._udp, _ = await asyncio.get_running_loop().create_datagram_endpoint(lambda: self, sock=receiver)
        return bound

    def close(self) -> None:
        self._tcp.close()
        self._udp.close()
        for connection in self._connections:
            connection.transport.abort()

    async def run(self) -> None:
        while await self._arrived.wait():
            await give_way(self._precedence)
            started = time.thread_time()
            while self._line and time.thread_time() < started + _SLICE_SECONDS:
                self._read_next()
            if not self._line:
                self._arrived.clear()
            await asyncio.sleep(self._precedence.rest_after(time.thread_time() - started, _CALLER))

    def datagram_received(self, data: bytes, address: tuple[Any, ...]) -> None:
        if not self._admits(address[0]):
            return
        sender = self._udp_senders.pop(address, None) or _Sender(_plain(address[0]))
        self._udp_senders[address] = sender
        if len(self._udp_senders) > _MAX_UDP_SENDERS:
            del self._udp_senders[next(iter(self._udp_senders))]
        now = time.time()
        sender.datagrams.append((data, now))
        self._weigh(sender, len(data) + _DATAGRAM_OVERHEAD_BYTES)
        # The oldest go first, since in a replay it is the last report that matters.
        while sender.datagrams and (
            sender.waiting_bytes > MAX_SENDER_BYTES or self._waiting_bytes > _MAX_WAITING_BYTES
        ):
            self._next_datagram(sender)
            flood = UnusableError(Outcome.FLOOD, "It sends faster than the server reads.")
            self._intake.drop(flood, Origin(sender.host), now)
        self._line_up(sender)

    async def _follow(self, reader: asyncio.StreamReader, connection: asyncio.StreamWriter) -> None:
        """A connection loses nothing to its own flood: no more is taken from it until the last has been read."""
        peer = connection.get_extra_info("peername")
        if not (peer and self._admits(peer[0])):
            connection.transport.abort()
            return
        # A router that loses coverage leaves its connection open, so it is the silent that make room.
        if len(self._connections) >= self._max_connections:
            silent = next(iter(self._connections))
            del self._connections[silent]
            silent.transport.abort()
        self._connections[connection] = None
        sender = _Sender(_plain(peer[0]))
        rest = b""
        try:
            with suppress(OSError):
                while (data := await reader.read(_READ_BYTES)) and connection in self._connections:
                    self._connections[connection] = self._connections.pop(connection)
                    whole, rest = sentences.cut(rest + data)
                    await self._read_through(sender, whole)
                    if len(rest) > sentences.MAX_SENTENCE_BYTES:
                        break
            if sentences.is_whole(rest):
                await self._read_through(sender, rest)
            elif rest.strip():
                error = reports.unreadable(rest.decode(errors="replace"), "a whole sentence")
                self._intake.drop(error, Origin(sender.host), time.time())
        finally:
            self._connections.pop(connection, None)
            connection.close()

    async def _read_through(self, sender: _Sender, data: bytes) -> None:
        sender.unread.extend(sentences.split(data))
        sender.arrived_at = time.time()
        self._line_up(sender)
        await sender.drained.wait()

    def _admits(self, host: str) -> bool:
        if not (is_allowed := self._is_allowed(host)):
            refusal = UnusableError(Outcome.NOT_ALLOWED, "Its address is not in --position-senders.")
            self._intake.drop(refusal, Origin(_plain(host)), time.time())
        return is_allowed

    def _check_allowed(self, host: str) -> bool:
        address = ipaddress.ip_address(_plain(host))
        return any(address in network for network in self._allowed) if self._allowed else address.is_loopback

    def _weigh(self, sender: _Sender, size: int) -> None:
        sender.waiting_bytes += size
        self._waiting_bytes += size

    def _next_datagram(self, sender: _Sender) -> tuple[bytes, float]:
        data, arrived_at = sender.datagrams.popleft()
        self._weigh(sender, -len(data) - _DATAGRAM_OVERHEAD_BYTES)
        return data, arrived_at

    def _line_up(self, sender: _Sender) -> None:
        if sender.drained.is_set() and (sender.unread or sender.datagrams):
            sender.drained.clear()
            self._line.append(sender)
            self._arrived.set()

    def _read_next(self) -> None:
        sender = self._line.popleft()
        if sender.datagrams and not sender.unread:
            data, arrived_at = self._next_datagram(sender)
            if arrived_at > sender.arrived_at + _NAME_SECONDS:
                sender.device_id = ""
            sender.arrived_at = arrived_at
            sender.unread.extend(sentences.split_datagram(data))
        if sender.unread:
            self._read(sender, sender.unread.popleft())
        if sender.unread or sender.datagrams:
            self._line.append(sender)
        else:
            sender.drained.set()

    def _read(self, sender: _Sender, sentence: str) -> None:
        is_taip = ">" in sentence and "$" not in sentence.partition(">")[0]
        origin = Origin(sender.host, "taip" if is_taip else "nmea")
        now = sender.arrived_at
        if nmea.names_device(sentence):
            sender.device_id = ""  # if this one is damaged, what follows is not the last device's
        try:
            if len(sentence) > sentences.MAX_SENTENCE_BYTES:
                raise reports.unreadable(sentence, "a sentence: it is too long")
            found = taip.parse(sentence, now) if is_taip else nmea.parse(sentence, now)
        except UnusableError as error:
            if error.outcome in (Outcome.NO_FIX, Outcome.OTHER_SENTENCE):
                error.device_id = error.device_id or sender.device_id or origin.sender
            self._intake.drop(error, origin, now)
            return
        if isinstance(found, str):
            sender.device_id = found
        elif found.device_id:
            self._intake.take(found, origin, now)
        else:
            self._intake.take(found._replace(device_id=sender.device_id or origin.sender), origin, now)


def _plain(host: str) -> str:
    """A socket that takes both families shows an IPv4 sender as ::ffff:192.0.2.1."""
    return host.removeprefix("::ffff:") if "." in host else host


def _bind(address: Address) -> tuple[socket.socket, socket.socket]:
    """A TCP and a UDP socket on the same port."""
    family, _, _, _, place = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)[0]
    attempts_left = 1 if address.port else 20  # a port that is free for TCP may be taken for UDP
    while True:
        both_families = family == socket.AF_INET6 and address.host == "::"
        listener = socket.create_server(place, family=family, dualstack_ipv6=both_families)
        receiver = socket.socket(family, socket.SOCK_DGRAM)
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
        try:
            receiver.bind(listener.getsockname())
        except OSError:
            listener.close()
            receiver.close()
            attempts_left -= 1
            if not attempts_left:
                raise
        else:
            return listener, receiver
