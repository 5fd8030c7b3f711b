"""The probability of a systolic murmur: a logistic regression on how systole differs from the rest of the cycle."""

import math
from collections.abc import Sequence

import numpy as np

from wardbeat_classifier import MODELS_DIR
from wardbeat_classifier.heart import features
from wardbeat_classifier.heart.features import BINS, HOP
from wardbeat_classifier.heart.rhythm import Cycle
from wardbeat_core.arrays import Array
from wardbeat_core.jit import jit
from wardbeat_core.models import load_arrays

MODEL = "heart-murmur"
_BAND_EDGES = (0, 2, 4, 6, 9, 13, 18, 24, 32)
_POINTS = {"s1": 3, "systole": 5, "s2": 3, "diastole": 5}
_QUANTILE = 0.3
_CLEAR_EXCESS = 0.3
"""About 5 dB. The part of a level above it gets a weight of its own."""
FEATURES = features.FEATURES | {
    "band_edges": _BAND_EDGES,
    "points": _POINTS,
    "quantile": _QUANTILE,
    "clear_excess": _CLEAR_EXCESS,
}

_POSITIONS = np.concatenate([phase + (np.arange(count) + 0.5) / count for phase, count in enumerate(_POINTS.values())])
"""In the cycle: the phase's number, plus the share of it that has passed."""
_SYSTOLE, _S2, _DIASTOLE, _END = np.cumsum(list(_POINTS.values())).tolist()
"""The first point of each."""
_BANDS = len(_BAND_EDGES) - 1


def murmur_features(level: Array, cycles: Sequence[Cycle]) -> Array:
    """Levels over the middle of diastole, band by band, so that the stethoscope's response cancels.

    The level of S1 and S2 is among them, as in a very clean recording their ringing alone lifts systole.
    """
    edges = [edge / HOP for s1, s2, next_s1 in cycles for edge in (s1.start, s1.end, s2.start, s2.end, next_s1.start)]
    return _excesses(level, np.array(edges).reshape(len(cycles), -1)).ravel()


@jit
def _excesses(level: Array, edges: Array) -> Array:
    """A column for each band. The rows are systole's points, their clear parts, and the loudest point of S1 and S2."""
    points = _S2 - _SYSTOLE
    excesses = np.empty((2 * points + 1, _BANDS))
    ranked, cycle = np.empty(len(edges)), np.empty(_END)
    for band in range(_BANDS):
        band_level = _mean_of_bins(level, _BAND_EDGES[band], _BAND_EDGES[band + 1])
        rest, loudest = 0.0, -math.inf
        for point in range(_END):
            cycle[point] = _typical_level(band_level, edges, _POSITIONS[point], ranked)
            if _DIASTOLE < point < _END - 1:
                rest += cycle[point] / (_END - _DIASTOLE - 2)
            elif point < _SYSTOLE or _S2 <= point < _DIASTOLE:
                loudest = max(loudest, cycle[point])
        for point in range(points):
            excesses[point, band] = cycle[_SYSTOLE + point] - rest
            excesses[points + point, band] = max(excesses[point, band] - _CLEAR_EXCESS, 0)
        excesses[-1, band] = (loudest - rest) / 2
    return excesses


@jit
def _mean_of_bins(level: Array, low: int, high: int) -> Array:
    means = np.empty(len(level))
    for frame in range(len(level)):
        total = 0.0
        for k in range(low, high):
            total += level[frame, k]
        means[frame] = total / (high - low)
    return means


@jit
def _typical_level(level: Array, edges: Array, position: float, ranked: Array) -> float:
    """A low quantile, over the cycles, of the level at one position. Passing sounds drop out. `ranked` is scratch."""
    phase = int(position)
    for count in range(len(edges)):
        start, end = edges[count, phase], edges[count, phase + 1]
        value, place = _interpolated(level, start + (position - phase) * (end - start)), count
        while place and ranked[place - 1] > value:
            ranked[place] = ranked[place - 1]
            place -= 1
        ranked[place] = value
    return _interpolated(ranked, _QUANTILE * (len(ranked) - 1))


@jit
def _interpolated(values: Array, index: float) -> float:
    before = max(0, min(int(index), len(values) - 2))
    share = index - before
    return float((1 - share) * values[before] + share * values[min(before + 1, len(values) - 1)])


class MurmurModel:
    def __init__(self) -> None:
        arrays = load_arrays(MODELS_DIR, MODEL, features=FEATURES).arrays
        self._weights, self._bias = arrays["weights"], float(arrays["bias"])
        _excesses(np.zeros((2, BINS), np.float32), np.zeros((1, len(_POINTS) + 1)))

    def __call__(self, level: Array, cycles: Sequence[Cycle]) -> float:
        logit = float(murmur_features(level, cycles) @ self._weights) + self._bias
        return round(0.5 + 0.5 * math.tanh(logit / 2), 3)
