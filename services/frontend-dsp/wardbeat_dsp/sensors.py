"""Keeps a patient's sensors apart: each has its own track, and the state of the analysis behind it."""

from collections.abc import Sequence
from typing import Generic, Protocol, TypeVar

import msgspec

from wardbeat_core.clock import SECOND_US
from wardbeat_core.messages.base import Message
from wardbeat_dsp.track import Block, Frame, Track, finish, push

Analysis = TypeVar("Analysis", bound=msgspec.Struct)

ABANDONED_AFTER_S = 90
"""Longer than a device needs to ride out a bus outage and resend, so that one does not cut a recording in two."""
MAX_SENSORS = 8


class FrontEnd(Protocol[Frame, Analysis]):
    """The analysis of one kind of signal."""

    rate_hz: int

    def new_state(self) -> Analysis: ...

    def process(self, state: Analysis, block: Block[Frame]) -> Sequence[Message]:
        """`state` is new when `block.first`, and is dropped after `block.last`."""


class Sensor(msgspec.Struct, Generic[Frame, Analysis]):
    track: Track[Frame]
    analysis: Analysis | None = None
    received_us: int = 0


def feed(
    sensors: dict[str, Sensor[Frame, Analysis]], name: str, frame: Frame, front_end: FrontEnd[Frame, Analysis]
) -> list[Message]:
    outputs = []
    if name not in sensors:
        if len(sensors) >= MAX_SENSORS:
            oldest = sensors.pop(min(sensors, key=lambda other: sensors[other].received_us))
            outputs += _analyse(oldest, finish(oldest.track, rate_hz=front_end.rate_hz), front_end)
        sensors[name] = Sensor(Track())
    sensor = sensors[name]
    sensor.received_us = frame.received_us
    return outputs + _analyse(sensor, push(sensor.track, frame, rate_hz=front_end.rate_hz), front_end)


def finish_abandoned(
    sensors: dict[str, Sensor[Frame, Analysis]], now_us: int, front_end: FrontEnd[Frame, Analysis]
) -> list[Message]:
    """Finish what is buffered for sensors that went away without saying so."""
    return [
        output
        for sensor in sensors.values()
        if now_us - sensor.received_us > ABANDONED_AFTER_S * SECOND_US
        for output in _analyse(sensor, finish(sensor.track, rate_hz=front_end.rate_hz), front_end)
    ]


def _analyse(
    sensor: Sensor[Frame, Analysis], blocks: list[Block[Frame]], front_end: FrontEnd[Frame, Analysis]
) -> list[Message]:
    outputs: list[Message] = []
    for block in blocks:
        if sensor.analysis is None:
            sensor.analysis = front_end.new_state()
        outputs += front_end.process(sensor.analysis, block)
        if block.last:
            sensor.analysis = None
    return outputs
