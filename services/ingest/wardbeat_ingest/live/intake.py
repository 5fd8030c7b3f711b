"""Takes a device's frames to the bus, and says of each whether it is durable."""

from collections.abc import Sequence
from hashlib import blake2b

import msgspec

from wardbeat_core.backend import Backend
from wardbeat_core.clock import DAY_US, SECOND_US, now_us
from wardbeat_core.errors import BadInput
from wardbeat_core.messages.base import Message
from wardbeat_core.metrics import STAGE_LATENCY
from wardbeat_core.registry.devices import Device
from wardbeat_ingest import limits, wire
from wardbeat_ingest.gate import Gate
from wardbeat_ingest.live.clocks import Sighting
from wardbeat_ingest.live.streams import StreamId, Streams
from wardbeat_ingest.live.turns import Turns
from wardbeat_ingest.live.waves import Wave
from wardbeat_ingest.live.wearables import Motion, Readings
from wardbeat_ingest.refusals import REFUSALS, refusal
from wardbeat_ingest.wire import Frame, Reply

Arrival = tuple[bytes, int]
"""A frame as it came, and when."""

_LONGEST_BACKLOG_US = 7 * DAY_US
_HELD_UP_US = SECOND_US // 2


class Intake:
    def __init__(self, backend: Backend, gate: Gate) -> None:
        self.turns = Turns()
        self._bus = backend.bus
        self._gate = gate
        self._streams = Streams(backend.redis)
        self._latency = STAGE_LATENCY.labels("ingest")

    async def accept(self, token: str, arrivals: Sequence[Arrival]) -> list[Reply]:
        """One reply for each frame, in order; or a single 401, 429 or 503, and then none is acknowledged."""
        replies, messages = [], []
        touched: list[StreamId] = []
        began_us = now_us()
        try:
            device = await self._gate.device(token)
            self._gate.admit(device, frames=len(arrivals), size=sum(len(raw) for raw, _ in arrivals))
            for raw, received_us in arrivals:
                reply = Reply(status=200)
                try:
                    frame = wire.decode(raw)
                    reply.seq, reply.kind = frame.seq, frame.kind
                    messages += await self._messages(device, frame, received_us, touched)
                except BadInput as error:
                    reply = msgspec.structs.replace(refusal(error), seq=reply.seq, kind=reply.kind)
                replies.append(reply)
            if messages:
                await self._bus.publish(messages)
        except REFUSALS as error:
            self._streams.interrupt(touched)
            return [refusal(error)]
        done_us = now_us()
        if done_us - began_us > _HELD_UP_US:
            self._streams.interrupt(touched)
        for _, received_us in arrivals:
            self._latency.observe((done_us - received_us) / SECOND_US)
        return replies

    async def _messages(self, device: Device, frame: Frame, received_us: int, touched: list[StreamId]) -> list[Message]:
        content = (
            Wave(frame) if frame.kind in wire.WAVE_KINDS else (Motion if frame.kind == "accel" else Readings)(frame)
        )
        name = (device.patient_id, device.id, content.name)
        touched.append(name)
        if frame.backfill:
            if frame.t_us is None:
                raise BadInput("Backfill needs t_us, in microseconds since 1970, UTC.")
            limits.check_history(frame.t_us, content.end_us, received_us)
            run, shift_us = content.name, 0
        else:
            seen = _sighting(content, received_us)
            stream = await self._streams.place(name, seen, _digest(frame) if content.opens else "", received_us)
            run = content.name + stream.boot
            shift_us = stream.clock.shift_us(frame.seq) if seen else received_us - content.end_us

        # A sensor has one signal at a time, so its history must not pass for a break in its live stream.
        source = f"{device.id}/backfill" if frame.backfill and not isinstance(content, Readings) else device.id
        common = {"patient_id": device.patient_id, "source": source, "received_us": received_us}
        if not frame.backfill:
            # Named by their place in the stream, not by their time, which for a device with no clock is the arrival.
            common["id"] = _digest(frame, f"{device.id}/{run}", with_data=not isinstance(content, Wave))
        if isinstance(content, Wave):
            index, data = await content.whole_samples(self._streams, (device.patient_id, device.id, run))
            messages: list[Message] = list(content.messages(index, data, shift_us, run=run, **common))
        else:
            messages = list(content.messages(shift_us, **common))
        if not frame.backfill:
            for number, message in enumerate(messages):
                message.id += f"{number:x}"
        return messages


def _sighting(content: Wave | Motion | Readings, received_us: int) -> Sighting | None:
    frame, wave = content.frame, isinstance(content, Wave)
    if frame.t_us is None and not wave:
        return None
    # A clock that was set between the measuring and the sending says nothing about this frame.
    if frame.t_us is not None and frame.clock_us is not None and frame.clock_us - content.end_us < _LONGEST_BACKLOG_US:
        return Sighting(frame.seq, max(frame.clock_us, content.end_us), received_us, stated=True, wave=wave)
    return Sighting(frame.seq, content.end_us, received_us, stated=False, wave=wave)


def _digest(frame: Frame, salt: str = "", *, with_data: bool = True) -> str:
    data = frame.data if with_data else len(frame.data)
    content = (salt, frame.seq, frame.offset, frame.t_us, frame.last, data, frame.samples, frame.readings)
    return blake2b(msgspec.msgpack.encode(content), digest_size=8).hexdigest()
