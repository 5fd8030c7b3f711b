"""Measures a window of chest audio: features for the quality network, and level and clipping for the rules."""

import numpy as np

from wardbeat_core import spectral
from wardbeat_core.arrays import Array
from wardbeat_core.jit import jit_fast
from wardbeat_core.messages.chest import CHEST_RATE_HZ

FRAME_SIZE = 256
FEWEST_FRAMES = 4
_BAND_EDGES = (1, 4, 7, 11, 16, 22, 30, 40, 52, 66, 84, 104, 120)
_REGION_EDGES = (4, 16, 34, 62, 120)
_LAGS = (0, 1, 3)
_BISECTIONS = 32
_RANGE = 1e-7
"""Power this far under the strongest bin is as good as none, so an empty band looks the same from any device."""

FEATURES = {"rate_hz": CHEST_RATE_HZ, "frame": FRAME_SIZE, "bands": _BAND_EDGES, "regions": _REGION_EDGES}


def heard_power(samples: Array) -> Array:
    """The power spectra of abutting frames, without those that hold digital silence."""
    return spectral.power(
        spectral.stft(_heard(np.ascontiguousarray(samples, np.float32)), size=FRAME_SIZE, hop=FRAME_SIZE)
    )


@jit_fast
def _heard(samples: Array) -> Array:
    """The frames that are not flat, end to end and each without its offset."""
    heard, end = np.empty(len(samples), np.float32), 0
    for start in range(0, len(samples) - FRAME_SIZE + 1, FRAME_SIZE):
        frame, kept = samples[start : start + FRAME_SIZE], heard[end : end + FRAME_SIZE]
        total, flat = 0.0, True
        for at in range(len(frame)):
            total += frame[at]
            flat &= frame[at] == frame[0]
        if not flat:
            for at in range(len(frame)):
                kept[at] = frame[at] - np.float32(total / FRAME_SIZE)
            end += FRAME_SIZE
    return heard[:end]


def describe(power: Array) -> Array:
    """The spectrum's shape, how each band moves, and how long its fine structure (a pitch) lasts, at any gain."""
    by_bin = _relative_by_bin(power)
    return np.concatenate(_describe(by_bin, np.log(by_bin)), dtype=np.float32)


@jit_fast
def _relative_by_bin(power: Array) -> Array:
    """As a share of the strongest bin's mean. From here on a row is one bin over time, so that the loops vectorise."""
    frames, bins = power.shape
    strongest = 1e-30
    for mean in _mean_row(power):
        strongest = max(strongest, mean)
    by_bin, gain = np.empty((bins, frames), np.float32), np.float32(1 / strongest)
    for at in range(bins):
        for frame in range(frames):
            by_bin[at, frame] = power[frame, at] * gain + np.float32(_RANGE)
    return by_bin


@jit_fast
def _describe(power: Array, levels: Array) -> tuple[Array, Array, Array]:
    peaks = _peaks(levels)
    return _band_statistics(power), _pitch_statistics(power, peaks), _overall(power, peaks)


@jit_fast
def _peaks(levels: Array) -> Array:
    """How far each bin stands above those two and three bins away."""
    peaks = np.zeros(levels.shape, np.float32)
    for at in range(len(levels) - 6):
        for frame in range(levels.shape[1]):
            around = levels[at, frame] + levels[at + 1, frame] + levels[at + 5, frame] + levels[at + 6, frame]
            peaks[at + 3, frame] = levels[at + 3, frame] - around * np.float32(0.25)
    return peaks


@jit_fast
def _band_statistics(power: Array) -> Array:
    """Each band's level, crest, spread, skew and likeness to its previous frame, then to the band below."""
    bands, frames = len(_BAND_EDGES) - 1, power.shape[1]
    found, scaled = np.zeros((6, bands)), np.empty((bands, frames))
    for band in range(bands):
        band_power, levels = _mean_row(power[_BAND_EDGES[band] : _BAND_EDGES[band + 1]]), scaled[band]
        for frame in range(frames):
            levels[frame] = np.log(band_power[frame])
        mean, spread = _mean(levels), _deviation(levels) + 1e-3
        found[0, band], found[1, band], found[2, band] = mean, np.log(_mean(band_power)) - mean, np.log(spread)
        for frame in range(frames):
            levels[frame] = value = (levels[frame] - mean) / spread
            found[3, band] += value * value * value / frames
            if frame:
                found[4, band] += value * levels[frame - 1] / (frames - 1)
            if band:
                found[5, band - 1] += value * scaled[band - 1, frame] / frames
    return found.ravel()[:-1]


@jit_fast
def _pitch_statistics(power: Array, peaks: Array) -> Array:
    """Each region's steady peaks, then how much of the moving ones lasts for each of _LAGS."""
    regions, frames = len(_REGION_EDGES) - 1, power.shape[1]
    found = np.zeros((1 + 2 * len(_LAGS), regions))
    for region in range(regions):
        low, high = _REGION_EDGES[region], _REGION_EDGES[region + 1]
        moving, steady_power = np.empty((high - low, frames), np.float32), 0.0
        for at in range(high - low):
            steady = _mean(peaks[low + at])
            steady_power += steady * steady / (high - low)
            for frame in range(frames):
                moving[at, frame] = peaks[low + at, frame] - steady
        found[0, region] = np.log(steady_power + 1e-2)
        region_power = _mean_row(power[low:high])
        for row in range(len(_LAGS)):
            found[1 + 2 * row, region], found[2 + 2 * row, region] = _lasting(moving, region_power, _LAGS[row])
    return found.ravel()


@jit_fast
def _lasting(moving: Array, power: Array, lag: int) -> tuple[float, float]:
    """How alike frames `lag` apart are: the mean, and the mean weighted by loudness."""
    pairs = moving.shape[1] - lag
    products = np.zeros(pairs, np.float32)
    for at in range(len(moving)):
        later = moving[at, lag:]
        for frame in range(pairs):
            products[frame] += moving[at, frame] * later[frame]
    plain = weighted = total = 0.0
    for frame in range(pairs):
        likeness, loudness = np.arcsinh(products[frame] / np.float32(len(moving))), np.sqrt(power[lag + frame])
        plain += likeness
        weighted += likeness * loudness
        total += loudness
    return plain / pairs, weighted / total


@jit_fast
def _overall(power: Array, peaks: Array) -> Array:
    """The length, then the mean and the deviation of how much of each frame lies in its peaks."""
    frames = power.shape[1]
    peaked, total = np.zeros(frames), np.zeros(frames)
    for at in range(4, len(power)):
        for frame in range(frames):
            peaked[frame] += power[at, frame] * (peaks[at, frame] > 3)
            total[frame] += power[at, frame]
    for frame in range(frames):
        peaked[frame] = np.log(1.001 - peaked[frame] / total[frame])
    found = np.empty(3)
    found[0], found[1], found[2] = np.log(frames), _mean(peaked), _deviation(peaked)
    return found


@jit_fast
def _mean_row(rows: Array) -> Array:
    mean, share = np.zeros(rows.shape[1], np.float32), np.float32(1 / len(rows))
    for row in range(len(rows)):
        for column in range(len(mean)):
            mean[column] += rows[row, column] * share
    return mean


@jit_fast
def _mean(values: Array) -> float:
    """Numba's own `mean` and `std` are not vectorised, and are slow to load."""
    total = 0.0
    for index in range(len(values)):
        total += values[index]
    return total / len(values)


@jit_fast
def _deviation(values: Array) -> float:
    mean, total = _mean(values), 0.0
    for index in range(len(values)):
        total += (values[index] - mean) ** 2
    return float(np.sqrt(total / len(values)))


@jit_fast
def level_and_clipping(samples: Array) -> tuple[float, float]:
    """The standard deviation, and the share of the sound that lies flat along its top and bottom, at any level."""
    heard, count = np.empty(len(samples) // 3 + 1, np.float32), 0
    for index in range(0, len(samples), 3):
        heard[count] = samples[index]
        count += samples[index] != 0
    if not count:
        return _deviation(samples), 0.0
    # Resampling ripples a flat top, so look near the extremes and not at them.
    bottom, top = _ranked(heard[:count], count // 25), _ranked(heard[:count], count - 1 - count // 25)
    ripple, flat = np.float32(0.015) * (top - bottom), 0
    for index in range(count):
        flat += (abs(heard[index] - bottom) <= ripple) + (abs(heard[index] - top) <= ripple)
    return _deviation(samples), min(1.0, flat / count)


@jit_fast
def _ranked(values: Array, rank: int) -> float:
    """`sorted(values)[rank]`, by bisection: a dozen vectorised counts take a fraction of a sort's time."""
    low = high = values[0]
    for index in range(len(values)):
        low, high = min(low, values[index]), max(high, values[index])
    for _ in range(_BISECTIONS):
        middle, below = np.float32((low + high) / 2), 0
        for index in range(len(values)):
            below += values[index] < middle
        if below <= rank:
            low = middle
        else:
            high = middle
        if below == rank:
            break
    for index in range(len(values)):
        high = min(high, values[index] if values[index] >= low else high)
    return float(high)
