"""What the activity models see of a window of cells. Nothing depends on how the sensor's axes lie on the wrist."""

import math

import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.jit import jit, jit_fast
from wardbeat_monitor.motion.grid import RATE_HZ

PUBLISHED_COUNT = 8
_LAGS = 36
"""Up to 1.8 s, which is a slow stride."""
_BANDS_HZ = np.array([0.3, 0.65, 0.95, 1.25, 1.55, 1.85, 2.15, 2.45, 2.8, 3.3, 4.0, 5.0])
_BAND_WEIGHTS = np.cos(2 * np.pi * _BANDS_HZ[:, None] * np.arange(_LAGS) / RATE_HZ) * (1 - np.arange(_LAGS) / _LAGS)
_BAND_WEIGHTS[:, 0] /= 2
"""Turn an autocorrelation into a smoothed spectrum."""
_RHYTHM_COUNT = 5 + len(_BANDS_HZ)
PERIODIC_COUNT = PUBLISHED_COUNT + 3 * _RHYTHM_COUNT + 4


@jit
def published(cells: Array) -> Array:
    """Mean, deviation, interquartile range and skew of the magnitude of acceleration, then of rotation (or zeros)."""
    features = np.zeros((1, PUBLISHED_COUNT), np.float32)
    for sensor in range(2):
        _spread(_magnitude(_axes(cells, sensor))[0], features[0, 4 * sensor :])
    return features


@jit
def periodic(cells: Array) -> Array:
    """The published features, and the rhythm of the acceleration, its magnitude and the rotation."""
    features = np.zeros((1, PERIODIC_COUNT), np.float32)
    row = features[0]
    for index, value in enumerate(published(cells)[0]):
        row[index] = math.copysign(math.log1p(abs(value)), value)
    accel, gyro = _axes(cells, 0), _axes(cells, 1)
    has_gyro = not math.isnan(_mean(gyro[0]) + _mean(gyro[1]) + _mean(gyro[2]))
    _rhythm(accel, row[PUBLISHED_COUNT:])
    _rhythm(_magnitude(accel), row[PUBLISHED_COUNT + _RHYTHM_COUNT :])
    if has_gyro:
        _rhythm(gyro, row[PUBLISHED_COUNT + 2 * _RHYTHM_COUNT :])
    row[-4], row[-3] = _posture(accel)
    row[-2], row[-1] = has_gyro, len(cells) / RATE_HZ
    return features


@jit
def _axes(cells: Array, sensor: int) -> Array:
    axes = np.empty((3, len(cells)))
    for axis in range(3):
        for index in range(len(cells)):
            axes[axis, index] = cells[index, 3 * sensor + axis]
    return axes


@jit
def _magnitude(axes: Array) -> Array:
    magnitude = np.empty((1, axes.shape[1]))
    for index in range(axes.shape[1]):
        magnitude[0, index] = math.sqrt(axes[0, index] ** 2 + axes[1, index] ** 2 + axes[2, index] ** 2)
    return magnitude


@jit_fast
def _mean(values: Array) -> float:
    total = 0.0
    for index in range(len(values)):
        total += values[index]
    return total / len(values)


@jit_fast
def _dot(first: Array, second: Array) -> float:
    """Over the length of the second."""
    total = 0.0
    for index in range(len(second)):
        total += first[index] * second[index]
    return total


@jit
def _sorted(values: Array) -> Array:
    """By insertion, which suits a window's few values."""
    ordered = np.empty(len(values))
    for index, value in enumerate(values):
        place = index
        while place and ordered[place - 1] > value:
            ordered[place] = ordered[place - 1]
            place -= 1
        ordered[place] = value
    return ordered


@jit
def _spread(values: Array, output: Array) -> None:
    mean, count = _mean(values), len(values)
    if math.isnan(mean):
        return
    squares = cubes = 0.0
    for value in values:
        squares += (value - mean) ** 2
        cubes += (value - mean) ** 3
    deviation, ordered = math.sqrt(squares / count), _sorted(values)
    output[0], output[1], output[2] = mean, deviation, ordered[3 * count // 4] - ordered[count // 4]
    output[3] = cubes / count / (deviation + 1e-3) ** 3


@jit
def _rhythm(axes: Array, output: Array) -> None:
    """Size, smoothness, how well and how soon the movement repeats, and its spectrum."""
    count = axes.shape[1]
    correlation, variance = _autocorrelation(axes)
    trough = 1
    while trough < _LAGS - 2 and correlation[trough + 1] < correlation[trough]:
        trough += 1
    repeat, least = trough, correlation[0]
    for lag in range(_LAGS):
        least = min(least, correlation[lag])
        if lag > trough and correlation[lag] > correlation[repeat]:
            repeat = lag
    output[0], output[1], output[2] = math.log(variance), correlation[2], least
    output[3], output[4] = correlation[repeat] * count / max(count - repeat, RATE_HZ), repeat / RATE_HZ
    for band in range(len(_BAND_WEIGHTS)):
        output[5 + band] = math.sqrt(abs(_dot(_BAND_WEIGHTS[band], correlation)))


@jit
def _autocorrelation(axes: Array) -> tuple[Array, float]:
    """Summed over the axes, as a share of their variance; and that variance."""
    count = axes.shape[1]
    correlation, centred = np.zeros(_LAGS), np.empty(count)
    for axis in range(len(axes)):
        mean = _mean(axes[axis])
        for index in range(count):
            centred[index] = axes[axis, index] - mean
        for lag in range(min(_LAGS, count)):
            correlation[lag] += _dot(centred, centred[lag:]) / count
    variance = correlation[0] + 1e-3
    for lag in range(_LAGS):
        correlation[lag] /= variance
    return correlation, variance


@jit
def _posture(accel: Array) -> tuple[float, float]:
    """The steady part, which is gravity if there is any, and how much it moves from second to second."""
    seconds = accel.shape[1] // RATE_HZ
    steady = drift = 0.0
    for axis in range(3):
        mean = _mean(accel[axis])
        steady += mean**2
        for second in range(seconds):
            drift += (_mean(accel[axis, second * RATE_HZ : (second + 1) * RATE_HZ]) - mean) ** 2 / seconds
    return math.sqrt(steady), math.log(drift + 1e-2)
