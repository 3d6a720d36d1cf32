"""How far a webhook has got, kept beside the log; and, among replicas, whose turn it is to send."""

import asyncio
import json
import math
import time
import uuid

from muster.base.errors import InputError
from muster.state.store import Store

FORMAT = 1
LEASE_SECONDS = 30.0
_RENEWAL_SHARE = 1 / 6  # so that an attempt which begins before the next renewal ends well within the lease
_SAVE_SECONDS = 1.0
_IDLE_SAVE_REVISIONS = 1_000


class Cursor:
    """The replica that sends keeps rewriting the stored value. Another takes over once it has seen the same value
    for a whole lease, so their clocks need not agree.

    Attributes:
        revision: Everything up to here has been delivered. A new webhook starts at the end of the log.
        is_held: This replica sends.
    """

    def __init__(self, store: Store, name: str) -> None:
        self.revision = store.current.revision
        self.is_held = False
        self._store = store
        self._setting = f"webhook {name}"
        self._owner = uuid.uuid4().hex
        self._stored: str | None = None  # as it was last seen
        self._stored_revision = self.revision
        self._seen_at = -math.inf  # when it was first seen to be so
        self._has_delivered = False

    def advance(self, revision: int, *, delivered: bool) -> None:
        """`delivered` is false where there was nothing to send, which is not worth a write of its own."""
        self.revision = revision
        self._has_delivered |= delivered

    async def hold(self) -> bool:
        """Whether this replica may send now. It also stores the revision, if that is due."""
        age = time.monotonic() - self._seen_at
        if not self.is_held:
            await self._contend()
        elif (self._store.database.shared and age > _RENEWAL_SHARE * LEASE_SECONDS) or (
            age > _SAVE_SECONDS
            and (self._has_delivered or self.revision - self._stored_revision > _IDLE_SAVE_REVISIONS)
        ):
            await self._save(self._owner)
        return self.is_held

    async def release(self) -> None:
        """Store the revision, and let another replica go on at once."""
        if self.is_held:
            await self._save("")

    async def _contend(self) -> None:
        stored = await asyncio.to_thread(self._read)
        if stored != self._stored:
            self._stored = stored
            self._seen_at = time.monotonic()
        if stored is not None:
            record = json.loads(stored)
            if record["format"] > FORMAT:
                raise InputError(
                    "a later release has stored its place in the log. Upgrade Muster.", self._setting
                )
            self.revision = record["revision"]
            is_taken = self._store.database.shared and record["owner"] not in ("", self._owner)
            if is_taken and time.monotonic() - self._seen_at < LEASE_SECONDS:
                return
        await self._save(self._owner)

    def _read(self) -> str | None:
        with self._store.database.reading() as tables:
            return tables.setting(self._setting)

    async def _save(self, owner: str) -> None:
        began = time.monotonic()
        value = json.dumps(
            {"format": FORMAT, "revision": self.revision, "owner": owner, "write": uuid.uuid4().hex}
        )

        def may_replace(stored: str | None) -> bool:
            # A write of this replica's own may have taken effect though it was reported as failed.
            return stored == self._stored or self._owner in (stored or "")

        self.is_held = await asyncio.wrap_future(
            self._store.change_setting(self._setting, value, may_replace)
        )
        if self.is_held:
            self._stored = value
            self._stored_revision = self.revision
            self._seen_at = began
            self._has_delivered = False
