"""Probabilities of conditions, pooled over all that has been heard of a patient. Research only."""

from collections.abc import Mapping, Sequence
from math import exp
from typing import Any

import msgspec
import numpy as np

from wardbeat_classifier.lung import features
from wardbeat_core import spectral
from wardbeat_core.arrays import Array

CONDITIONS = ("healthy", "asthma", "bronchiectasis", "bronchiolitis", "bronchitis", "copd", "lrti", "pneumonia", "urti")
COEFFICIENTS = 20
FEATURES = {**features.FEATURES, "coefficients": COEFFICIENTS}
SHORTEST_STEPS = features.WINDOW_STEPS // 2
_REMEMBERED_PIECES = 360
"""About an hour of sound; older pieces fade."""


class ConditionPool(msgspec.Struct):
    pieces: int = 0
    logits: list[float] = []
    """The mean over the pieces."""
    model: str = ""
    """The checksum of the model that gave them, since another's cannot be mixed in."""

    def add(self, logits: Array, model: str) -> None:
        if model != self.model:
            self.pieces, self.logits, self.model = 0, [0.0] * len(logits), model
        self.pieces = min(self.pieces + 1, _REMEMBERED_PIECES)
        self.logits = [
            mean + (new - mean) / self.pieces for mean, new in zip(self.logits, logits.tolist(), strict=True)
        ]


def cepstra(normalised: Array) -> Array:
    """MFCCs with their mean removed, of shape (COEFFICIENTS, steps), from `features.normalise`'s output."""
    fine = normalised[0, :, : features.FINE_BANDS]
    return np.ascontiguousarray(spectral.mfcc((fine[::2] + fine[1::2]) / 2, coefficients=COEFFICIENTS).T)


def calibrate(logits: Sequence[float], pieces: int, calibration: Mapping[str, Any]) -> list[float]:
    """A softmax that trusts the mean of many pieces more than one piece."""
    scale = calibration["scale"] * pieces / (pieces + calibration["half_trust_pieces"])
    scores = [scale * logit + bias for logit, bias in zip(logits, calibration["bias"], strict=True)]
    highest = max(scores)
    odds = [exp(score - highest) for score in scores]
    total = sum(odds)
    return [each / total for each in odds]


def named_probabilities(pool: ConditionPool, parameters: Mapping[str, Any]) -> dict[str, float | None]:
    """They sum to less than 1: the rest is any other condition. One that the model did not learn is None."""
    probabilities = [round(each, 3) for each in calibrate(pool.logits, pool.pieces, parameters["calibration"])]
    learned = dict(zip(parameters["classes"], probabilities, strict=True))
    return {name: learned.get(name) for name in CONDITIONS}
