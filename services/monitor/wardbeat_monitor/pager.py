"""Delivers pages at least once, from a queue in Redis that any number of replicas share."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

import httpx
import msgspec
from redis.asyncio import Redis

from wardbeat_core.clock import MILLISECOND_US, SECOND_US, now_us
from wardbeat_core.heartbeat import pipeline_status
from wardbeat_core.keys import key
from wardbeat_core.store import STORE_ERRORS
from wardbeat_monitor import layout
from wardbeat_monitor.paging import Page, PagerSettings, signature

log = logging.getLogger(__name__)

POLL_S = 0.25
TIMEOUT_S = 5
LEASE_MS = 15_000
"""If the replica that took a page dies, another takes it after this long."""
AT_ONCE = 32
LONGEST_WAIT_S = 30
STALLED_FOR_US = 20 * SECOND_US

_CLAIM = """
local pages = redis.call('ZRANGEBYSCORE', KEYS[1], '-inf', ARGV[1], 'LIMIT', 0, ARGV[3])
for _, page in ipairs(pages) do redis.call('ZADD', KEYS[1], ARGV[1] + ARGV[2], page) end
return pages
"""
# Queues a page only if this call changed the set of stalled stages, so that one replica speaks for all.
_ANNOUNCE = """
if redis.call(ARGV[1], KEYS[2], ARGV[2]) == 1 then
    redis.call('ZADD', KEYS[1], 0, ARGV[3])
    redis.call('EXPIRE', KEYS[1], ARGV[4])
    redis.call('EXPIRE', KEYS[2], ARGV[4])
end
"""
_STALLED_KEY = key("pager", "stalled")


async def run_pager(redis: Redis) -> None:
    """Runs until cancelled. Returns at once if no pager is configured."""
    settings = PagerSettings()
    if settings.pager_url is None:
        return
    async with httpx.AsyncClient(timeout=TIMEOUT_S) as client:
        pager = Pager(redis, client, settings)
        # Apart, so that a slow pager does not hold up the watch on the pipeline.
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(_repeat(pager.deliver_due, POLL_S))
            tasks.create_task(_repeat(pager.watch_pipeline, 1))


async def _repeat(work: Callable[[int], Awaitable[None]], every_s: float) -> None:
    while True:
        try:
            await work(now_us())
        except STORE_ERRORS:
            pass  # `watch_pipeline` pages about that
        except Exception:
            log.exception("the pager failed, and carries on")
        await asyncio.sleep(every_s)


class Pager:
    def __init__(self, redis: Redis, client: httpx.AsyncClient, settings: PagerSettings) -> None:
        self._redis, self._client, self._settings = redis, client, settings
        self._claim, self._announce = redis.register_script(_CLAIM), redis.register_script(_ANNOUNCE)
        self._stalled_since_us: dict[str, int] = {}
        self._store_lost_us: int | None = None
        self._store_paged = False

    async def deliver_due(self, at_us: int) -> None:
        bodies = await self._claim([layout.PAGES_KEY], [at_us // MILLISECOND_US, LEASE_MS, AT_ONCE])
        await asyncio.gather(*(self._deliver(body, at_us) for body in bodies))

    async def watch_pipeline(self, at_us: int) -> None:
        try:
            await self._watch_stages(at_us)
        except STORE_ERRORS:
            # With no queue to share, every replica pages for itself.
            since_us = self._store_lost_us = self._store_lost_us or at_us
            if at_us - since_us > STALLED_FOR_US and not self._store_paged:
                self._store_paged = await self._post(_notice("store", True, since_us))
        else:
            self._store_lost_us = None
            if self._store_paged:
                self._store_paged = not await self._post(_notice("store", False, at_us))

    async def _watch_stages(self, at_us: int) -> None:
        statuses = await pipeline_status(self._redis)
        announced = await self._redis.smembers(_STALLED_KEY)
        for status in statuses:
            known = status.name.encode() in announced
            if status.stalled:
                since_us = self._stalled_since_us.setdefault(status.name, at_us)
                changed = not known and at_us - since_us > STALLED_FOR_US
            else:
                self._stalled_since_us.pop(status.name, None)
                changed = known
            if changed:
                body = _notice(status.name, status.stalled, at_us)
                command = "SADD" if status.stalled else "SREM"
                await self._announce([layout.PAGES_KEY, _STALLED_KEY], [command, status.name, body, layout.PAGES_S])

    async def _deliver(self, body: bytes, at_us: int) -> None:
        page = msgspec.json.decode(body, type=Page)
        sent_key = key("pager", "sent", page.id)
        age_s = (at_us - page.t_us) / SECOND_US
        if age_s > layout.PAGES_S:
            log.error("gave up on page %s after an hour", page.id)
        elif not await self._redis.exists(sent_key):
            if not await self._post(body):
                wait_s = min(max(age_s / 4, 1), LONGEST_WAIT_S)
                await self._redis.zadd(layout.PAGES_KEY, {body: at_us // MILLISECOND_US + wait_s * 1_000}, xx=True)
                return
            await self._redis.set(sent_key, 1, ex=layout.PAGES_S)
        await self._redis.zrem(layout.PAGES_KEY, body)

    async def _post(self, body: bytes) -> bool:
        sent_s = now_us() // SECOND_US
        headers = {
            "Content-Type": "application/json",
            "X-Wardbeat-Timestamp": str(sent_s),
            "X-Wardbeat-Signature": signature(self._settings.pager_secret.get_secret_value(), sent_s, body),
        }
        try:
            async with asyncio.timeout(TIMEOUT_S):
                response = await self._client.post(str(self._settings.pager_url), content=body, headers=headers)
        except (httpx.HTTPError, TimeoutError) as error:
            log.warning("the pager could not be reached: %s", type(error).__name__)  # its text may hold the address
            return False
        if not response.is_success:
            log.warning("the pager answered %d", response.status_code)
        return response.is_success


def _notice(stage: str, stalled: bool, t_us: int) -> bytes:
    message = f"Wardbeat's {stage} " + ("has stalled: alarms may be missed" if stalled else "is working again")
    page = Page(
        id=f"{stage}-{t_us}", type="stalled" if stalled else "recovered", t_us=t_us, message=message, stage=stage
    )
    return msgspec.json.encode(page)
