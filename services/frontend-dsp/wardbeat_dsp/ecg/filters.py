"""The streaming offset, mains and 40 Hz filters."""

import math

import msgspec
import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.jit import jit

RATE_HZ = 250
DELAY_SAMPLES = 3
"""By how much the filters delay a QRS complex."""
HIGH_PASS_HZ, LOW_PASS_HZ, MAINS_HZ = 0.5, 40, (50, 60)
_OPENING_SAMPLES, _OFFSET_SAMPLES = 14, RATE_HZ // 2


def _biquad(centre_hz: float, q: float, *, notch: bool) -> list[float]:
    angle = 2 * math.pi * centre_hz / RATE_HZ
    cos, alpha = math.cos(angle), math.sin(angle) / (2 * q)
    zeros = [1, -2 * cos, 1] if notch else [(1 - cos) / 2, 1 - cos, (1 - cos) / 2]
    return [value / (1 + alpha) for value in (*zeros, -2 * cos, 1 - alpha)]


def _high_pass(corner_hz: float) -> list[float]:
    """First order: a steeper one would bend the ST segment more, and ring after a jump."""
    pole = math.exp(-2 * math.pi * corner_hz / RATE_HZ)
    return [(1 + pole) / 2, -(1 + pole) / 2, 0, -pole, 0]


_SECTIONS = np.array(
    [
        _high_pass(HIGH_PASS_HZ),
        _biquad(LOW_PASS_HZ, math.sqrt(0.5), notch=False),
        *(_biquad(mains_hz, 3, notch=True) for mains_hz in MAINS_HZ),
    ]
)
"""Each row is b0, b1, b2, a1, a2. Both notches are always on, so no setting names the country's mains."""


class FilterState(msgspec.Struct):
    offset: float | None = None
    memory: Array = msgspec.field(default_factory=lambda: np.zeros((len(_SECTIONS), 2)))


def apply_filters(state: FilterState, samples: Array) -> Array:
    """The first call should bring at least half a second, from which the offset is taken."""
    if state.offset is None:
        state.offset = float(np.median(samples[:_OFFSET_SAMPLES]))
        samples = _without_opening_jump(samples, state.offset)
    return _run_sections(_SECTIONS, state.memory, samples, state.offset)


def _without_opening_jump(samples: Array, offset: float) -> Array:
    """Some recorders start at zero and jump to their offset, which would look like a huge beat."""
    rest = samples[_OPENING_SAMPLES:_OFFSET_SAMPLES]
    if len(rest) and abs(offset) > 0.5 * np.ptp(rest) and samples[0] / offset < 0.7:
        return np.concatenate([np.full(_OPENING_SAMPLES, rest[0]), samples[_OPENING_SAMPLES:]])
    return samples


@jit
def _run_sections(sections: Array, memory: Array, samples: Array, offset: float) -> Array:
    output = np.empty(len(samples), np.float32)
    for index in range(len(samples)):
        value = samples[index] - offset
        for row in range(len(sections)):
            result = sections[row, 0] * value + memory[row, 0]
            memory[row, 0] = sections[row, 1] * value - sections[row, 3] * result + memory[row, 1]
            memory[row, 1] = sections[row, 2] * value - sections[row, 4] * result
            value = result
        # A level input would otherwise decay into denormal numbers, which are slow.
        output[index] = value if abs(value) > 1e-15 else 0.0
    return output
