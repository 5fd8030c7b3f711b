"""Where the monitor's records are in Redis, and how long they are kept.

A patient's keys have fixed names, so that erasure needs no search. Every key expires by itself.
"""

import struct

from wardbeat_core.clock import MINUTE_US
from wardbeat_core.keys import key, patient_key
from wardbeat_monitor.records import Level, Origin

HISTORY_S = 7 * 86_400
ALARMS_S = 30 * 86_400
EVIDENCE_S = 72 * 3_600
PAGES_S = 3_600

SNAPSHOT = "snapshot"  # string
COUGHS = "coughs"  # this and the rest: sorted sets, scored by time
EVENTS = "events"
SPOT_CHECKS = "spot-checks"
ALARM_CHANGES = "alarm-changes"
SOUND_EVENTS = "sound-events"  # each member is one event, or a list of them

RING_S = {"ecg": 180, "heart": 60, "lung": 60, "cough": 600, SOUND_EVENTS: 60}

PAGES_KEY = key("pager", "queue")

ORIGINS: tuple[Origin, ...] = ("ecg", "wearable", "heart_sounds")
"""Best first."""
LEVELS: tuple[Level, ...] = ("sleep", "rest", "moderate", "intense")
SERIES = (
    *ORIGINS,  # mean, least, greatest
    "breathing",  # mean, least, greatest
    "activity",  # index into LEVELS
    "steps",  # count
    "range",  # low, high
)

# A series is a string of one slot per minute that wraps round: 100 kB for a week, and a write is idempotent.
TREND_SLOTS = HISTORY_S // 60
TREND_SLOT = struct.Struct("<IHHH")
"""The minute since 1970, then three numbers in tenths."""


def trend_key(patient_id: str, series: str) -> str:
    return patient_key(patient_id, "trend", series)


def trend_offset(t_us: int) -> int:
    return t_us // MINUTE_US % TREND_SLOTS * TREND_SLOT.size


def wave_key(patient_id: str, part: str, alarm_id: str | None = None) -> str:
    """The live ring of a stream or of SOUND_EVENTS or, with `alarm_id`, its copy kept as evidence."""
    return patient_key(patient_id, "evidence", alarm_id, part) if alarm_id else patient_key(patient_id, "wave", part)
