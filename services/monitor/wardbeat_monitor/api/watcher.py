"""One poll of the store for each replica, shared by every live feed and by /metrics."""

import asyncio
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from redis.asyncio import Redis

from wardbeat_core.store import STORE_ERRORS
from wardbeat_monitor.api import views

log = logging.getLogger(__name__)

POLL_S = 0.15
IDLE_POLL_S = 1.0
FRESH_FOR_S = 3.0


class Watcher:
    def __init__(self, redis: Redis, *, always: bool) -> None:
        """Unless `always`, it polls only while someone follows."""
        self.reader = views.BedReader(redis)
        self._always = always
        self._latest: views.Overview | None = None
        self._polled_at = 0.0
        self._polled = asyncio.Event()
        self._joined = asyncio.Event()
        self._followers = 0

    @property
    def latest(self) -> views.Overview | None:
        """None once the store has been out of reach for a moment."""
        return self._latest if time.monotonic() - self._polled_at < FRESH_FOR_S else None

    async def next(self) -> views.Overview | None:
        with suppress(TimeoutError):
            async with asyncio.timeout(FRESH_FOR_S):
                await self._polled.wait()
        return self.latest

    @contextmanager
    def following(self) -> Iterator[None]:
        """Polls are quick for as long as this lasts."""
        self._followers += 1
        self._joined.set()
        try:
            yield
        finally:
            self._followers -= 1

    async def poll(self) -> None:
        """Read the store once, then wait until the next read is due."""
        try:
            self._latest, self._polled_at = await self.reader.overview(), time.monotonic()
        except STORE_ERRORS as error:
            log.warning("the live feed cannot read the store: %s", type(error).__name__)
            await asyncio.sleep(IDLE_POLL_S)
            return
        self._polled.set()
        self._polled = asyncio.Event()
        await asyncio.sleep(POLL_S)
        if not self._followers:
            self._joined.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(IDLE_POLL_S - POLL_S if self._always else None):
                    await self._joined.wait()
