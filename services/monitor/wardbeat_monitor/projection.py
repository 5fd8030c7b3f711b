"""The Redis commands that store each of the monitor's outputs. Repeating them changes nothing."""

from msgspec.structs import replace

from wardbeat_core.clock import MINUTE_US, SECOND_US
from wardbeat_core.codec import pack
from wardbeat_core.keys import patient_key
from wardbeat_core.messages.alerts import AlarmChange
from wardbeat_core.messages.base import Message
from wardbeat_core.registry import donations
from wardbeat_core.stage import Write
from wardbeat_monitor import layout
from wardbeat_monitor.records import Closed, DonorResult, Event, Snapshot, SpotCheckTaken, TrendUpdate, TrimLogs

MOST_ENTRIES = 50_000
"""In each of a patient's logs, whatever their age."""
_LOGS_KEPT_S = {
    layout.COUGHS: layout.HISTORY_S,
    layout.EVENTS: layout.HISTORY_S,
    layout.SPOT_CHECKS: layout.HISTORY_S,
    layout.ALARM_CHANGES: layout.ALARMS_S,
}


def writes_for(message: Message) -> list[Write]:
    match message:
        case Snapshot():
            return [("SET", patient_key(message.patient_id, layout.SNAPSHOT), pack(message), "EX", layout.HISTORY_S)]
        case TrendUpdate():
            return _trend(message)
        case Event():
            writes = _append(message, layout.EVENTS, message.t_us, _entry(message))
            if message.kind == "cough":
                writes += _append(message, layout.COUGHS, message.t_us, message.t_us)
            return writes
        case SpotCheckTaken():
            return _append(message, layout.SPOT_CHECKS, message.t_us, _entry(replace(message.check, t_us=message.t_us)))
        case AlarmChange():
            return _append(message, layout.ALARM_CHANGES, message.alarm.raised_us, _entry(message))
        case TrimLogs():
            return [write for log in _LOGS_KEPT_S for write in _trim(message, log)]
        case DonorResult():
            return [donations.store_result(message.finding)]
        case Closed():
            names = (layout.SNAPSHOT, *(_LOGS_KEPT_S if message.erase else ()))
            trends = [layout.trend_key(message.patient_id, series) for series in layout.SERIES if message.erase]
            return [("DEL", *(patient_key(message.patient_id, name) for name in names), *trends)]
    return []


def _entry(message: Message) -> bytes:
    """Without the time of arrival, which differs when a device sends a frame again."""
    return pack(replace(message, received_us=0))


def _append(message: Message, log: str, t_us: int, entry: bytes | int) -> list[Write]:
    key, kept_s = patient_key(message.patient_id, log), _LOGS_KEPT_S[log]
    if message.received_us - t_us >= kept_s * SECOND_US:
        return []
    return [("ZADD", key, t_us, entry), ("EXPIRE", key, kept_s)]


def _trim(trim: TrimLogs, log: str) -> list[Write]:
    key = patient_key(trim.patient_id, log)
    return [
        ("ZREMRANGEBYSCORE", key, "-inf", trim.t_us - _LOGS_KEPT_S[log] * SECOND_US),
        ("ZREMRANGEBYRANK", key, 0, -MOST_ENTRIES - 1),
    ]


def _trend(update: TrendUpdate) -> list[Write]:
    if update.t_us < 0 or update.received_us - update.t_us >= layout.HISTORY_S * SECOND_US:
        return []  # its slot now belongs to a newer minute
    writes: list[Write] = []
    for series, values in update.series.items():
        key = layout.trend_key(update.patient_id, series)
        tenths = (min(max(round(value * 10), 0), 0xFFFF) for value in values)
        slot = layout.TREND_SLOT.pack(update.t_us // MINUTE_US, *tenths)
        writes.append(("SETRANGE", key, layout.trend_offset(update.t_us), slot))
        if series not in update.again:
            writes.append(("EXPIRE", key, layout.HISTORY_S))
    return writes
