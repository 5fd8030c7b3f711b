"""Casts between float32 and float16, bit for bit as NumPy's, which are not vectorised and take five times as long.

Numba has no float16, so the loops work on its bits: a sign, 5 of exponent and 10 of fraction.
"""

import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.jit import jit

_LARGEST = np.float32(65_504)
_SMALLEST_NORMAL = np.float32(2**-14)
_SUBNORMAL_STEP = np.float32(2**-24)
_DROPPED_BITS = 23 - 10
_EXPONENT_OFFSET = (127 - 15) << 23


def to_half(values: Array, *, gain: float) -> Array:
    """Of finite float32 `values` times `gain`. Any that are too large become the largest float16."""
    return _narrow(values, gain).view(np.float16)


def from_half(values: Array, *, gain: float) -> Array:
    return _widen(values.view(np.uint16), gain)


@jit
def _narrow(values: Array, gain: float) -> Array:
    halves = np.empty(len(values), np.uint16)
    for index in range(len(values)):
        size = min(abs(values[index] * np.float32(gain)), _LARGEST)
        bits = np.float32(size).view(np.uint32)
        to_nearest_even = 0xFFF + ((bits >> _DROPPED_BITS) & 1)
        normal = np.uint16((bits - _EXPONENT_OFFSET + to_nearest_even) >> _DROPPED_BITS)
        subnormal = np.uint16(np.int32(np.rint(min(size, _SMALLEST_NORMAL) / _SUBNORMAL_STEP)))
        sign = np.uint16((np.float32(values[index]).view(np.uint32) >> 16) & 0x8000)
        halves[index] = sign | (subnormal if size < _SMALLEST_NORMAL else normal)
    return halves


@jit
def _widen(halves: Array, gain: float) -> Array:
    values = np.empty(len(halves), np.float32)
    for index in range(len(halves)):
        bits = np.int32(halves[index] & 0x7FFF)
        normal = np.int32((bits << _DROPPED_BITS) + _EXPONENT_OFFSET).view(np.float32)
        size = np.float32(bits) * _SUBNORMAL_STEP if normal < _SMALLEST_NORMAL else normal
        values[index] = (-size if halves[index] & 0x8000 else size) * np.float32(gain)
    return values
