"""The monitor's HTTP side: the REST API, the live feed, FHIR, exports and the ward page's files."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

from fastapi import APIRouter, Depends, FastAPI
from prometheus_client import REGISTRY

from wardbeat_core.backend import Backend
from wardbeat_core.errors import Unavailable
from wardbeat_core.registry.admissions import resend_unconfirmed
from wardbeat_core.registry.staff import Member
from wardbeat_core.store import STORE_ERRORS
from wardbeat_monitor.api import administration, bedside, charts, export, fhir, live, pages, session, signals, ward
from wardbeat_monitor.api.access import Gate
from wardbeat_monitor.api.bed_metrics import BedCollector
from wardbeat_monitor.api.settings import ApiSettings
from wardbeat_monitor.api.watcher import Watcher
from wardbeat_monitor.pager import run_pager

log = logging.getLogger(__name__)

_VISITOR = Member(name="demo", role="admin")
_RETRY_S = 2.0


def router(backend: Backend, *, stand_in: Member | None = None) -> APIRouter:
    """With `stand_in`, every request counts as that member's: never serve such a router on a network."""
    settings = ApiSettings()
    bed_metrics = backend.open_access if settings.bed_metrics is None else settings.bed_metrics
    watcher = Watcher(backend.redis, always=bed_metrics)
    gate = Gate(backend, settings, watcher, stand_in or (_VISITOR if backend.open_access else None))

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        tasks = [
            asyncio.create_task(_repeat(watcher.poll, 0)),
            asyncio.create_task(_repeat(lambda: resend_unconfirmed(backend.redis, backend.bus), _RETRY_S)),
            asyncio.create_task(run_pager(backend.redis)),
        ]
        collector = BedCollector(watcher)
        if bed_metrics:
            REGISTRY.register(collector)
        try:
            yield
        finally:
            if bed_metrics:
                REGISTRY.unregister(collector)
            # Python 3.11's wait_for, which the Redis client uses, can swallow a cancellation.
            while running := [task for task in tasks if task.cancel()]:
                await asyncio.wait(running, timeout=0.2)

    routes = APIRouter(lifespan=lifespan, dependencies=[Depends(gate.attach)])
    for part in (session, ward, live, bedside, charts, signals, export, fhir, administration, pages):
        routes.include_router(part.routes)
    return routes


async def _repeat(job: Callable[[], Awaitable[None]], pause_s: float) -> None:
    while True:
        try:
            await job()
            await asyncio.sleep(pause_s)
        except (Unavailable, *STORE_ERRORS):
            await asyncio.sleep(_RETRY_S)
        except Exception:
            log.exception("a background job of the API failed")
            await asyncio.sleep(_RETRY_S)
