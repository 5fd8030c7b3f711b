"""The live feed. A connection remembers only what it has sent, so any replica can take any screen."""

import asyncio
import time
from contextlib import suppress

import msgspec
from fastapi import HTTPException, WebSocket, WebSocketDisconnect

from wardbeat_core.registry import audit
from wardbeat_core.store import STORE_ERRORS
from wardbeat_monitor.api.access import gate_of
from wardbeat_monitor.api.routing import new_router
from wardbeat_monitor.api.views import Bed, Overview

routes = new_router("ward")

HEARTBEAT_S = 0.8
"""With a poll's wait, a message at least each second."""
AUDIT_EVERY_S = 3600
SIGNED_OUT, TRY_AGAIN_LATER, POLICY_VIOLATION = 4401, 1013, 1008


@routes.websocket("/live")
async def live_feed(socket: WebSocket) -> None:
    try:
        await gate_of(socket).identify(socket)
    except (HTTPException, *STORE_ERRORS):
        await socket.close(POLICY_VIOLATION)
        return
    await socket.accept()
    with gate_of(socket).watcher.following():
        tasks = [asyncio.create_task(_feed(socket)), asyncio.create_task(_until_closed(socket))]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
    for task in done:
        # Starlette raises RuntimeError for a send that crosses the browser's close.
        with suppress(WebSocketDisconnect, RuntimeError):
            task.result()


async def _until_closed(socket: WebSocket) -> None:
    while (await socket.receive())["type"] != "websocket.disconnect":
        pass


async def _feed(socket: WebSocket) -> None:
    try:
        await _send_changes(socket)
    except HTTPException:
        await socket.close(SIGNED_OUT, "The session has ended.")
        return
    except STORE_ERRORS:
        pass
    await socket.close(TRY_AGAIN_LATER, "The store is unavailable.")


async def _send_changes(socket: WebSocket) -> None:
    """Returns when the store goes quiet: a heartbeat must never vouch for old data."""
    gate = gate_of(socket)
    checked: Overview | None = None
    last: Overview | None = None
    shown: dict[str, Bed] = {}
    audited: set[str] = set()
    sent_at = audited_at = time.monotonic()
    while everything := await gate.watcher.next():
        heartbeat_due = time.monotonic() - sent_at >= HEARTBEAT_S
        if _alike(everything, checked) and not heartbeat_due:
            continue
        # The session is checked before every message, and so at least once a second.
        checked, member = everything, await gate.identify(socket)
        view = everything.seen_by(member)
        if _alike(view, last) and not heartbeat_due:
            continue
        if time.monotonic() - audited_at > AUDIT_EVERY_S:
            audited, audited_at = set(), time.monotonic()
        if unseen := set(view.patient_ids) - audited:
            await audit.record(gate.backend.redis, member.name, "live_feed", sorted(unseen))
            audited |= unseen
        changed = [bed for bed in view.beds if shown.get(bed.id) != bed]
        await socket.send_text(msgspec.json.encode(msgspec.structs.replace(view, beds=changed)).decode())
        last, shown, sent_at = view, {bed.id: bed for bed in view.beds}, time.monotonic()


def _alike(view: Overview, other: Overview | None) -> bool:
    return other is not None and view.beds == other.beds and view.ward_alarms == other.ward_alarms
