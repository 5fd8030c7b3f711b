"""The HTTP shell of every service: health, readiness, metrics, and one shape for errors."""

import logging
from collections.abc import Awaitable, Callable, Sequence

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from redis.exceptions import RedisError

from wardbeat_core.errors import BadInput, Behind, Unavailable

log = logging.getLogger(__name__)

Probe = Callable[[], Awaitable[str | None]]
"""Says what is wrong, or None."""


async def _nothing_wrong() -> None:
    return None


def create_app(routers: Sequence[APIRouter], *, live: Probe = _nothing_wrong, ready: Probe = _nothing_wrong) -> FastAPI:
    """A router's lifespan runs with the app's, which is where it starts its background tasks."""
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(title="Wardbeat", version="1", docs_url=None, redoc_url=None)
    app.add_exception_handler(BadInput, _bad_input)
    app.add_exception_handler(RequestValidationError, _bad_input)
    app.add_exception_handler(Unavailable, _unavailable)
    app.add_exception_handler(RedisError, _unavailable)

    @app.get("/healthz", include_in_schema=False)
    async def healthz() -> Response:
        return _verdict(await live())

    @app.get("/readyz", include_in_schema=False)
    async def readyz() -> Response:
        return _verdict(await live() or await ready())

    @app.get("/metrics", include_in_schema=False)
    def metrics() -> Response:  # in a thread, so that the stages go on
        return Response(generate_latest(), media_type=CONTENT_TYPE_LATEST)

    for router in routers:
        app.include_router(router)
    return app


def _verdict(problem: str | None) -> Response:
    return JSONResponse({"detail": problem or "ok"}, 503 if problem else 200)


async def _bad_input(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        problem = error.errors()[0]
        return JSONResponse({"detail": f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}."}, 422)
    return JSONResponse({"detail": str(error)}, 422)


async def _unavailable(request: Request, error: Exception) -> Response:
    if not isinstance(error, Unavailable):
        log.warning("the store refused a request: %s", type(error).__name__)
        error = Unavailable("The store is unavailable; try again.")
    status = 429 if isinstance(error, Behind) else 503
    return JSONResponse({"detail": str(error)}, status, {"Retry-After": str(error.retry_after_s)})
