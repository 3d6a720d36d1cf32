"""Letting dispatches go first, without falling behind the fleet."""

import asyncio

from muster.server.precedence import Precedence

_PAUSE_SECONDS = 0.002
_MOST_PAUSES = 5


async def give_way(precedence: Precedence) -> None:
    """Wait briefly for urgent calls. A turn on the event loop could take so long that positions would grow old."""
    for _ in range(_MOST_PAUSES):
        if precedence.is_clear:
            return
        await asyncio.sleep(_PAUSE_SECONDS)
