"""`AdminService`."""

import asyncio
import tempfile
import threading
from collections.abc import AsyncGenerator
from pathlib import Path

from muster.api.access import Role
from muster.api.runtime import Runtime
from muster.api.service import Call, Lane, Service, rpc
from muster.errors import ExhaustedError
from muster.live.log.backup import back_up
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
    async def reload(self, _: pb.ReloadRequest, call: Call) -> pb.ReloadResponse:
        call.current = snapshot = await self.runtime.reload()
        return pb.ReloadResponse(
            header=call.header,
            region_display_name=snapshot.world.region.name,
            region_fingerprint=snapshot.world.region.fingerprint,
            run_card_count=len(snapshot.world.run_cards.cards),
            unmatched=await asyncio.to_thread(lambda: snapshot.unmatched),
        )

    @rpc(Role.ADMIN, Lane.PLANNING)
    async def backup(self, _: pb.BackupRequest, __: Call) -> AsyncGenerator[pb.BackupResponse]:
        if self._backups.locked():
            raise ExhaustedError(f"{MAX_BACKUPS} backups are under way. Try again when one has ended.")
        async with self._backups:
            with tempfile.TemporaryDirectory(prefix="muster-", ignore_cleanup_errors=True) as folder:
                path, abandoned = Path(folder) / "backup", threading.Event()
                try:
                    revision = await asyncio.to_thread(back_up, self.runtime.store.database, path, abandoned)
                finally:
                    abandoned.set()
                header, size = ResponseHeader(revision=revision), path.stat().st_size
                with path.open("rb") as file:
                    while data := await asyncio.to_thread(file.read, _PIECE_BYTES):
                        yield pb.BackupResponse(header=header, data=data, size_bytes=size)
