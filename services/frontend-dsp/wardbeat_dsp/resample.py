"""Streaming resampling whose state is plain data, and whose output does not depend on how the input is cut.

soxr streams too, but its state cannot be stored, so a restart would click.
"""

import math
from functools import lru_cache

import msgspec
import numpy as np

from wardbeat_core.arrays import Array, empty
from wardbeat_core.jit import jit_fast

_ZERO_CROSSINGS = 16
_KAISER_BETA = 7.0
_CUTOFF = 0.92
"""As a share of the lower Nyquist frequency."""
_PHASES = 256
_BATCH = 1024
"""So many outputs, with their inputs, fit the processor's fastest cache."""


class ResamplerState(msgspec.Struct):
    history: Array = msgspec.field(default_factory=empty)
    consumed: int = 0
    produced: int = 0


def resample(state: ResamplerState, samples: Array, *, from_hz: float, to_hz: float, last: bool = False) -> Array:
    """The next output samples. Output n lies at input position n * from_hz / to_hz, so there is no delay to undo.

    Both ends are extended with the edge's value, since an ECG may sit on a large offset.
    """
    if from_hz == to_hz:
        state.consumed += len(samples)
        state.produced += len(samples)
        return samples
    step = from_hz / to_hz
    kernels = _kernels(step)
    reach = kernels.shape[1] // 2
    if state.consumed == 0:
        state.history = np.repeat(samples[:1], reach)
    buffer = np.concatenate([state.history, samples])
    state.consumed += len(samples)
    buffer_start = state.consumed - len(buffer)
    if last:
        buffer = np.concatenate([buffer, np.repeat(buffer[-1:], reach + 1)])
    known = state.consumed if last else state.consumed - reach - 1
    end = max(state.produced, math.ceil(known / step - 1e-9))
    output = _convolve(buffer, buffer_start, kernels, step, state.produced, end)
    state.produced = end
    state.history = buffer[max(0, int(end * step) - reach - buffer_start) :]
    return output


def compile_resampler() -> None:
    resample(ResamplerState(), np.zeros(8, np.float32), from_hz=2, to_hz=1, last=True)


@lru_cache(maxsize=32)
def _kernels(step: float) -> Array:
    """A Kaiser-windowed sinc for each fractional position, shape (_PHASES + 1, taps), each with a gain of 1."""
    stretch = max(1.0, step) / _CUTOFF
    reach = math.ceil(_ZERO_CROSSINGS * stretch)
    distance = np.arange(1 - reach, reach + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    kernels = np.sinc(distance / stretch) * np.i0(_KAISER_BETA * np.sqrt(np.maximum(0, 1 - (distance / reach) ** 2)))
    normalised: Array = (kernels / kernels.sum(axis=1, keepdims=True)).astype(np.float32)
    return normalised


@jit_fast
def _convolve(buffer: Array, buffer_start: int, kernels: Array, step: float, begin: int, end: int) -> Array:
    """Outputs `begin` to `end`. `buffer` holds the input from position `buffer_start` on."""
    taps = kernels.shape[1]
    shift = 1 - taps // 2 - buffer_start
    output = np.zeros(end - begin, np.float32)
    if step == int(step):
        for done in range(0, len(output), _BATCH):
            _decimate(buffer[(begin + done) * int(step) + shift :], kernels[0], int(step), output[done : done + _BATCH])
        return output
    for index in range(begin, end):
        position = index * step
        whole = int(position)
        kernel = kernels[int((position - whole) * _PHASES + 0.5)]
        piece = buffer[whole + shift : whole + shift + taps]
        total = np.float32(0)
        for tap in range(taps):
            total += kernel[tap] * piece[tap]
        output[index - begin] = total
    return output


@jit_fast
def _decimate(samples: Array, kernel: Array, step: int, output: Array) -> None:
    """At a whole step all outputs share one kernel, so each tap is added to all of them in one vectorised pass."""
    thinned = np.empty(len(output) + len(kernel) // step, np.float32)
    for phase in range(step):
        for index in range(len(output) + (len(kernel) - 1 - phase) // step):
            thinned[index] = samples[phase + index * step]
        for tap in range(phase, len(kernel), step):
            weight, piece = kernel[tap], thinned[tap // step :]
            for index in range(len(output)):
                output[index] += weight * piece[index]
