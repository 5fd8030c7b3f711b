"""Turns the lung stream into findings and a respiratory rate.

The models see 10.24 s at a time and report on the 5.12 s that end 2.05 s before the window does. The first window also
reports its start, and the last its end. Windows are counted from the start of the sound, whatever the pieces' size.
"""

from dataclasses import dataclass

import msgspec
import numpy as np

from wardbeat_classifier.lung import conditions, features, rate
from wardbeat_classifier.lung.conditions import ConditionPool
from wardbeat_classifier.lung.events import LEAST_PEAK, SHORTEST_STEPS, Run, join_runs, runs
from wardbeat_classifier.lung.features import FRAMES_PER_STEP, MARGIN_SAMPLES, STEP_SAMPLES, WINDOW_STEPS
from wardbeat_classifier.lung.models import Hearing, LungModels
from wardbeat_classifier.lung.settings import BreathMethod, LungSettings
from wardbeat_core.arrays import Array, empty
from wardbeat_core.clock import to_us
from wardbeat_core.errors import BadInput
from wardbeat_core.messages.base import Message
from wardbeat_core.messages.chest import CHEST_RATE_HZ, SAME_TIME_US, LungSound
from wardbeat_core.messages.findings import LungFinding, SoundEvent
from wardbeat_core.messages.vitals import Rate

_HOP_STEPS, _LOOKAHEAD_STEPS = 80, 32
_LEAST_BREATHING_SHARE = 0.1
"""A piece with less breath sound than this says nothing about a condition."""


class Stretch(msgspec.Struct):
    """Unbroken, readable sound. Steps count from its start."""

    received_samples: int = 0
    end_us: int = 0
    tail: Array = msgspec.field(default_factory=empty)
    """The samples that the next frame begins with."""
    kept_from_step: int = 0
    levels: Array = msgspec.field(default_factory=lambda: np.zeros((0, features.COLUMNS), np.uint8))
    samples: Array = msgspec.field(default_factory=empty)
    """The audio of `levels`, kept only for the published chain."""
    reported_steps: int = 0
    pooled_steps: int = 0
    unfinished: dict[str, Run] = {}

    @property
    def steps(self) -> int:
        return self.kept_from_step + len(self.levels) // FRAMES_PER_STEP

    def is_broken_by(self, piece: LungSound) -> bool:
        """Whether a piece is missing before this one, as when its window went to the dead-letter topic."""
        return self.received_samples > 0 and abs(piece.t_us - self.end_us) > SAME_TIME_US

    def time_us(self, step: int) -> int:
        return self.end_us - to_us((self.received_samples - step * STEP_SAMPLES) / CHEST_RATE_HZ)


class LungState(msgspec.Struct):
    stretch: Stretch = msgspec.field(default_factory=Stretch)
    rhythm: Array = msgspec.field(default_factory=rate.blank_trace)
    """`rate.trace` for the latest steps. It outlasts a poor piece, but not a gap."""


@dataclass(frozen=True)
class _Turn:
    """One call of `process`."""

    state: LungState
    message: LungSound
    pool: ConditionPool


class LungListener:
    def __init__(self, breath_method: BreathMethod | None = None) -> None:
        self._models = LungModels(breath_method or LungSettings().breath_method)

    def process(self, state: LungState, message: LungSound, pool: ConditionPool) -> list[Message]:
        """`pool` is the patient's, shared by all their devices."""
        if message.samples.ndim != 1 or not np.isfinite(message.samples).all():
            raise BadInput("Lung sound must be one channel of finite samples.")
        turn, outputs = _Turn(state, message, pool), []
        after_gap = message.first or state.stretch.is_broken_by(message)
        if after_gap or message.poor_signal:
            outputs += self._finish(turn)
        if after_gap:
            state.rhythm = rate.blank_trace()
        if len(message.samples):
            outputs += self._refuse(turn) if message.poor_signal else self._listen(turn)
        if message.last:
            outputs += self._finish(turn)
            state.rhythm = rate.blank_trace()
        return outputs

    def _listen(self, turn: _Turn) -> list[Message]:
        stretch, samples = turn.state.stretch, turn.message.samples.astype(np.float32, copy=False)
        if not stretch.received_samples:
            stretch.tail = np.repeat(samples[:1], MARGIN_SAMPLES)
        if self._models.needs_samples:
            # Silence fills in for what was not kept before the setting changed.
            missing = stretch.received_samples - stretch.kept_from_step * STEP_SAMPLES - len(stretch.samples)
            stretch.samples = np.concatenate([stretch.samples, np.zeros(missing, np.float32), samples])
        stretch.received_samples += len(samples)
        stretch.end_us = _end_us(turn.message)
        _extend(stretch, samples)
        outputs = []
        while (end := max(WINDOW_STEPS, stretch.reported_steps + _HOP_STEPS + _LOOKAHEAD_STEPS)) <= stretch.steps:
            outputs += self._report(turn, window_end=end, last=False)
        dropped = max(0, stretch.steps - WINDOW_STEPS) - stretch.kept_from_step
        stretch.levels = stretch.levels[dropped * FRAMES_PER_STEP :]
        stretch.samples = stretch.samples[dropped * STEP_SAMPLES :]
        stretch.kept_from_step += dropped
        return outputs

    def _finish(self, turn: _Turn) -> list[Message]:
        stretch = turn.state.stretch
        if not stretch.received_samples:
            return []
        _extend(stretch, np.repeat(stretch.tail[-1:], MARGIN_SAMPLES))
        outputs = self._report(turn, window_end=stretch.steps, last=True) if stretch.steps else []
        turn.state.stretch = Stretch()
        return outputs

    def _refuse(self, turn: _Turn) -> list[Message]:
        message = turn.message
        turn.state.rhythm = rate.remember(turn.state.rhythm, rate.blank_trace(len(message.samples) // STEP_SAMPLES))
        finding = LungFinding(
            patient_id=message.patient_id,
            source=message.source,
            t_us=message.t_us,
            end_us=_end_us(message),
            reason=message.poor_signal,
        )
        return [finding, _rate_message(finding, rate.Reading(None, reason=message.poor_signal))]

    def _report(self, turn: _Turn, *, window_end: int, last: bool) -> list[Message]:
        stretch = turn.state.stretch
        window_start = max(0, window_end - WINDOW_STEPS)
        start, end = stretch.reported_steps, window_end if last else window_end - _LOOKAHEAD_STEPS
        low, high = window_start - stretch.kept_from_step, window_end - stretch.kept_from_step
        normalised = features.normalise(stretch.levels[low * FRAMES_PER_STEP : high * FRAMES_PER_STEP])
        samples = _window_samples(stretch, low, high) if self._models.needs_samples else stretch.samples
        hearing = self._models.hear(normalised, samples, slice(start - window_start, end - window_start))

        breath_steps = np.count_nonzero(hearing.active["inhale"] | hearing.active["exhale"])
        breathing = breath_steps / (end - start) >= _LEAST_BREATHING_SHARE
        if breathing and window_end - stretch.pooled_steps >= (conditions.SHORTEST_STEPS if last else WINDOW_STEPS):
            self._models.add_to_pool(turn.pool, normalised)
            stretch.pooled_steps = window_end
        turn.state.rhythm = rate.remember(turn.state.rhythm, hearing.rhythm)
        stretch.reported_steps = end
        finding = LungFinding(
            patient_id=turn.message.patient_id,
            source=turn.message.source,
            t_us=stretch.time_us(start),
            end_us=stretch.end_us if last else stretch.time_us(end),
            events=_finished_events(stretch, hearing, start, last=last),
            conditions=self._models.conditions(turn.pool),
        )
        return [finding, _rate_message(finding, rate.read(turn.state.rhythm))]


def _extend(stretch: Stretch, samples: Array) -> None:
    buffer = np.concatenate([stretch.tail, samples])
    found = features.levels(buffer)
    stretch.levels = np.concatenate([stretch.levels, found])
    stretch.tail = buffer[len(found) * features.FRAME_HOP :].copy()


def _window_samples(stretch: Stretch, low: int, high: int) -> Array:
    """The audio of the kept steps from `low` to `high`, with silence for any that is missing at its end."""
    samples = stretch.samples[low * STEP_SAMPLES : high * STEP_SAMPLES]
    return np.pad(samples, (0, (high - low) * STEP_SAMPLES - len(samples)))


def _finished_events(stretch: Stretch, hearing: Hearing, start: int, *, last: bool) -> list[SoundEvent]:
    events = []
    for kind, active in hearing.active.items():
        found = runs(active, hearing.scores[kind], first_step=start)
        finished, going_on = join_runs(
            stretch.unfinished.pop(kind, None), found, end_step=start + len(active), last=last
        )
        if going_on is not None:
            stretch.unfinished[kind] = going_on
        events += [
            SoundEvent(kind, stretch.time_us(run.start), stretch.time_us(run.end), round(run.peak, 3))
            for run in finished
            if run.end - run.start >= SHORTEST_STEPS[kind] and run.peak >= LEAST_PEAK[kind]
        ]
    return sorted(events, key=lambda event: event.start_us)


def _end_us(message: LungSound) -> int:
    return message.t_us + to_us(len(message.samples) / CHEST_RATE_HZ)


def _rate_message(finding: LungFinding, reading: rate.Reading) -> Rate:
    return Rate(
        patient_id=finding.patient_id,
        source=finding.source,
        t_us=finding.end_us,
        measure="breathing",
        origin="lung_sounds",
        bpm=reading.bpm,
        quality=reading.quality,
        reason=reading.reason,
    )
