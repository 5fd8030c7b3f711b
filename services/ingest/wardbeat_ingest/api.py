"""Ingest's routes. docs/devices.md describes the protocol."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine
from typing import Annotated, Any

import msgspec
from fastapi import APIRouter, Depends, Query, Request, Response, WebSocket
from fastapi.exceptions import RequestValidationError
from fastapi.requests import HTTPConnection
from fastapi.responses import HTMLResponse
from fastapi.routing import APIRoute
from fastapi.security import HTTPBearer
from pydantic import BaseModel, Field
from starlette.requests import ClientDisconnect

from wardbeat_core.backend import Backend
from wardbeat_core.clock import now_us
from wardbeat_core.errors import BadInput, Unavailable
from wardbeat_ingest import limits, openapi, wire
from wardbeat_ingest.collect import routes as collect
from wardbeat_ingest.gate import Gate, IngestSettings, NotAllowed
from wardbeat_ingest.live import sockets
from wardbeat_ingest.live.intake import Intake
from wardbeat_ingest.readers.options import DateOrder, Kind, ReadOptions, Unit
from wardbeat_ingest.refusals import REFUSALS, refusal
from wardbeat_ingest.uploads.receiver import Receipt, Uploads
from wardbeat_ingest.wire import Reply

_SILENCE_S = 60


class UploadQuery(BaseModel, extra="forbid"):
    """Named as the options of `wardbeat analyze` are."""

    kind: Kind
    start_us: int | None = Field(
        None, ge=0, le=2**60, description="When it began. Else the file's own time, or so that it ends now."
    )
    lead: str | None = Field(None, max_length=200, description="The ECG lead, column or audio channel.")
    rate: float | None = Field(None, allow_inf_nan=False, description="In Hz, for a table without times.")
    timezone: str | None = Field(None, max_length=64, description="Of local times, such as Europe/Berlin.")
    date_order: DateOrder | None = None
    unit: Unit | None = None
    person: str | None = Field(None, max_length=200, description="Whose rows to read, if there are several.")
    respiratory_condition: bool | None = None
    fever_or_muscle_pain: bool | None = None

    def options(self) -> ReadOptions:
        return ReadOptions(rate_hz=self.rate, **self.model_dump(exclude={"kind", "start_us", "rate"}))


class _ReplyingRoute(APIRoute):
    """Answers every refusal with a Reply, as the WebSocket does."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def replying(request: Request) -> Response:
            try:
                return await handle(request)
            except RequestValidationError as error:
                problem = error.errors()[0]
                return _response(Reply(status=422, detail=f"{problem['loc'][-1]}: {problem['msg']}."))
            except REFUSALS as error:
                return _response(refusal(error))

        return replying


def router(backend: Backend) -> APIRouter:
    settings = IngestSettings()
    gate = Gate(backend.redis, settings)
    intake = Intake(backend, gate)
    uploads = Uploads(backend, gate, settings.uploads_at_once)
    routes = APIRouter(tags=["ingest"], route_class=_ReplyingRoute)

    async def require_device(connection: HTTPConnection) -> None:
        """Runs before the parameters are checked or the body is read."""
        device = await gate.device(_token(connection))
        if connection.headers.get("wardbeat-patient", device.patient_id) != device.patient_id:
            raise NotAllowed("The device token belongs to another patient.")

    closed = [Depends(HTTPBearer(scheme_name="device token", auto_error=False)), Depends(require_device)]

    @routes.post(
        "/v1/ingest/frames",
        dependencies=closed,
        responses=openapi.responses(Reply),
        openapi_extra=openapi.request_body(frame=True),
    )
    async def send_frame(request: Request) -> Response:
        """Send one frame: JSON, or one line of JSON followed by the raw bytes of `data`.

        A WebSocket at this path takes the same frames, one to a message, and replies to each in order.
        """
        raw = b"".join([part async for part in _body(request, limits.FRAME_BYTES)])
        arrival = (raw, now_us())
        await intake.turns.wait()
        (reply,) = await intake.accept(_token(request), [arrival])
        return _response(reply)

    @routes.websocket("/v1/ingest/frames")
    async def stream_frames(socket: WebSocket) -> None:
        try:
            await require_device(socket)
        except REFUSALS as error:
            await socket.send_denial_response(_response(refusal(error)))
            return
        await socket.accept()
        await sockets.serve(socket, _token(socket), intake)

    @routes.post(
        "/v1/ingest/files",
        dependencies=closed,
        responses=openapi.responses(Receipt),
        openapi_extra=openapi.request_body(frame=False),
    )
    async def upload_file(request: Request, query: Annotated[UploadQuery, Query()]) -> Response:
        """Send a whole recording or export as the body. Sending the same file again adds nothing."""
        if request.headers.get("content-type", "").startswith("multipart/"):
            raise BadInput("Send the file itself as the body, not a form; with curl, use --data-binary @FILE.")
        body = _body(request, settings.upload_bytes)
        receipt = await uploads.receive(_token(request), body, query.kind, query.options(), query.start_us)
        return Response(msgspec.json.encode(receipt), media_type="application/json")

    @routes.get("/v1/ingest/docs", include_in_schema=False)
    @routes.get("/docs", include_in_schema=False)
    def documentation(request: Request) -> Response:
        return HTMLResponse(
            openapi.page(request.app.openapi()), headers={"Content-Security-Policy": openapi.PAGE_POLICY}
        )

    everything = APIRouter()
    everything.include_router(routes)
    everything.include_router(collect.router(backend))
    return everything


def _token(connection: HTTPConnection) -> str:
    scheme, _, token = connection.headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


async def _body(request: Request, limit_bytes: int) -> AsyncIterator[bytes]:
    too_large = wire.TooLarge(f"The body may have at most {limit_bytes} bytes.")
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > limit_bytes:
        raise too_large
    parts, size = request.stream(), 0
    try:
        while part := await asyncio.wait_for(anext(parts), _SILENCE_S):
            size += len(part)
            if size > limit_bytes:
                raise too_large
            yield part
    except (ClientDisconnect, TimeoutError):
        raise Unavailable("The body did not arrive in full; send it again.") from None


def _response(reply: Reply) -> Response:
    headers = {"Retry-After": str(reply.retry_after_s)} if reply.retry_after_s else {}
    if reply.status == 401:
        headers["WWW-Authenticate"] = "Bearer"
    return Response(msgspec.json.encode(reply), reply.status, headers, "application/json")
