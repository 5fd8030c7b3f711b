"""Lets all devices' frames in together, since one write for many costs hardly more than one write for one."""

import asyncio
import time

from wardbeat_core.metrics import LATENCY_SLO_S

SPACING_S = LATENCY_SLO_S["ingest"] / 4


class Turns:
    """Turns are at least SPACING_S apart, so a frame waits only under load."""

    def __init__(self) -> None:
        self._next: asyncio.Event | None = None
        self._began_at = 0.0

    async def wait(self) -> None:
        if self._next is None:
            self._next = asyncio.Event()
            delay_s = max(0.0, self._began_at + SPACING_S - time.monotonic())
            asyncio.get_running_loop().call_later(delay_s, self._begin, self._next)
        await self._next.wait()

    def _begin(self, turn: asyncio.Event) -> None:
        self._next, self._began_at = None, time.monotonic()
        turn.set()
