"""Tells the faults of a lead from a trace that has gone quiet."""

import msgspec
import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.jit import jit
from wardbeat_dsp.ecg.filters import MAINS_HZ, RATE_HZ

_CONVERTER_LIMITS = (1023, 4095, 32767, -32768, 65535)
"""Of 10, 12 and 16 bits. Zero is left out, since it is also what a level trace reads."""
_AMPLIFIER_LIMIT_MV = 5
_USUAL_HEIGHT_MV = 1.0
_HIDING_NOISE, _HIDING_HISS, _TELLING_HISS = 0.1, 0.07, 0.03
"""Deviations, as shares of the QRS height."""
_MOSTLY_MAINS = 0.4
_HALVINGS = 24
"""One for each bit of a float32."""


class Healthy(msgspec.Struct):
    """The raw signal while it last showed clear beats."""

    offset: float
    hiss: float


def describe(raw: Array) -> Healthy:
    return Healthy(*_offset_and_hiss(raw))


def is_still(raw: Array, height: float | None) -> bool:
    """Whether there is not even the noise of a live amplifier."""
    return bool(np.ptp(raw) <= max(0.002 * (height or 0), 1e-6 * abs(raw[-1])))


def is_saturated(raw: Array, height: float | None, healthy: Healthy | None, *, in_mv: bool) -> bool:
    """Whether 2 s of raw signal swing from limit to limit, or end pinned at one."""
    at_top, at_bottom, ends_level = _pinned_shares(raw)
    if min(at_top, at_bottom) > 0.12 and at_top + at_bottom > 0.5 and not is_still(raw, height):
        return True
    if not ends_level or not is_still(raw[-RATE_HZ // 4 :], height):
        return False
    value = float(raw[-1])
    if healthy is not None and height is not None:
        return abs(value - healthy.offset) > height
    return abs(value) > _AMPLIFIER_LIMIT_MV if in_mv else round(value) in _CONVERTER_LIMITS


def is_noisy(raw: Array, level: Array, height: float | None, healthy: Healthy | None, *, in_mv: bool) -> bool:
    """Whether a stretch without beats is too disturbed to say that there were none.

    The measures are medians, so that P waves or a single jolt do not count. Hum that was already there beside clear
    beats does not count either: it cannot be why they have gone.
    """
    height = height or (_USUAL_HEIGHT_MV if in_mv else None)
    if height is None:
        return not is_still(raw, None) and _mains_share(raw) > _MOSTLY_MAINS
    if 1.48 * np.sort(np.abs(level))[len(level) // 2] > _HIDING_NOISE * height:
        return True
    return _hisses(raw, _HIDING_HISS * height, healthy)


def may_be_detached(raw: Array, height: float, healthy: Healthy | None) -> bool:
    """Whether the lead changed as the beats went: its noise has gone too, or a new hum has come."""
    return is_still(raw, height) or (
        _hisses(raw, _TELLING_HISS * height, healthy) and _mains_share(raw) > _MOSTLY_MAINS
    )


def _hisses(raw: Array, least: float, healthy: Healthy | None) -> bool:
    """Whether the hiss is above `least`, and well above what it was beside clear beats."""
    return describe(raw).hiss > max(least, 3 * healthy.hiss if healthy else 0)


def _mains_share(raw: Array) -> float:
    power = np.abs(np.fft.rfft((raw - raw.mean()) * np.hanning(len(raw)))) ** 2
    frequencies_hz = np.fft.rfftfreq(len(raw), 1 / RATE_HZ)
    mains = (abs(frequencies_hz[:, None] - np.array([*MAINS_HZ, *(2 * hz for hz in MAINS_HZ)])) <= 2).any(axis=1)
    return float(power[mains].sum() / (power[frequencies_hz > 3].sum() + 1e-30))


@jit
def _offset_and_hiss(raw: Array) -> tuple[float, float]:
    """The hiss is about the deviation of mains hum and other noise above the ECG's band."""
    bends = np.empty(len(raw) - 2, np.float32)
    for index in range(len(bends)):
        bends[index] = abs(raw[index + 2] - 2 * raw[index + 1] + raw[index])
    return _middle(raw), _middle(bends) / 1.65


@jit
def _middle(values: Array) -> float:
    """A median, found by halving its range: counting is vectorised, where sorting would be all branches."""
    low, high = _extremes(values)
    for _ in range(_HALVINGS):
        guess = np.float32(0.5 * low + 0.5 * high)
        below = 0
        for index in range(len(values)):
            below += values[index] < guess
        if below == len(values) // 2:
            break
        low, high = (guess, high) if below < len(values) // 2 else (low, guess)
    return float(guess)


@jit
def _extremes(values: Array) -> tuple[np.float32, np.float32]:
    low = high = values[0]
    for index in range(len(values)):
        low, high = min(low, values[index]), max(high, values[index])
    return low, high


@jit
def _pinned_shares(raw: Array) -> tuple[float, float, bool]:
    """How much lies motionless near the top and near the bottom, and whether the end does not move.

    Resampling overshoots at a corner, so a limit is not quite the extreme value.
    """
    low, high = _extremes(raw)
    span = high - low
    top = bottom = moved = 0
    for index in range(len(raw) - 2):
        value = raw[index + 2]
        still = abs(value - raw[index]) <= 0.002 * span + 1e-6 * abs(value)
        moved = max(moved, 0 if still else index + 2)
        top += still & (value > high - 0.15 * span)
        bottom += still & (value < low + 0.15 * span)
    return top / len(raw), bottom / len(raw), moved < len(raw) - 8
