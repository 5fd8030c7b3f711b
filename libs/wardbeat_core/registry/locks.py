"""Puts changes to one patient in one order, across processes."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from redis.asyncio import Redis
from redis.exceptions import LockError

from wardbeat_core.errors import Unavailable
from wardbeat_core.keys import key

HOLD_S = 20


@asynccontextmanager
async def patient_lock(redis: Redis, patient_id: str) -> AsyncIterator[None]:
    lock = redis.lock(key("registry", "lock", patient_id), HOLD_S, sleep=0.02, blocking_timeout=5, thread_local=False)
    if not await lock.acquire():
        raise Unavailable("Another change to this patient is under way; try again.")
    try:
        yield
    finally:
        with suppress(LockError):
            await lock.release()
