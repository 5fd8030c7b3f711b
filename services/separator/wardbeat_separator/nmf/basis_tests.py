"""The three tests of a basis, any of which gives it to the heart."""

from typing import NamedTuple

import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_separator.nmf.factorise import Factors
from wardbeat_separator.spectra import BIN_HZ

_ROLL_OFF_SHARE = 0.85


class BasisScores(NamedTuple):
    cosine: Array
    """With the most similar entry of the heart dictionary."""
    roll_off_hz: Array
    """85% of the energy lies below it. A component has rank one, so its basis tells without resynthesis."""
    correlation: Array
    """Pearson's, between the rhythm pattern and the activation, binarised at its mean."""


class Thresholds(NamedTuple):
    """The defaults are the source's, except for the cosine, for which it gives none."""

    cosine: float = 0.97
    roll_off_hz: float = 260.0
    correlation: float = 0.0

    def heart_shares(self, factors: Factors, scores: BasisScores) -> Array:
        passed: Array = (
            (scores.cosine >= self.cosine)
            | (scores.roll_off_hz < self.roll_off_hz)
            | (scores.correlation >= self.correlation)
        )
        return passed.astype(np.float32)


def score_bases(factors: Factors, dictionary: Array, pattern: Array) -> BasisScores:
    activations, bases = factors
    below = np.cumsum(bases**2, axis=1)
    active = (activations > activations.mean(axis=0)).T.astype(np.float32)
    return BasisScores(
        cosine=(_unit(bases)[:, : dictionary.shape[1]] @ _unit(dictionary).T).max(axis=1),
        roll_off_hz=BIN_HZ * (below < _ROLL_OFF_SHARE * below[:, -1:]).sum(axis=1),
        correlation=_unit(active - active.mean(axis=1, keepdims=True)) @ _unit(pattern - pattern.mean()),
    )


def _unit(rows: Array) -> Array:
    scaled: Array = rows / (np.linalg.norm(rows, axis=-1, keepdims=True) + np.float32(1e-12))
    return scaled
