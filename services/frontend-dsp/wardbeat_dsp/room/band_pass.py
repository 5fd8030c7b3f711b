"""A streaming band-pass: a second-order Butterworth high-pass, then a low-pass."""

from functools import cache

import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.jit import jit
from wardbeat_core.messages.room import ROOM_RATE_HZ

_OFFSET = 1e-15
"""Keeps the memory off denormal numbers in digital silence, where they would be very slow."""

_Feeds = tuple[float, float, float, float, float]


def new_memory() -> Array:
    return np.zeros((2, 2))


def band_pass(memory: Array, samples: Array, *, low_hz: float, high_hz: float) -> Array:
    """`memory` carries the filter from one call to the next."""
    return _filter(_sections(low_hz, high_hz), memory, samples)


@cache
def _sections(low_hz: float, high_hz: float) -> Array:
    """Rows of b0, b1, b2, a1, a2, by the bilinear transform."""
    low, high = np.tan(np.pi * np.array([low_hz, high_hz]) / ROOM_RATE_HZ)
    return np.array(
        [
            np.array([*zeros, 2 * (k * k - 1), 1 - np.sqrt(2) * k + k * k]) / (1 + np.sqrt(2) * k + k * k)
            for k, zeros in ((low, (1, -2, 1)), (high, (high**2, 2 * high**2, high**2)))
        ]
    )


@jit
def _filter(sections: Array, memory: Array, samples: Array) -> Array:
    # Tuples stay in registers, where rows of an array would be read and written for every sample.
    high_pass, low_pass = _feeds(sections[0]), _feeds(sections[1])
    high_memory, low_memory = (memory[0, 0], memory[0, 1]), (memory[1, 0], memory[1, 1])
    filtered = np.empty(len(samples), np.float32)
    for index in range(len(samples)):
        value, high_memory = _step(high_pass, high_memory, samples[index] + _OFFSET)
        filtered[index], low_memory = _step(low_pass, low_memory, value + _OFFSET)
    memory[0, 0], memory[0, 1] = high_memory
    memory[1, 0], memory[1, 1] = low_memory
    return filtered


@jit
def _feeds(section: Array) -> _Feeds:
    b0, b1, b2, a1, a2 = section[0], section[1], section[2], section[3], section[4]
    return b0, b1 - a1 * b0, b2 - a2 * b0, a1, a2


@jit
def _step(feeds: _Feeds, memory: tuple[float, float], value: float) -> tuple[float, tuple[float, float]]:
    """The transposed direct form II, multiplied out so that the next memory need not wait for the output."""
    to_output, to_first, to_second, a1, a2 = feeds
    first, second = memory
    return to_output * value + first, (to_first * value + second - a1 * first, to_second * value - a2 * first)
