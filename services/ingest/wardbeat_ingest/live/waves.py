"""A frame of audio or ECG as messages."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.clock import to_us
from wardbeat_core.errors import BadInput
from wardbeat_core.messages.frames import AudioFrame, EcgFrame, WaveFrame
from wardbeat_ingest import limits, pcm
from wardbeat_ingest.live.streams import StreamId, Streams
from wardbeat_ingest.wire import Frame


class Wave:
    """A checked frame. A sample here means one value of every channel."""

    def __init__(self, frame: Frame) -> None:
        if frame.offset is None or frame.rate_hz is None:
            raise BadInput(f"A frame of kind {frame.kind} needs offset and rate_hz.")
        if frame.samples or frame.readings:
            raise BadInput(f"A frame of kind {frame.kind} carries its samples in data.")
        limits.check_rate(frame.rate_hz, limits.ECG_RATES_HZ if frame.kind == "ecg" else limits.AUDIO_RATES_HZ)
        if max(frame.channel or 1, frame.reference_channel or 1) > frame.channels:
            raise BadInput(f"The frame names a channel past the {frame.channels} that it has.")
        if frame.reference_channel and (frame.channels == 1 or frame.reference_channel == frame.channel):
            raise BadInput("The reference_channel must differ from the channel that is listened to.")
        self.frame, self.offset, self.rate_hz = frame, frame.offset, frame.rate_hz
        self.sample_bytes = pcm.WIDTHS[frame.format] * frame.channels
        self.name = f"{frame.run}/{frame.kind}/{frame.rate_hz!r}/{frame.format}/{frame.channels}"
        """Any change of format starts another run."""
        self.opens = frame.offset == 0 and bool(frame.data)
        bytes_per_s = self.sample_bytes * self.rate_hz
        # Without a clock, the count of samples is the clock.
        self.start_us = to_us(frame.offset / bytes_per_s) if frame.t_us is None else frame.t_us
        self.end_us = self.start_us + to_us(len(frame.data) / bytes_per_s)

    async def whole_samples(self, streams: Streams, name: StreamId) -> tuple[int, bytes]:
        """The first sample's index, and the bytes. A sample cut in two goes with the frame that arrives second."""
        data, size = self.frame.data, self.sample_bytes
        index, start = divmod(self.offset, size)
        head = b""
        if start:
            part, data = data[: size - start], data[size - start :]
            head = (part and await streams.complete_sample(name, index, start, part, size)) or b""
            index += 1
        if extra := len(data) % size:
            tail = await streams.complete_sample(name, index + len(data) // size, 0, data[-extra:], size)
            data = data[:-extra] + (tail or b"")
        return index - bool(head), head + data

    def messages(self, index: int, data: bytes, shift_us: int, **common: Any) -> Iterator[WaveFrame]:
        frame = self.frame
        values = pcm.counts(data, frame.format) if frame.kind == "ecg" else pcm.sound(data, frame.format)
        if frame.format == "f32le" and not np.abs(values).max(initial=0) < limits.SAMPLE_MAGNITUDE:
            raise BadInput("The frame holds a float that is not a finite sample; check its format and offset.")
        values = values.reshape(-1, frame.channels)
        for start in range(0, max(len(values), frame.last), limits.SAMPLES_PER_MESSAGE):
            part = values[start : start + limits.SAMPLES_PER_MESSAGE]
            common.update(
                t_us=self.start_us + shift_us + to_us((index + start - self.offset / self.sample_bytes) / self.rate_hz),
                offset=index + start,
                rate_hz=self.rate_hz,
                last=frame.last and start + len(part) == len(values),
            )
            yield _ecg(frame, part, common) if frame.kind == "ecg" else _audio(frame, part, common)


def _ecg(frame: Frame, values: Array, common: dict[str, Any]) -> EcgFrame:
    lead = values[:, (frame.channel or 1) - 1].astype(np.float32)
    if frame.mv_per_count is None:
        return EcgFrame(samples=lead, unit="counts", lead_off=frame.lead_off, **common)
    return EcgFrame(samples=lead * np.float32(frame.mv_per_count), unit="mV", lead_off=frame.lead_off, **common)


def _audio(frame: Frame, values: Array, common: dict[str, Any]) -> AudioFrame:
    assert frame.kind in ("room", "cough", "chest", "heart", "lung")
    others = [number for number in range(1, frame.channels + 1) if number != frame.reference_channel]
    used = [number - 1 for number in ([frame.channel] if frame.channel else others)]
    return AudioFrame(
        site=frame.kind,
        samples=values[:, used[0]] if len(used) == 1 else values[:, used].mean(axis=1).astype(values.dtype),
        reference=values[:, frame.reference_channel - 1] if frame.reference_channel else None,
        respiratory_condition=frame.respiratory_condition,
        fever_or_muscle_pain=frame.fever_or_muscle_pain,
        **common,
    )
