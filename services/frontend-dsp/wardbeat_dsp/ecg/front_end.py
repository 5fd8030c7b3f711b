"""Cuts one lead into half-second steps, and turns what is found in them into messages."""

from statistics import fmean
from typing import Any

import msgspec
import numpy as np

from wardbeat_core.arrays import Array, empty
from wardbeat_core.clock import to_us
from wardbeat_core.messages.base import Message
from wardbeat_core.messages.ecg import EcgReading, EcgStrip, EcgWaves
from wardbeat_core.messages.frames import EcgFrame
from wardbeat_dsp.ecg import faults, rhythm, waves
from wardbeat_dsp.ecg.beats import BeatNetwork, View
from wardbeat_dsp.ecg.features import load_network
from wardbeat_dsp.ecg.filters import DELAY_SAMPLES, RATE_HZ, FilterState, apply_filters
from wardbeat_dsp.ecg.ranges import outside_normal
from wardbeat_dsp.ecg.watch import Watch, step
from wardbeat_dsp.track import Block

_STEP = RATE_HZ // 2
_AT_ONCE = 2 * _STEP
_RAW_KEPT = 2 * RATE_HZ
_WAVES_EVERY = 10 * RATE_HZ
_WAVES_AT_END = 3 * RATE_HZ
_WAVES_QUALITY = 0.6
_WAVES_UP_TO_BPM = 190
"""Any faster, and the waves run into each other."""


class EcgState(msgspec.Struct):
    filters: FilterState = msgspec.field(default_factory=FilterState)
    pending: Array = msgspec.field(default_factory=empty)
    raw: Array = msgspec.field(default_factory=empty)
    trace: Array = msgspec.field(default_factory=empty)
    end: int = 0
    """The index at which `raw` and the filtered `trace` end, and `pending` begins."""
    lead_off_until: int = 0
    watch: Watch = msgspec.field(default_factory=Watch)
    unreported_us: list[int] = []
    unmeasured: list[float] = []
    """The clear beats since the waves were last measured."""


class EcgFrontEnd:
    rate_hz = RATE_HZ

    def __init__(self) -> None:
        self.beat_network = BeatNetwork(load_network("ecg-beats"))
        self.wave_network = load_network("ecg-waves")
        self._compile()

    def new_state(self) -> EcgState:
        return EcgState()

    def process(self, state: EcgState, block: Block[EcgFrame]) -> list[Message]:
        outputs: list[Message] = []
        state.pending = np.concatenate([state.pending, block.samples], dtype=np.float32)
        if block.frame.lead_off and len(block.samples):
            state.lead_off_until = state.end + len(state.pending)
        while count := min(len(state.pending) // _STEP * _STEP, _AT_ONCE):
            outputs += self._advance(state, block, count, last=False)
        if block.last and state.end + len(state.pending):
            outputs += self._advance(state, block, len(state.pending), last=True)
        return outputs

    def _advance(self, state: EcgState, block: Block[EcgFrame], count: int, *, last: bool) -> list[Message]:
        """Takes `count` pending samples in one call of the network. They are whole steps, unless `last`."""
        new, state.pending = state.pending[:count], state.pending[count:]
        filtered = apply_filters(state.filters, new)
        raw, trace = np.concatenate([state.raw, new]), np.concatenate([state.trace, filtered])
        outputs: list[Message] = []
        # How many of the new samples lie beyond each step.
        beyond = [0] if last else range(count - _STEP, -1, -_STEP)
        traces = [_latest(trace, waves.SPAN, ahead) for ahead in beyond]
        end = state.end + count
        for ahead, step_trace, view in zip(beyond, traces, self.beat_network.look(traces), strict=True):
            samples = _latest(filtered, _STEP, ahead)
            strip = EcgStrip(**_at(block, state.end), rate_hz=RATE_HZ, samples=samples, unit=block.frame.unit)
            state.raw, state.trace, state.end = _latest(raw, _RAW_KEPT, ahead), step_trace, end - ahead
            strip.beats_us = _find_beats(state, block, view, last=last)
            if count:
                outputs.append(strip)
            if last or state.end % RATE_HZ == 0:
                outputs.append(_reading(state, block, last=last))
            since_waves = state.end % _WAVES_EVERY
            if since_waves >= _WAVES_AT_END if last else since_waves == 0:
                outputs += self._waves(state, block)
        return outputs

    def _waves(self, state: EcgState, block: Block[EcgFrame]) -> list[EcgWaves]:
        start = state.end - len(state.trace)
        peaks, state.unmeasured = [beat - start for beat in state.unmeasured], []
        intervals_s = state.watch.rhythm.intervals_s[-len(peaks) :]
        if not peaks or not intervals_s or 60 / fmean(intervals_s[-4:]) > _WAVES_UP_TO_BPM:
            return []
        medians = waves.measure(self.wave_network, state.trace, peaks)
        if medians.qrs_ms is None:
            return []
        result = EcgWaves(
            **_at(block, (state.end - 1) // _WAVES_EVERY * _WAVES_EVERY),
            end_us=block.time_us(state.end),
            beats=medians.beats,
            pr_ms=medians.pr_ms,
            qrs_ms=medians.qrs_ms,
            qt_ms=medians.qt_ms,
            qtc_ms=waves.corrected_qt_ms(medians.qt_ms, fmean(intervals_s)) if medians.qt_ms else None,
            amplitudes_mv=medians.amplitudes if block.frame.unit == "mV" else {},
        )
        result.abnormal = outside_normal(result)
        return [result]

    def _compile(self) -> None:
        samples = np.sin(np.arange(4 * RATE_HZ, dtype=np.float32))
        frame = EcgFrame(patient_id="", source="", t_us=0, run="", offset=0, rate_hz=RATE_HZ, samples=samples)
        self.process(EcgState(), Block(frame, samples, None, RATE_HZ, index=0, origin_us=0, first=True, last=True))
        # Only a trace with beats reaches these.
        faults.describe(samples)
        rhythm.regularity([1.0] * 60)
        waves.measure(self.wave_network, samples, [])


def _latest(samples: Array, count: int, ahead: int) -> Array:
    """Up to `count` samples, before the last `ahead`."""
    end = len(samples) - ahead
    return samples[max(0, end - count) : end]


def _find_beats(state: EcgState, block: Block[EcgFrame], view: View, *, last: bool) -> list[int]:
    """The times of those that the latest step shows."""
    lead_off, in_mv = state.lead_off_until > state.end - _STEP, block.frame.unit == "mV"
    beats = step(state.watch, state.raw, view, state.end, lead_off=lead_off, in_mv=in_mv, last=last)
    beats_us = [block.origin_us + to_us(max(0, beat - DELAY_SAMPLES) / RATE_HZ) for beat in beats]
    state.unreported_us += beats_us
    if state.watch.signal == "ok" and state.watch.quality >= _WAVES_QUALITY:
        state.unmeasured += beats
    return beats_us


def _at(block: Block[EcgFrame], index: int) -> dict[str, Any]:
    return {"patient_id": block.frame.patient_id, "source": block.frame.source, "t_us": block.time_us(index)}


def _reading(state: EcgState, block: Block[EcgFrame], *, last: bool) -> EcgReading:
    watch = state.watch
    reading = EcgReading(
        **_at(block, state.end),
        signal=watch.signal,
        beats_us=state.unreported_us,
        pause_s=round(watch.longest_pause_s, 2),
        last=last,
    )
    state.unreported_us, watch.longest_pause_s = [], 0.0
    if watch.signal == "ok":
        reading.quality = round(watch.quality, 2)
        reading.heart_rate_bpm = rhythm.heart_rate_bpm(watch.rhythm, watch.decided / RATE_HZ)
        regularity = rhythm.regularity(watch.rhythm.intervals_s)
        reading.irregular = regularity.irregular
        reading.rmssd_ms, reading.sdnn_ms = regularity.rmssd_ms, regularity.sdnn_ms
    return reading
