"""Rate, variability and regularity, from the times of the beats."""

import math
from bisect import bisect_right

import msgspec
import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.jit import jit

_RATE_OVER_S = 5
_RATE_STALE_S = 10
_LONGEST_INTERVAL_S = 6
_KEPT_S, _KEPT_INTERVALS = 60, 128
_FEWEST_FOR_VARIABILITY = 8
_NORMAL_WITHIN = 0.2
_FEWEST_FOR_REGULARITY, _MOST_FOR_REGULARITY = 20, 40
_IRREGULAR = 0.08


class Rhythm(msgspec.Struct):
    """Times are seconds from the start of the stretch."""

    previous_s: float | None = None
    """The latest beat, unless the trace has since been unusable."""
    ends_s: list[float] = []
    intervals_s: list[float] = []


class Regularity(msgspec.Struct):
    """As in `EcgReading`. An irregular rhythm has no variability."""

    irregular: bool | None = None
    rmssd_ms: float | None = None
    sdnn_ms: float | None = None


def add_beat(rhythm: Rhythm, at_s: float) -> None:
    if rhythm.previous_s is not None and at_s - rhythm.previous_s <= _LONGEST_INTERVAL_S:
        rhythm.ends_s.append(at_s)
        rhythm.intervals_s.append(at_s - rhythm.previous_s)
    rhythm.previous_s = at_s
    while rhythm.ends_s and (len(rhythm.ends_s) > _KEPT_INTERVALS or rhythm.ends_s[0] < at_s - _KEPT_S):
        del rhythm.ends_s[0], rhythm.intervals_s[0]


def heart_rate_bpm(rhythm: Rhythm, now_s: float) -> float | None:
    """Over the intervals that ended in the last 5 s, and at least two."""
    if len(rhythm.ends_s) < 2 or rhythm.ends_s[-2] < now_s - _RATE_STALE_S:
        return None
    recent_s = rhythm.intervals_s[min(bisect_right(rhythm.ends_s, now_s - _RATE_OVER_S), len(rhythm.ends_s) - 2) :]
    return round(60 * len(recent_s) / math.fsum(recent_s), 1)


def regularity(intervals_s: list[float]) -> Regularity:
    if len(intervals_s) < _FEWEST_FOR_VARIABILITY:
        return Regularity()
    patternless, rmssd_ms, sdnn_ms = _measure(np.array(intervals_s))
    irregular = patternless if len(intervals_s) >= _FEWEST_FOR_REGULARITY else None
    return Regularity(irregular) if irregular or math.isnan(rmssd_ms) else Regularity(irregular, rmssd_ms, sdnn_ms)


@jit
def _measure(intervals_s: Array) -> tuple[bool, float, float]:
    rmssd_s, sdnn_s = _variability_s(intervals_s)
    return _is_patternless(intervals_s[-_MOST_FOR_REGULARITY:]), round(1000 * rmssd_s, 1), round(1000 * sdnn_s, 1)


@jit
def _variability_s(intervals_s: Array) -> tuple[float, float]:
    """RMSSD and SDNN, or NaN. Intervals more than 20% from the median, as around an ectopic beat, are left out."""
    usual_s = _median(intervals_s)
    normals = changes = 0
    deviations = squared_deviations = squared_changes = 0.0
    after_normal = False
    for index in range(len(intervals_s)):
        deviation_s = intervals_s[index] - usual_s
        normal = abs(deviation_s) <= _NORMAL_WITHIN * usual_s
        if normal:
            normals += 1
            deviations += deviation_s
            squared_deviations += deviation_s**2
        if normal and after_normal:
            changes += 1
            squared_changes += (intervals_s[index] - intervals_s[index - 1]) ** 2
        after_normal = normal
    if changes < len(intervals_s) / 2:
        return math.nan, math.nan
    variance = max(0.0, squared_deviations - deviations**2 / normals) / (normals - 1)
    return math.sqrt(squared_changes / changes), math.sqrt(variance)


@jit
def _is_patternless(intervals_s: Array) -> bool:
    """As in atrial fibrillation.

    Each is compared with the one 1, 2, 3 and 4 beats before it, so bigeminy and the sway of breathing do not count.
    """
    limit_s = _IRREGULAR * _median(intervals_s)
    for lag in range(1, 5):
        differences_s = np.empty(len(intervals_s) - lag)
        for index in range(len(differences_s)):
            differences_s[index] = abs(intervals_s[index + lag] - intervals_s[index])
        if _median(differences_s) <= limit_s:
            return False
    return True


@jit
def _median(values: Array) -> float:
    """By an insertion sort, which suits so few values, and compiles seconds sooner than `np.median`."""
    ordered = np.empty(len(values))
    for count in range(len(values)):
        place = count
        while place and ordered[place - 1] > values[count]:
            ordered[place] = ordered[place - 1]
            place -= 1
        ordered[place] = values[count]
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2
