"""The respiratory rate, from two witnesses that must agree.

The breath network says where in its cycle each step lies, and so proposes a period. The sound's own loudness must then
repeat at that period. It also catches the usual mistake, which is to count inhale and exhale as a breath each.
The rate is then the number of cycles that the network went through, which stays true when breaths are uneven.
"""

from functools import cache
from math import ceil, cos, floor, log2, pi, sin, sqrt
from typing import NamedTuple

import numpy as np

from wardbeat_classifier.lung.features import COLUMNS, FRAMES_PER_STEP, STEP_S
from wardbeat_core.arrays import Array
from wardbeat_core.jit import jit_fast

SLOWEST_BPM, FASTEST_BPM = 5, 80
NO_BREATHING, TOO_SHORT, IRREGULAR = "no breathing heard", "too few breaths", "no steady breathing rhythm"

_HISTORY_STEPS = round(30 / STEP_S)
_SHORTEST_STEPS = round(7 / STEP_S)
_LOUDNESS_BANDS = 4
_FIRST_BAND, _BANDS_JOINED = 8, 12
_FFT_SIZE = 2048
_BPM_PER_BIN = 60 / STEP_S / _FFT_SIZE
_SLOWEST_BIN, _FASTEST_BIN = ceil(SLOWEST_BPM / _BPM_PER_BIN), floor(FASTEST_BPM / _BPM_PER_BIN)
_FORWARDS = slice(1, _FFT_SIZE // 2)
_OCTAVES = np.log2(np.arange(_FFT_SIZE, dtype=np.float32)[_FORWARDS])
_LEAST_SWING = 0.2
_CHANGE_STEPS, _LEAST_CHANGE, _LEAST_SHARE_OF_CHANGE = 8, 0.5, 0.45
"""Over half a second, breathing changes some band by 4 dB, and by about half as much as it did earlier."""
_LEAST_PURITY = 0.45
_LEAST_LIKENESS = 0.3
_SPREAD_OCTAVES = 0.8


class Reading(NamedTuple):
    bpm: float | None
    quality: float = 0.0
    reason: str | None = None


def blank_trace(steps: int = 0) -> Array:
    """For steps in which nothing could be heard."""
    return np.zeros((steps, 2 + _LOUDNESS_BANDS), np.float16)


def trace(cycle: Array, relative: Array) -> Array:
    """A row for each step: the network's cosine and sine, then the loudness of a few bands.

    `relative` is `normalise`'s first channel, for the same steps.
    """
    loudness = relative.reshape(-1, FRAMES_PER_STEP * COLUMNS) @ _loudness_weights()
    return np.concatenate([cycle.T, loudness], axis=1, dtype=np.float16)


@cache
def _loudness_weights() -> Array:
    weights = np.zeros((FRAMES_PER_STEP, COLUMNS, _LOUDNESS_BANDS), np.float32)
    for band in range(_LOUDNESS_BANDS):
        lowest = _FIRST_BAND + band * _BANDS_JOINED
        weights[:, lowest : lowest + _BANDS_JOINED, band] = 1 / (FRAMES_PER_STEP * _BANDS_JOINED)
    return weights.reshape(-1, _LOUDNESS_BANDS)


def remember(history: Array, latest: Array) -> Array:
    return np.concatenate([history, latest])[-_HISTORY_STEPS:]


def read(history: Array) -> Reading:
    """The rate over the rows of `trace` that are remembered, or why there is none."""
    if len(history) < _SHORTEST_STEPS:
        return Reading(None, reason=TOO_SHORT)
    history = history.astype(np.float32)
    peak, purity, breathing, (at_half, repeats, at_double) = _evidence(
        history, _SLOWEST_BIN, _FASTEST_BIN, _SHORTEST_STEPS
    )
    if not breathing:
        return Reading(None, reason=NO_BREATHING)
    if 2 * _FFT_SIZE / peak > len(history):
        return Reading(None, reason=TOO_SHORT)
    twice_as_fast = at_half > max(repeats - 0.1, _LEAST_LIKENESS)
    half_as_fast = at_double > max(repeats + 0.3, 0.5)
    if purity < _LEAST_PURITY or repeats < _LEAST_LIKENESS or twice_as_fast or half_as_fast:
        return Reading(None, reason=IRREGULAR)
    if (bpm := _counted_bpm(history[:, 0] + 1j * history[:, 1], peak)) < SLOWEST_BPM:
        return Reading(None, reason=IRREGULAR)
    return Reading(round(bpm, 1), round(sqrt(purity * min(1, repeats)), 2))


def _counted_bpm(cycle: Array, peak: int) -> float:
    """How fast the cycle turns on average, once what is much faster or slower than bin `peak` is filtered out."""
    # Scaling keeps NumPy's transform in single precision.
    spectrum = np.fft.fft(cycle - cycle.sum() / len(cycle), _FFT_SIZE, norm="forward")
    gains = np.zeros(_FFT_SIZE, np.float32)
    gains[_FORWARDS] = np.exp((_OCTAVES - log2(peak)) ** 2 / (-2 * _SPREAD_OCTAVES**2))
    smooth = np.fft.ifft(spectrum * gains)[: len(cycle)]
    angles = np.angle(smooth[1:] * smooth[:-1].conj())[cycle[1:] != 0]
    return float(angles.sum()) / (2 * pi) / max(1, len(angles)) / STEP_S * 60


@jit_fast
def _evidence(
    history: Array, slowest_bin: int, fastest_bin: int, shortest_steps: int
) -> tuple[int, float, bool, tuple[float, float, float]]:
    """The cycle's strongest bin and how pure it is; whether breathing goes on; and how well the loudness repeats at
    half that bin's period, at the period, and at twice it.
    """
    mean, swing = _mean_and_swing(history)
    peak, strength = _strongest_bin(history, mean, slowest_bin, fastest_bin)
    period, loudness = _FFT_SIZE / peak, _without_heartbeats(history)
    # A rate from half a minute ago must not outlive the breathing. The network alone may imagine that it goes on.
    recent = max(shortest_steps, round(1.5 * period))
    _, recent_swing = _mean_and_swing(history[-recent:])
    breathing = swing >= _LEAST_SWING and recent_swing >= _LEAST_SWING * 0.75 and not _has_faded(loudness, recent)
    likenesses = _likeness(loudness, period / 2), _likeness(loudness, period), _likeness(loudness, 2 * period)
    return peak, strength / max(swing, _LEAST_SWING), breathing, likenesses


@jit_fast
def _mean_and_swing(history: Array) -> tuple[complex, float]:
    """The mean and the standard deviation of the cycle, as cosine + i sine."""
    cosines = sines = squares = 0.0
    steps = len(history)
    for step in range(steps):
        cosine, sine = history[step, 0], history[step, 1]
        cosines, sines, squares = cosines + cosine, sines + sine, squares + cosine * cosine + sine * sine
    variance = (squares - (cosines * cosines + sines * sines) / steps) / steps
    return complex(cosines / steps, sines / steps), sqrt(max(0.0, variance))


@jit_fast
def _strongest_bin(history: Array, mean: complex, first: int, last: int) -> tuple[int, float]:
    """Of the cycle's spectrum, with its amplitude. For so few bins Horner's rule is quicker than a transform."""
    bins = last + 1 - first
    real, imaginary = np.zeros(bins, np.float32), np.zeros(bins, np.float32)
    turn_real, turn_imaginary = np.zeros(bins, np.float32), np.zeros(bins, np.float32)
    for index in range(bins):
        angle = -2 * pi * (first + index) / _FFT_SIZE
        turn_real[index], turn_imaginary[index] = cos(angle), sin(angle)
    for step in range(len(history) - 1, -1, -1):
        cosine, sine = np.float32(history[step, 0] - mean.real), np.float32(history[step, 1] - mean.imag)
        for index in range(bins):
            x, y = real[index], imaginary[index]
            real[index] = x * turn_real[index] - y * turn_imaginary[index] + cosine
            imaginary[index] = x * turn_imaginary[index] + y * turn_real[index] + sine
    strongest, most = 0, 0.0
    for index in range(bins):
        power = real[index] * real[index] + imaginary[index] * imaginary[index]
        if power > most:
            strongest, most = index, power
    return first + strongest, sqrt(most) / len(history)


@jit_fast
def _without_heartbeats(history: Array) -> Array:
    """The loudness under a running median of five, with each band's mean removed. Shape (bands, steps)."""
    steps = len(history) - 4
    smooth = np.zeros((_LOUDNESS_BANDS, steps), np.float32)
    for band in range(_LOUDNESS_BANDS):
        row, total = history[:, 2 + band], 0.0
        for step in range(steps):
            a, b, c, d, e = row[step], row[step + 1], row[step + 2], row[step + 3], row[step + 4]
            low, high = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
            smooth[band, step] = max(min(low, high), min(max(low, high), e))
            total += smooth[band, step]
        for step in range(steps):
            smooth[band, step] -= total / steps
    return smooth


@jit_fast
def _has_faded(loudness: Array, recent_steps: int) -> bool:
    changes = np.zeros(loudness.shape[1] - _CHANGE_STEPS, np.float32)
    for band in range(_LOUDNESS_BANDS):
        for step in range(len(changes)):
            changes[step] = max(changes[step], abs(loudness[band, step + _CHANGE_STEPS] - loudness[band, step]))
    return _quantile(changes[-recent_steps:], 0.8) < max(
        _LEAST_CHANGE, _LEAST_SHARE_OF_CHANGE * _quantile(changes, 0.9)
    )


@jit_fast
def _quantile(values: Array, share: float) -> float:
    """`np.sort(values)[int(share * len(values))]`, by counting, since a sort takes seconds to compile."""
    rank, low, high = int(share * len(values)), -np.inf, np.inf
    for candidate in values:
        if low < candidate < high:
            below = 0
            for index in range(len(values)):
                below += values[index] < candidate
            low, high = (candidate, high) if below <= rank else (low, candidate)
    return low


@jit_fast
def _likeness(loudness: Array, lag: float) -> float:
    """The highest autocorrelation within 15% of `lag`, or -1 if too little overlaps there."""
    steps = loudness.shape[1]
    best, energy = -1.0, _lagged_product(loudness, 0) + 1e-9
    for near in range(int(0.85 * lag), min(int(1.15 * lag) + 1, steps * 3 // 4)):
        best = max(best, _lagged_product(loudness, near) / energy * steps / max(steps - near, steps / 2))
    return best


@jit_fast
def _lagged_product(loudness: Array, lag: int) -> float:
    total = np.float32(0)
    for band in range(_LOUDNESS_BANDS):
        later = loudness[band, lag:]
        for step in range(len(later)):
            total += loudness[band, step] * later[step]
    return float(total)
