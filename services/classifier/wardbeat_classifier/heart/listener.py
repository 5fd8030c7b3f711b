"""Listens to one heart stream: each piece is read together with the seconds before it."""

from collections.abc import Callable
from typing import Literal

import msgspec
import numpy as np

from wardbeat_classifier.heart.features import SIZE, band_energy, levels
from wardbeat_classifier.heart.murmur import MurmurModel
from wardbeat_classifier.heart.rhythm import Rhythm, Sound, measure_rhythm, whole_cycles
from wardbeat_classifier.heart.segmenter import NetworkSegmenter, decode
from wardbeat_classifier.heart.span import Context
from wardbeat_core.arrays import Array, empty
from wardbeat_core.clock import to_us
from wardbeat_core.errors import BadInput
from wardbeat_core.messages.base import Message
from wardbeat_core.messages.chest import CHEST_RATE_HZ, SAME_TIME_US, HeartSound
from wardbeat_core.messages.findings import HeartFinding, SoundEvent
from wardbeat_core.messages.vitals import Rate
from wardbeat_core.settings import EnvSettings

Method = Literal["network", "gmm_hmm"]

NO_HEARTBEAT = "no clear heartbeat"
TOO_SHORT = "too short"

_SAMPLE_US = to_us(1 / CHEST_RATE_HZ)
_SHORTEST_SAMPLES = 6_000
_HELD_US = to_us(0.8)
"""Sounds this near the end wait for the next piece, which shows what follows them."""
_JITTER_US = to_us(0.1)
_SURE_ALONE = 0.85
"""The mean score at which sounds are reported although they are too few for a rate."""
_SETTLED_QUALITY = 0.8
"""After a rhythm of this quality the network's answers stand. After less, it hears the whole of the next span."""


class HeartSettings(EnvSettings):
    heart_segmenter: Method = "network"


class HeartState(Context):
    end_us: int = 0
    reported_us: int = 0
    """Where the latest finding ended."""
    latest_event_us: int = 0
    """Where the latest reported sound ended."""
    held: list[SoundEvent] = []


class Reading(msgspec.Struct):
    events: list[SoundEvent] = []
    rhythm: Rhythm | None = None
    murmur_probability: float | None = None
    reason: str | None = None


class HeartListener:
    def __init__(self, method: Method | None = None) -> None:
        self._segmenter: NetworkSegmenter | Callable[[Array], list[Sound]]
        if (method or HeartSettings().heart_segmenter) == "network":
            self._segmenter = NetworkSegmenter()
        else:
            from wardbeat_classifier.heart.published import PublishedSegmenter  # scipy.signal is slow to import

            self._segmenter = PublishedSegmenter()
        self._murmur = MurmurModel()
        band_energy(np.zeros(SIZE, np.float32))  # compiles its loop

    def process(self, state: HeartState, message: HeartSound) -> list[Message]:
        if message.samples.ndim != 1 or not np.isfinite(message.samples).all():
            raise BadInput("A heart sound must be one channel of finite samples.")
        outputs: list[Message] = []
        if not self._continues(state, message):
            if state.held:
                outputs.append(_finding(message, state.reported_us, state.end_us, Reading(state.held)))
            state.keep_samples(empty())
            state.held = []
        if not state.length:
            state.reported_us = state.latest_event_us = message.t_us
        state.end_us = message.t_us + len(message.samples) * _SAMPLE_US

        reading = Reading(reason=message.poor_signal) if message.poor_signal else self._read(state, message)
        if message.last:
            state.keep_samples(empty())

        start_us = state.reported_us
        reading.events = _take_due(state, reading.events)
        return [
            *outputs,
            _finding(message, start_us, state.reported_us, reading),
            _rate(message, state.end_us, reading),
        ]

    def _continues(self, state: HeartState, piece: HeartSound) -> bool:
        if len(state.energy) and not isinstance(self._segmenter, NetworkSegmenter):
            return False  # the setting was changed, and the published chain cannot read frames
        return not (piece.first or piece.poor_signal) and abs(piece.t_us - state.end_us) <= SAME_TIME_US

    def _read(self, context: Context, piece: HeartSound) -> Reading:
        if context.length + len(piece.samples) < _SHORTEST_SAMPLES:
            context.keep_samples(np.concatenate([context.context, piece.samples], dtype=np.float32))
            return Reading(reason=TOO_SHORT)
        span = context.span_with(piece.samples)
        level = levels(span.energy)
        if isinstance(self._segmenter, NetworkSegmenter):
            probabilities = self._segmenter.probabilities(level, context.probabilities)
            sounds = decode(probabilities, span.length)
            context.keep_frames(span, probabilities)
        else:
            sounds = self._segmenter(span.samples)
            context.keep_samples(span.samples)
        cycles = whole_cycles(sounds)
        rhythm = measure_rhythm(cycles, span.length)
        if not rhythm or rhythm.quality < _SETTLED_QUALITY:
            context.probabilities = empty()
        start_us = piece.t_us - (span.length - len(piece.samples)) * _SAMPLE_US
        events = [
            SoundEvent(kind, start_us + start * _SAMPLE_US, start_us + end * _SAMPLE_US, score)
            for kind, start, end, score in sounds
        ]
        if rhythm:
            return Reading(events, rhythm, self._murmur(level, cycles))
        sure = len(sounds) >= 3 and np.mean([sound.score for sound in sounds]) >= _SURE_ALONE
        return Reading(events if sure else [], reason=NO_HEARTBEAT)


def _take_due(state: HeartState, events: list[SoundEvent]) -> list[SoundEvent]:
    """Those not reported before and not to be held. Two readings may place one sound a little differently."""
    after_us = max(state.latest_event_us, state.reported_us - _JITTER_US)
    state.reported_us = max(state.reported_us, state.end_us - (_HELD_US if state.length else 0))
    fresh = [event for event in events if (event.start_us + event.end_us) // 2 >= after_us]
    due = [event for event in fresh if (event.start_us + event.end_us) // 2 <= state.reported_us]
    state.held = fresh[len(due) :]
    if due:
        state.latest_event_us = due[-1].end_us
    return due


def _finding(piece: HeartSound, start_us: int, end_us: int, reading: Reading) -> HeartFinding:
    return HeartFinding(
        patient_id=piece.patient_id,
        source=piece.source,
        t_us=start_us,
        end_us=end_us,
        events=reading.events,
        systole_ms=reading.rhythm.systole_ms if reading.rhythm else None,
        diastole_ms=reading.rhythm.diastole_ms if reading.rhythm else None,
        murmur_probability=reading.murmur_probability,
        reason=reading.reason,
    )


def _rate(piece: HeartSound, t_us: int, reading: Reading) -> Rate:
    return Rate(
        patient_id=piece.patient_id,
        source=piece.source,
        t_us=t_us,
        measure="heart",
        origin="heart_sounds",
        bpm=reading.rhythm.bpm if reading.rhythm else None,
        quality=reading.rhythm.quality if reading.rhythm else 0.0,
        reason=reading.reason,
    )
