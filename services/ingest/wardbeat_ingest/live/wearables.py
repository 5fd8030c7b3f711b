"""A frame of wearable readings or accelerometer samples as messages."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wardbeat_core.clock import SECOND_US, to_us
from wardbeat_core.errors import BadInput
from wardbeat_core.messages.base import Message
from wardbeat_core.messages.frames import HeartRateFrame, MotionFrame, StepsFrame
from wardbeat_core.messages.vitals import Rate
from wardbeat_ingest import limits
from wardbeat_ingest.bluetooth import heart_rate_measurement
from wardbeat_ingest.units import MS2_PER
from wardbeat_ingest.wire import Frame, Reading

_MAX_FRAME_S = 86_400


class _Wearable:
    def __init__(self, frame: Frame, span_s: float) -> None:
        self.frame = frame
        self.name = f"{frame.run}/{frame.kind}"
        self.opens = frame.seq == 0
        self.start_us = frame.t_us or 0
        self.end_us = self.start_us + to_us(span_s)


class Readings(_Wearable):
    def __init__(self, frame: Frame) -> None:
        if frame.kind == "ble_heart_rate" and not (frame.readings or frame.samples):
            self._readings = [heart_rate_measurement(frame.data)]
        elif frame.kind == "vitals" and frame.readings and not (frame.samples or frame.data.strip()):
            self._readings = frame.readings
        else:
            field = "readings" if frame.kind == "vitals" else "data"
            raise BadInput(f"A frame of kind {frame.kind} needs {field}, and nothing else to carry.")
        super().__init__(frame, max(reading.at_s for reading in self._readings))

    def messages(self, shift_us: int, **common: Any) -> Iterator[Message]:
        for reading in self._readings:
            yield from _measures(reading, self.start_us + shift_us + to_us(reading.at_s), common)


def _measures(reading: Reading, t_us: int, common: dict[str, Any]) -> list[Message]:
    messages: list[Message] = []
    if reading.heart_rate_bpm is not None or reading.rr_ms or reading.contact is False:
        bpm = reading.heart_rate_bpm
        if bpm is None and reading.rr_ms:
            bpm = 60_000 * len(reading.rr_ms) / sum(reading.rr_ms)
        # Without contact a strap repeats its last value or sends zero. Neither is the heart's rate.
        if not bpm or bpm > limits.HEART_RATE_BPM or reading.contact is False:
            bpm = None
        rr_ms = [] if reading.contact is False else reading.rr_ms
        messages.append(HeartRateFrame(t_us=t_us, bpm=bpm, rr_ms=rr_ms, contact=reading.contact, **common))
    if reading.respiratory_rate_bpm is not None:
        messages.append(breathing_rate(reading.respiratory_rate_bpm, t_us=t_us, **common))
    if reading.steps is not None:
        start_us = t_us - to_us(reading.interval_s or 0)
        messages.append(StepsFrame(t_us=start_us, steps=reading.steps, interval_s=reading.interval_s, **common))
    if not messages:
        raise BadInput("A reading needs a heart rate, RR intervals, a respiratory rate or steps.")
    return messages


def breathing_rate(bpm: float, **common: Any) -> Rate:
    """A wearable's zero means that it has no reading."""
    if bpm:
        return Rate(measure="breathing", origin="wearable", bpm=bpm, quality=1.0, **common)
    return Rate(measure="breathing", origin="wearable", bpm=None, reason="the wearable has no reading", **common)


class Motion(_Wearable):
    def __init__(self, frame: Frame) -> None:
        if set(map(len, frame.samples)) not in ({4}, {7}) or frame.readings or frame.data.strip():
            raise BadInput("A frame of kind accel needs samples, in rows of 4 numbers or rows of 7, and nothing else.")
        rows = np.array(frame.samples)
        seconds = rows[:, 0]
        if seconds[0] < 0 or seconds[-1] > _MAX_FRAME_S or (seconds[1:] < seconds[:-1]).any():
            raise BadInput(f"The samples' times must ascend, from 0 to at most {_MAX_FRAME_S} seconds after t_us.")
        if np.abs(rows[:, 1:]).max() > limits.ACCELERATION_MS2 / min(1, MS2_PER[frame.unit]):
            raise BadInput("An acceleration or a rotation is past any body sensor's range; check the unit.")
        self._rows = rows
        super().__init__(frame, seconds[-1])

    def messages(self, shift_us: int, **common: Any) -> Iterator[Message]:
        rows = self._rows
        times_us = np.rint(rows[:, 0] * SECOND_US).astype(np.int64) + (self.start_us + shift_us)
        yield MotionFrame(
            t_us=int(times_us[0]),
            times_us=times_us,
            accel_ms2=(rows[:, 1:4] * MS2_PER[self.frame.unit]).astype(np.float32),
            gyro_rads=rows[:, 4:].astype(np.float32) if rows.shape[1] > 4 else None,
            last=self.frame.last,
            **common,
        )
