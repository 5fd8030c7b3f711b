"""Reads what the monitor has stored. A span runs from `start_us` to `end_us`, both included; lists are oldest first.

The stages share the event loop, so work that grows with the span is done in a thread, here and in the exports.
"""

import asyncio
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, TypeVar, get_args

import msgspec
from redis.asyncio import Redis

from wardbeat_core.clock import HOUR_US, MINUTE_US
from wardbeat_core.codec import unpack
from wardbeat_core.keys import patient_key
from wardbeat_core.messages.alerts import Alarm, AlarmChange
from wardbeat_core.messages.findings import SoundEvent
from wardbeat_core.messages.vitals import SpotCheck
from wardbeat_monitor import layout
from wardbeat_monitor.bouts import BOUT_GAP_US, bout_starts
from wardbeat_monitor.records import CoughHour, Event, Snapshot, Stream, TrendPoint, WavePiece, Waves
from wardbeat_monitor.trends import trend_points

T = TypeVar("T")

STREAMS: tuple[Stream, ...] = get_args(Stream)
MOST_POINTS = 720

_decode_sound_events = msgspec.msgpack.Decoder(SoundEvent | list[SoundEvent]).decode


async def packed_snapshots(redis: Redis, patient_ids: Sequence[str]) -> list[bytes | None]:
    """In one round trip. None for a patient who is not being monitored."""
    keys = [patient_key(patient_id, layout.SNAPSHOT) for patient_id in patient_ids]
    found: list[Any] = await redis.mget(keys) if keys else []
    return found


async def snapshot(redis: Redis, patient_id: str) -> Snapshot | None:
    (packed,) = await packed_snapshots(redis, [patient_id])
    return unpack(packed, Snapshot) if packed else None


async def trend(
    redis: Redis, patient_id: str, start_us: int, end_us: int, step_s: int | None = None
) -> list[TrendPoint]:
    """`step_s` is rounded up to whole minutes; by default it gives about MOST_POINTS at most. Spans 7 days at most."""
    first, last = max(start_us // MINUTE_US, 0), end_us // MINUTE_US
    minutes = min(last - first, layout.TREND_SLOTS)
    step = math.ceil(step_s / 60 if step_s else minutes / MOST_POINTS)
    found: list[Any] = await redis.mget([layout.trend_key(patient_id, series) for series in layout.SERIES])
    stored = dict(zip(layout.SERIES, found, strict=True))
    return await asyncio.to_thread(trend_points, stored, first, last, min(max(step, 1), layout.TREND_SLOTS))


async def coughs_by_hour(redis: Redis, patient_id: str, start_us: int, end_us: int) -> list[CoughHour]:
    """The whole UTC hours that touch the span and hold a cough."""
    start_us, end_us = start_us - start_us % HOUR_US, end_us - end_us % HOUR_US + HOUR_US - 1
    found: list[Any] = await redis.zrangebyscore(patient_key(patient_id, layout.COUGHS), start_us - BOUT_GAP_US, end_us)
    times_us = [int(member) for member in found]
    coughs = Counter(t_us - t_us % HOUR_US for t_us in times_us if t_us >= start_us)
    bouts = Counter(t_us - t_us % HOUR_US for t_us in bout_starts(times_us))
    return [CoughHour(t_us=hour_us, coughs=count, bouts=bouts[hour_us]) for hour_us, count in coughs.items()]


async def events(redis: Redis, patient_id: str, start_us: int, end_us: int) -> list[Event]:
    return await _span(redis, patient_key(patient_id, layout.EVENTS), start_us, end_us, Event)


async def spot_checks(redis: Redis, patient_id: str, start_us: int, end_us: int) -> list[SpotCheck]:
    return await _span(redis, patient_key(patient_id, layout.SPOT_CHECKS), start_us, end_us, SpotCheck)


async def alarm_changes(redis: Redis, patient_id: str, start_us: int, end_us: int) -> list[AlarmChange]:
    """The audit trail: every change to each alarm that was raised in the span."""
    changes = await _span(redis, patient_key(patient_id, layout.ALARM_CHANGES), start_us, end_us, AlarmChange)
    return sorted(changes, key=lambda change: (change.alarm.raised_us, change.alarm.id, change.alarm.revision))


async def alarms(redis: Redis, patient_id: str, start_us: int, end_us: int) -> list[Alarm]:
    """Each alarm that was raised in the span, as it last stood."""
    changes = await alarm_changes(redis, patient_id, start_us, end_us)
    return list({change.alarm.id: change.alarm for change in changes}.values())


async def alarm(redis: Redis, patient_id: str, alarm_id: str) -> Alarm | None:
    return next((found for found in await alarms(redis, patient_id, 0, 2**62) if found.id == alarm_id), None)


async def waves(redis: Redis, patient_id: str, after_us: int = 0, streams: Sequence[Stream] = STREAMS) -> Waves:
    """The live pieces that start after `after_us`, and with a chest stream all recent sound events.

    Streams arrive with different delays, so follow each with its own `after_us`.
    """
    return await _waves(redis, patient_id, None, f"({after_us}", streams)


async def evidence(redis: Redis, patient_id: str, alarm_id: str) -> Waves:
    """The strip or clip around an alarm's cause. Empty if no waveform caused it, or once it has expired."""
    return await _waves(redis, patient_id, alarm_id, "-inf", STREAMS)


async def _waves(redis: Redis, patient_id: str, alarm_id: str | None, least: str, streams: Sequence[Stream]) -> Waves:
    async with redis.pipeline(transaction=False) as pipeline:
        for stream in streams:
            pipeline.zrangebyscore(layout.wave_key(patient_id, stream, alarm_id), least, "+inf")
        if chest := "heart" in streams or "lung" in streams:
            pipeline.zrange(layout.wave_key(patient_id, layout.SOUND_EVENTS, alarm_id), 0, -1)
        rings = await pipeline.execute()
    found = Waves(events=_sound_events(rings.pop()) if chest else [])
    for stream, ring in zip(streams, rings, strict=True):
        setattr(found, stream, [unpack(data, WavePiece) for data in ring])
    return found


def _sound_events(members: list[bytes]) -> list[SoundEvent]:
    events: list[SoundEvent] = []
    for found in map(_decode_sound_events, members):
        events += found if isinstance(found, list) else [found]
    return sorted(events, key=lambda event: event.start_us)


async def _span(redis: Redis, key: str, start_us: int, end_us: int, kind: type[T]) -> list[T]:
    found: list[Any] = await redis.zrangebyscore(key, start_us, end_us)
    return await asyncio.to_thread(lambda: [unpack(data, kind) for data in found])
