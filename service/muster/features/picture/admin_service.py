"""`AdminService`."""

import asyncio
import tempfile
import threading
from collections.abc import AsyncGenerator
from pathlib import Path

from muster.base.errors import ExhaustedError
from muster.server.access import Role
from muster.server.runtime import Runtime
from muster.server.service import Lane, RpcCall, Service, rpc
from muster.state.log.backup import back_up
from muster_client.v1 import admin_pb2 as pb
from muster_client.v1.common_pb2 import ResponseHeader

MAX_BACKUPS = 2
_PIECE_BYTES = 1 << 20


class AdminService(Service):
    descriptor = pb.DESCRIPTOR.services_by_name["AdminService"]

    def __init__(self, runtime: Runtime) -> None:
        super().__init__(runtime)
        self._backups = asyncio.Semaphore(MAX_BACKUPS)

    @rpc(Role.ADMIN, Lane.PLANNING)
    async def reload(self, _: pb.ReloadRequest, call: RpcCall) -> pb.ReloadResponse:
        call.current = snapshot = await self.runtime.reload()
        return pb.ReloadResponse(
            header=call.header,
            region_display_name=snapshot.jurisdiction.region.name,
            region_fingerprint=snapshot.jurisdiction.region.fingerprint,
            run_card_count=len(snapshot.jurisdiction.run_cards.cards),
            unmatched=await asyncio.to_thread(lambda: snapshot.unmatched),
        )

    @rpc(Role.ADMIN, Lane.PLANNING)
    async def backup(self, _: pb.BackupRequest, __: RpcCall) -> AsyncGenerator[pb.BackupResponse]:
        if self._backups.locked():
            raise ExhaustedError(f"{MAX_BACKUPS} backups are under way. Try again when one has ended.")
        async with self._backups:
            with tempfile.TemporaryDirectory(prefix="muster-", ignore_cleanup_errors=True) as folder:
                path = Path(folder) / "backup"
                abandoned = threading.Event()
                try:
                    revision = await asyncio.to_thread(back_up, self.runtime.store.database, path, abandoned)
                finally:
                    abandoned.set()
                header = ResponseHeader(revision=revision)
                size = path.stat().st_size
                with path.open("rb") as file:
                    while data := await asyncio.to_thread(file.read, _PIECE_BYTES):
                        yield pb.BackupResponse(header=header, data=data, size_bytes=size)
