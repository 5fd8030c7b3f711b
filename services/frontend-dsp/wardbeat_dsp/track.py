"""Puts one sensor's frames in order and brings them to one sample rate. A gap stays a gap."""

from typing import Generic, TypeVar

import msgspec
import numpy as np

from wardbeat_core.arrays import Array, empty
from wardbeat_core.clock import MILLISECOND_US, SECOND_US, to_us
from wardbeat_core.errors import BadInput
from wardbeat_core.messages.frames import AudioFrame, WaveFrame
from wardbeat_core.spectral import to_float
from wardbeat_dsp.resample import ResamplerState, resample

Frame = TypeVar("Frame", bound=WaveFrame)

REORDER_S = 2.0
"""How much later signal may arrive before a missing frame is given up as a gap."""
_MAX_HELD_FRAMES = 64
_DRIFT_US = 20 * MILLISECOND_US
_CLOCK_JUMP_US = SECOND_US
_REMEMBERED_RUNS = 8
_RATES_HZ = (50, 384_000)
_NO_SAMPLES = empty()


class Block(msgspec.Struct, Generic[Frame], frozen=True):
    """The next samples of an unbroken stretch of signal. It may be empty."""

    frame: Frame
    """The frame they came from, for its patient, source and other fields."""
    samples: Array
    reference: Array | None
    rate_hz: int
    index: int
    """Of the first sample, counted from the start of the stretch."""
    origin_us: int
    first: bool
    last: bool

    def time_us(self, index: int) -> int:
        """The time of any sample of the stretch. Unlike a sum of durations, it does not depend on the frames' size."""
        return self.origin_us + index * SECOND_US // self.rate_hz


class Track(msgspec.Struct, Generic[Frame]):
    latest: Frame | None = None
    """The last frame used, without its samples. None between stretches."""
    next_offset: int = 0
    start_offset: int = 0
    origin_us: int = 0
    held: list[Frame] = []
    ended_runs: dict[str, int] = {}
    """How far each recent run came, so that a frame sent again is not taken for a new recording."""
    resampler: ResamplerState = msgspec.field(default_factory=ResamplerState)
    reference_resampler: ResamplerState = msgspec.field(default_factory=ResamplerState)


def push(track: Track[Frame], frame: Frame, *, rate_hz: int) -> list[Block[Frame]]:
    """The blocks that `frame` completes, at `rate_hz`. Every stretch ends with a block marked `last`."""
    _check(frame)
    end_offset = frame.offset + len(frame.samples)
    current = track.latest
    same_run = current is not None and (current.run, current.rate_hz) == (frame.run, frame.rate_hz)
    if not same_run and end_offset <= track.ended_runs.get(frame.run, -1):
        return []
    if same_run and not track.held and frame.offset == track.next_offset:  # nearly always
        return _use(track, frame, rate_hz)
    blocks = [] if same_run else finish(track, rate_hz=rate_hz)
    track.held.append(frame)
    track.held.sort(key=lambda held: (held.offset, held.last))
    return blocks + _release(track, rate_hz, wait=not any(held.last for held in track.held))


def finish(track: Track[Frame], *, rate_hz: int) -> list[Block[Frame]]:
    """Stop waiting for more: release what is held and end the stretch."""
    return _release(track, rate_hz, wait=False) + _end_stretch(track, rate_hz)


def _check(frame: WaveFrame) -> None:
    if not _RATES_HZ[0] <= frame.rate_hz <= _RATES_HZ[1]:
        raise BadInput(f"A sample rate of {frame.rate_hz:g} Hz is outside {_RATES_HZ[0]} to {_RATES_HZ[1]} Hz.")
    for samples in (frame.samples, _reference(frame)):
        if samples is not None and not _is_signal(samples):
            raise BadInput("A frame's samples must be one channel of finite numbers.")


def _is_signal(samples: Array) -> bool:
    return samples.ndim == 1 and (samples.dtype.kind == "i" or np.count_nonzero(np.isfinite(samples)) == len(samples))


def _release(track: Track[Frame], rate_hz: int, *, wait: bool) -> list[Block[Frame]]:
    blocks = []
    while track.held:
        frame = track.held[0]
        if track.latest is not None and frame.offset > track.next_offset:
            held_s = (track.held[-1].offset + len(track.held[-1].samples) - track.next_offset) / frame.rate_hz
            if wait and held_s <= REORDER_S + len(frame.samples) / frame.rate_hz and len(track.held) < _MAX_HELD_FRAMES:
                break
            blocks += _end_stretch(track, rate_hz)
        blocks += _use(track, track.held.pop(0), rate_hz)
    return blocks


def _use(track: Track[Frame], frame: Frame, rate_hz: int) -> list[Block[Frame]]:
    used = track.next_offset if track.latest is not None else track.ended_runs.get(frame.run, 0)
    skip = max(0, used - frame.offset)
    if skip >= len(frame.samples):
        return _end_stretch(track, rate_hz) if frame.last else []
    blocks = []
    origin_us = frame.t_us - to_us((frame.offset - track.start_offset) / frame.rate_hz)
    if abs(origin_us - track.origin_us) > _CLOCK_JUMP_US:
        blocks += _end_stretch(track, rate_hz)
    first = track.latest is None
    if first:
        track.start_offset = frame.offset + skip
        track.origin_us = frame.t_us + to_us(skip / frame.rate_hz)
        track.resampler, track.reference_resampler = ResamplerState(), ResamplerState()
    elif abs(origin_us - track.origin_us) > _DRIFT_US:
        # Slewed, not stepped, so that an interval between two beats is never off by more than a millisecond or so.
        limit_us = to_us(0.005 * len(frame.samples) / frame.rate_hz)
        track.origin_us += max(-limit_us, min(limit_us, origin_us - track.origin_us))
    reference = _reference(frame)
    track.latest = msgspec.structs.replace(frame, samples=_NO_SAMPLES)
    if reference is not None:
        track.latest, reference = msgspec.structs.replace(track.latest, reference=_NO_SAMPLES), reference[skip:]
    track.next_offset = frame.offset + len(frame.samples)
    return [*blocks, _block(track, frame, frame.samples[skip:], reference, rate_hz, first=first, last=frame.last)]


def _end_stretch(track: Track[Frame], rate_hz: int) -> list[Block[Frame]]:
    if track.latest is None:
        return []
    return [_block(track, track.latest, _NO_SAMPLES, _reference(track.latest), rate_hz, first=False, last=True)]


def _reference(frame: WaveFrame) -> Array | None:
    return frame.reference if isinstance(frame, AudioFrame) else None


def _block(
    track: Track[Frame], frame: Frame, samples: Array, reference: Array | None, rate_hz: int, *, first: bool, last: bool
) -> Block[Frame]:
    index = track.resampler.produced
    samples = resample(track.resampler, to_float(samples), from_hz=frame.rate_hz, to_hz=rate_hz, last=last)
    if reference is not None:
        state = track.reference_resampler
        reference = resample(state, to_float(reference), from_hz=frame.rate_hz, to_hz=rate_hz, last=last)
        if len(reference) != len(samples):  # the second microphone came or went in mid-run
            reference = None
    if last:
        track.latest = None
        track.ended_runs.pop(frame.run, None)
        track.ended_runs = dict([*track.ended_runs.items(), (frame.run, track.next_offset)][-_REMEMBERED_RUNS:])
    return Block(frame, samples, reference, rate_hz, index, track.origin_us, first, last)
