"""The Python client for Muster. The messages are in `muster_client.v1`."""

from muster_client._asyncio import AsyncClient
from muster_client._blocking import Client
from muster_client._session import DEFAULT_SERVER, CallError
from muster_client._tls import Tls

__all__ = ["DEFAULT_SERVER", "AsyncClient", "CallError", "Client", "Tls"]
