"""A device's WebSocket. All the frames that wait when its turn comes go out as one batch."""

import asyncio
from contextlib import suppress

import msgspec
from fastapi import WebSocket, WebSocketDisconnect

from wardbeat_core.clock import now_us
from wardbeat_ingest import limits
from wardbeat_ingest.live.intake import Arrival, Intake
from wardbeat_ingest.live.turns import Turns

_IDLE_CHECK_S = 3.0
_MAX_WAITING_FRAMES = 64
_MAX_BATCH_BYTES = 128 * 1024
"""A device with a long backlog must not hold up the others."""
_CLOSE_CODES = {401: 1008, 429: 1013, 503: 1013}


async def serve(socket: WebSocket, token: str, intake: Intake) -> None:
    waiting: asyncio.Queue[Arrival | None] = asyncio.Queue(_MAX_WAITING_FRAMES)
    receiver = asyncio.create_task(_receive(socket, waiting))
    try:
        # Starlette raises RuntimeError for a send that follows the device's close.
        with suppress(WebSocketDisconnect, RuntimeError):
            await _answer(socket, token, intake, waiting)
    finally:
        receiver.cancel()


async def _receive(socket: WebSocket, waiting: asyncio.Queue[Arrival | None]) -> None:
    while (event := await socket.receive())["type"] == "websocket.receive":
        raw = event.get("bytes") or (event.get("text") or "").encode()
        await waiting.put((raw[: limits.FRAME_BYTES + 1], now_us()))
    await waiting.put(None)


async def _answer(socket: WebSocket, token: str, intake: Intake, waiting: asyncio.Queue[Arrival | None]) -> None:
    connected = True
    while connected:
        batch, connected = await _next_batch(waiting, intake.turns)
        # An empty batch still checks the token, so that an idle socket closes at discharge too.
        for reply in await intake.accept(token, batch):
            if connected:
                await socket.send_text(msgspec.json.encode(reply).decode())
            if reply.status in _CLOSE_CODES:
                # Closing keeps later frames from overtaking the refused ones.
                await socket.close(_CLOSE_CODES[reply.status])
                return


async def _next_batch(waiting: asyncio.Queue[Arrival | None], turns: Turns) -> tuple[list[Arrival], bool]:
    """The frames that wait, and whether the device is still connected."""
    try:
        async with asyncio.timeout(_IDLE_CHECK_S):
            arrival = await waiting.get()
    except TimeoutError:
        return [], True
    await turns.wait()
    batch, size = [], 0
    while arrival is not None:
        batch.append(arrival)
        size += len(arrival[0])
        if waiting.empty() or size >= _MAX_BATCH_BYTES:
            return batch, True
        arrival = waiting.get_nowait()
    return batch, False
