"""Decides whether anything may be read from a window of chest audio.

Rules catch silence and clipping. A small network, on `quality_features`, tells chest sounds from everything else.
"""

from collections.abc import Mapping
from operator import itemgetter
from pathlib import Path

import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.jit import jit_fast
from wardbeat_core.models import load_arrays
from wardbeat_dsp.chest.quality_features import (
    FEATURES,
    FEWEST_FRAMES,
    FRAME_SIZE,
    describe,
    heard_power,
    level_and_clipping,
)

SILENCE, CLIPPING, TOO_SHORT = "silence", "clipping", "too short"
RUBBING, SPEECH, LIFTED = "rubbing", "speech", "stethoscope lifted"
NOISE, TONES = "steady noise", "music or a tone"
VERDICTS = (None, RUBBING, SPEECH, LIFTED, NOISE, TONES)
"""The network's classes, in order."""

_MOST_CLIPPED = 0.2
_NO_SOUND_RMS = 1e-7
_FAINT_RMS = 1e-4
"""Chest sounds pass even below this level, but anything else so faint is the device's own hiss."""
_IN_ORDER = itemgetter("centre", "scale", "first", "first_bias", "second", "second_bias", "last", "last_bias")


class QualityJudge:
    def __init__(self) -> None:
        model = load_arrays(Path(__file__).parents[1] / "models", "chest-quality", features=FEATURES)
        self._weights = model.arrays
        self._least_chest_probability = model.card.parameters["least_chest_probability"]
        self.judge(np.sin(np.arange(FEWEST_FRAMES * FRAME_SIZE, dtype=np.float32)))  # compiles the loops

    def judge(self, samples: Array) -> str | None:
        """Why there is no reading from these samples at CHEST_RATE_HZ, or None if there may be one."""
        if len(samples) < FEWEST_FRAMES * FRAME_SIZE:
            return TOO_SHORT
        samples = np.ascontiguousarray(samples, np.float32)
        power, (rms, clipped_share) = heard_power(samples), level_and_clipping(samples)
        if len(power) < FEWEST_FRAMES or rms < _NO_SOUND_RMS:
            return CLIPPING if np.abs(samples).min() > 0.97 else SILENCE
        probabilities = verdict_probabilities(self._weights, describe(power))
        passes = probabilities[0] >= self._least_chest_probability
        verdict = None if passes else VERDICTS[1 + int(probabilities[1:].argmax())]
        if rms < _FAINT_RMS:
            return None if passes else SILENCE
        # A tone's top can look flat too.
        return CLIPPING if verdict != TONES and clipped_share > _MOST_CLIPPED else verdict


def verdict_probabilities(weights: Mapping[str, Array], features: Array) -> Array:
    """One probability for each of VERDICTS."""
    return _network(features, *_IN_ORDER(weights))


@jit_fast
def _network(features: Array, centre: Array, scale: Array, *layers: Array) -> Array:
    """`layers` holds each layer's matrix, then its bias."""
    values = np.empty(len(features), np.float32)
    for index in range(len(values)):
        values[index] = max(-5, min(5, (features[index] - centre[index]) / scale[index]))
    values = _layer(values, layers[0], layers[1], 0.0)
    values = _layer(values, layers[2], layers[3], 0.0)
    return _softmax(_layer(values, layers[4], layers[5], -np.inf))


@jit_fast
def _layer(values: Array, matrix: Array, bias: Array, floor: float) -> Array:
    sums = np.zeros(len(bias), np.float32)
    for row in range(len(values)):
        value = values[row]
        for column in range(len(sums)):
            sums[column] += value * matrix[row, column]
    for column in range(len(sums)):
        sums[column] = max(floor, sums[column] + bias[column])
    return sums


@jit_fast
def _softmax(logits: Array) -> Array:
    probabilities = np.empty(len(logits), np.float32)
    for index in range(len(logits)):
        total = 0.0
        for other in logits:
            total += np.exp(other - logits[index])
        probabilities[index] = 1 / total
    return probabilities
