"""Keeps the last of each waveform for the ward page, and the stretch around each alarm as its evidence.

The samples go straight to Redis and are copied there, so the state holds none.
"""

import math
from collections.abc import Sequence

import msgspec
import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.clock import SECOND_US
from wardbeat_core.codec import pack
from wardbeat_core.jit import jit
from wardbeat_core.messages.alerts import Alarm, AlarmChange
from wardbeat_core.messages.base import Message
from wardbeat_core.messages.chest import CHEST_RATE_HZ, HeartSound, LungSound
from wardbeat_core.messages.commands import Admit, Discharge
from wardbeat_core.messages.ecg import EcgStrip
from wardbeat_core.messages.findings import HeartFinding, LungFinding, SoundEvent
from wardbeat_core.messages.room import ROOM_RATE_HZ, CoughVotes
from wardbeat_core.registry.donations import DONOR_PREFIX
from wardbeat_core.stage import Stage, Write
from wardbeat_core.topics import Topic
from wardbeat_monitor import layout
from wardbeat_monitor.records import Stream, WavePiece
from wardbeat_monitor.timing import AHEAD_BY_US, DISCHARGE_REMEMBERED_US, moment_of

BEFORE_S = {"ecg": 30, "heart": 20, "lung": 20, "cough": 600, layout.SOUND_EVENTS: 30}
"""A finding's events are filed together under the first, which may lie well before the sound that is kept."""
AFTER_US = 10 * SECOND_US
MOST_EVIDENCE = 50
"""Alarms per patient. The oldest evidence makes way."""
MOST_COUGHS = 30
MOST_ENTRIES = 2_000
TRIM_EVERY_US = 15 * SECOND_US
"""Of signal. Trimming a ring and renewing its expiry cost more than adding to it."""
TRIM_AT_LATEST_US = 20 * SECOND_US
"""After an entry has arrived, so that the ring of a stream that has stopped is trimmed too."""
_INFINITY_BITS = 0x7F80_0000
_CHEST = ("heart", "lung", layout.SOUND_EVENTS)


class Evidence(msgspec.Struct, array_like=True):
    alarm_id: str
    raised_us: int
    parts: tuple[str, ...]


class Ring(msgspec.Struct, array_like=True):
    latest_us: int
    """The time of the entry that was added last."""
    trimmed_us: int = 0
    """What `latest_us` was at the last trim."""
    trim_due_us: int | None = None
    """On the ward's clock. None if nothing has been added since the last trim."""


class WavesState(msgspec.Struct):
    patient_id: str = ""
    evidence: list[Evidence] = []
    rings: dict[str, Ring] = {}
    shifts_us: dict[str, int] = {}
    """What puts each stream of a device with a wrong clock on the ward's."""
    discharged_us: int | None = None
    erased: bool = False
    done: bool = False


class WaveWrites(Message, kw_only=True, tag="wave_writes"):
    writes: list[Write]


class WavesStage(Stage[WavesState]):
    name = "monitor.waves"
    inputs = (
        Topic.STREAMS_ECG,
        Topic.STREAMS_HEART,
        Topic.STREAMS_LUNG,
        Topic.COUGH_VOTES,
        Topic.FINDINGS,
        Topic.ALERTS,
        Topic.COMMANDS,
    )
    state_type = WavesState
    idle_expiry_s = layout.EVIDENCE_S

    def __init__(self) -> None:
        _to_int16(np.zeros(1, np.float32))

    def process(self, state: WavesState, message: Message) -> Sequence[Message]:
        if message.patient_id.startswith(DONOR_PREFIX):
            state.done = True
            return ()
        state.patient_id = message.patient_id
        writes = _writes(state, message)
        if not writes:
            return ()
        return [
            WaveWrites(patient_id=message.patient_id, source="monitor", t_us=message.t_us, id=message.id, writes=writes)
        ]

    def tick(self, state: WavesState, now_us: int) -> Sequence[Message]:
        # Without erasure the evidence stays, and so must the names that a later erasure needs.
        state.done |= state.erased and now_us - (state.discharged_us or 0) > DISCHARGE_REMEMBERED_US
        writes: list[Write] = []
        for part, ring in state.rings.items():
            if ring.trim_due_us is not None and now_us >= ring.trim_due_us:
                writes += _trim(state.patient_id, part, ring)
        return [WaveWrites(patient_id=state.patient_id, source="monitor", t_us=now_us, writes=writes)] if writes else ()

    def finished(self, state: WavesState) -> bool:
        return state.done

    def project(self, message: Message) -> Sequence[Write]:
        return message.writes if isinstance(message, WaveWrites) else ()


def _writes(state: WavesState, message: Message) -> list[Write]:
    match message:
        case Admit():
            state.discharged_us, state.erased = None, False
        case Discharge():
            return _discharge(state, message)
        case _ if state.discharged_us is not None:
            pass
        case AlarmChange() if message.change == "raised":
            return _keep_evidence(state, message.alarm)
        case EcgStrip():
            shift_us = _shift(state, "ecg", message)
            piece = _piece(message.t_us + shift_us, message.rate_hz, message.samples)
            piece.unit, piece.beats_us = message.unit, [t_us + shift_us for t_us in message.beats_us]
            return _add_piece(state, message, "ecg", piece)
        case HeartSound() | LungSound():
            stream: Stream = "heart" if isinstance(message, HeartSound) else "lung"
            piece = _piece(message.t_us + _shift(state, stream, message), CHEST_RATE_HZ, message.samples)
            piece.poor_signal = message.poor_signal
            return _add_piece(state, message, stream, piece)
        case CoughVotes() if message.coughs and message.clip is not None and not message.forced:
            t_us = message.coughs[0].start_us + _shift(state, "cough", message)
            return _add_piece(state, message, "cough", _piece(t_us, ROOM_RATE_HZ, message.clip))
        case HeartFinding() | LungFinding() if message.events:
            shift_us = state.shifts_us.get("heart" if isinstance(message, HeartFinding) else "lung", 0)
            events = [
                SoundEvent(event.type, event.start_us + shift_us, event.end_us + shift_us, event.score)
                for event in message.events
            ]
            return _add(state, message, layout.SOUND_EVENTS, min(event.start_us for event in events), pack(events))
    return []


def _shift(state: WavesState, stream: str, message: Message) -> int:
    """Held steady, so that the pieces still abut."""
    at, held_us = moment_of(message), state.shifts_us.get(stream, 0)
    if at.t_us == at.device_us or abs(at.t_us - at.device_us - held_us) > AHEAD_BY_US:
        held_us = state.shifts_us[stream] = at.t_us - at.device_us
    return held_us


def _piece(t_us: int, rate_hz: int, samples: Array) -> WavePiece:
    whole, scale = _to_int16(np.ascontiguousarray(samples, np.float32))
    return WavePiece(t_us=t_us, rate_hz=rate_hz, samples=whole, scale=scale, unit="full_scale")


@jit
def _to_int16(samples: Array) -> tuple[Array, float]:
    """At full scale, with the factor that restores them. A sample that is not finite becomes 0."""
    # Without its sign, a float's bits are in the order of its size; and integers can use vector instructions.
    peak_bits = np.zeros(1, np.int32)
    peak = np.int32(0)
    for bits in samples.view(np.int32):
        size = np.int32(bits & 0x7FFF_FFFF)
        peak = max(peak, size if size < _INFINITY_BITS else np.int32(0))
    peak_bits[0] = peak
    scale = float(peak_bits.view(np.float32)[0]) / 32_767 if peak else 1.0
    whole, gain = np.empty(len(samples), np.int16), 1 / scale
    for index in range(len(samples)):
        whole[index] = np.int32(np.rint(samples[index] * gain if math.isfinite(samples[index]) else 0.0))
    return whole, scale


def _add_piece(state: WavesState, message: Message, stream: Stream, piece: WavePiece) -> list[Write]:
    return _add(state, message, stream, piece.t_us, pack(piece)) if len(piece.samples) else []


def _add(state: WavesState, message: Message, part: str, t_us: int, entry: bytes) -> list[Write]:
    patient_id = message.patient_id
    writes: list[Write] = [("ZADD", layout.wave_key(patient_id, part), t_us, entry)]
    ring = state.rings.get(part) or state.rings.setdefault(part, Ring(t_us, t_us - TRIM_EVERY_US))
    ring.latest_us = t_us
    if abs(t_us - ring.trimmed_us) >= TRIM_EVERY_US:
        writes += _trim(patient_id, part, ring)
    elif ring.trim_due_us is None:
        ring.trim_due_us = message.received_us + TRIM_AT_LATEST_US
    before_us = BEFORE_S[part] * SECOND_US
    for evidence in state.evidence:
        if -before_us <= t_us - evidence.raised_us <= AFTER_US and part in evidence.parts:
            kept = layout.wave_key(patient_id, part, evidence.alarm_id)
            writes += [("ZADD", kept, t_us, entry), ("EXPIRE", kept, layout.EVIDENCE_S)]
    return writes


def _trim(patient_id: str, part: str, ring: Ring) -> list[Write]:
    ring.trimmed_us, ring.trim_due_us = ring.latest_us, None
    key, kept_s = layout.wave_key(patient_id, part), layout.RING_S[part]
    return [
        ("ZREMRANGEBYSCORE", key, "-inf", ring.latest_us - kept_s * SECOND_US),
        ("ZREMRANGEBYRANK", key, 0, -(MOST_COUGHS if part == "cough" else MOST_ENTRIES) - 1),
        ("EXPIRE", key, kept_s),
    ]


def _keep_evidence(state: WavesState, alarm: Alarm) -> list[Write]:
    """Copies what the rings hold. What is still to come, or was held up, is added as it arrives."""
    evidence = Evidence(alarm.id, alarm.raised_us, _parts_behind(alarm))
    if not evidence.parts or any(kept.alarm_id == alarm.id for kept in state.evidence):
        return []
    state.evidence.append(evidence)
    writes: list[Write] = []
    for part in evidence.parts:
        kept, ring = layout.wave_key(alarm.patient_id, part, alarm.id), layout.wave_key(alarm.patient_id, part)
        span_us = (alarm.raised_us - BEFORE_S[part] * SECOND_US, alarm.raised_us + AFTER_US)
        writes += [("ZRANGESTORE", kept, ring, *span_us, "BYSCORE"), ("EXPIRE", kept, layout.EVIDENCE_S)]
    if len(state.evidence) > MOST_EVIDENCE:
        writes.append(("DEL", *_keys(alarm.patient_id, state.evidence.pop(0))))
    return writes


def _parts_behind(alarm: Alarm) -> tuple[str, ...]:
    if alarm.rule in ("signal_lost", "microphone_muted", "wearable_unusable"):
        return ()
    if alarm.rule == "cough_rate":
        return ("cough",)
    heard = alarm.values.get("source") == "heart_sounds" or "heart_sounds_bpm" in alarm.values
    return ("ecg", *_CHEST) if heard or alarm.rule == "pneumonia" else ("ecg",)


def _discharge(state: WavesState, discharge: Discharge) -> list[Write]:
    state.discharged_us, state.erased, state.rings = discharge.t_us, discharge.erase, {}
    keys = [layout.wave_key(discharge.patient_id, part) for part in layout.RING_S]
    if discharge.erase:
        keys += [key for evidence in state.evidence for key in _keys(discharge.patient_id, evidence)]
        state.evidence = []
    return [("DEL", *keys)]


def _keys(patient_id: str, evidence: Evidence) -> list[str]:
    return [layout.wave_key(patient_id, part, evidence.alarm_id) for part in evidence.parts]
