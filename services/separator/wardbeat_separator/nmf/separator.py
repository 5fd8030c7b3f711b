"""Factorise, share each basis between the heart and the lungs, and mask.

Departures from the source, for speed: 4 kHz with a window of 256, which is its grid of 8 kHz with 512; only the band
below 1 kHz; and a start from learned bases in place of random ones, which needs far fewer iterations.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.messages.chest import CHEST_RATE_HZ
from wardbeat_core.models import load_arrays
from wardbeat_separator.nmf.basis_tests import BasisScores, Thresholds, score_bases
from wardbeat_separator.nmf.factorise import Factors, factorise
from wardbeat_separator.nmf.rhythm import rhythm_pattern
from wardbeat_separator.nmf.vote import Vote
from wardbeat_separator.spectra import BINS, MODELS_DIR, SIZE, apply_mask

MODEL = "separation-nmf"
HOP = SIZE // 2
BASES = {"heart": 55, "lung": 64}
FEATURES = {"rate_hz": CHEST_RATE_HZ, "size": SIZE, "hop": HOP, "bins": BINS}
_ITERATIONS = 8
_TOLERANCE = 0.01


def unit_magnitudes(spectrum: Array) -> Array:
    magnitudes = np.abs(spectrum)
    scaled: Array = magnitudes / (magnitudes.mean() + np.float32(1e-20))
    return scaled


def decompose(mixture: Array, spectrum: Array, dictionaries: Mapping[str, Array]) -> tuple[Factors, BasisScores]:
    start = np.concatenate([dictionaries[source] for source in BASES])
    factors = factorise(unit_magnitudes(spectrum), start, iterations=_ITERATIONS, tolerance=_TOLERANCE)
    pattern = rhythm_pattern(np.pad(mixture - mixture.mean(), (0, -len(mixture) % HOP)), hop=HOP)
    return factors, score_bases(factors, dictionaries["heart"], pattern)


def wiener_mask(factors: Factors, heart_shares: Array) -> Array:
    heart, lung = (((factors.activations * own) @ factors.bases) ** 2 for own in (heart_shares, 1 - heart_shares))
    mask: Array = heart / (heart + lung + np.float32(1e-20))
    return mask


class NmfSeparator:
    def __init__(self, *, published_thresholds: bool = False) -> None:
        model = load_arrays(MODELS_DIR, MODEL, features=FEATURES)
        self.dictionaries = {source: model.arrays[source] for source in BASES}
        self.assignment: Thresholds | Vote
        if published_thresholds:
            self.assignment = Thresholds()
        elif "weights" in model.arrays:
            self.assignment = Vote(model.arrays["weights"], model.arrays["biases"])
        else:  # a model file without a vote has thresholds in its card
            self.assignment = Thresholds(**model.card.parameters)

    def __call__(self, mixture: Array) -> Array:
        """The heart sound in `mixture`."""
        return apply_mask(mixture, partial(self._mask, mixture), hop=HOP)

    def _mask(self, mixture: Array, spectrum: Array) -> Array:
        factors, scores = decompose(mixture, spectrum, self.dictionaries)
        return wiener_mask(factors, self.assignment.heart_shares(factors, scores))
