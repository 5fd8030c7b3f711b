"""In place of the source's thresholds: a logistic regression, which can split a basis that both sources use."""

from typing import NamedTuple

import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.spectral import power, rfft
from wardbeat_separator.nmf.basis_tests import BasisScores
from wardbeat_separator.nmf.factorise import Factors
from wardbeat_separator.spectra import BIN_HZ

_BEAT_LAGS = slice(9, 47)
"""In frames: 0.3 to 1.5 s."""
_SOUND_LAG = 4
"""128 ms, by when a heart sound is over and a breath is not."""
_TINY = 1e-20


class Vote(NamedTuple):
    weights: Array
    biases: Array
    """One for each basis: it starts from a learned spectrum, and stays like it."""

    def heart_shares(self, factors: Factors, scores: BasisScores) -> Array:
        shares: Array = 0.5 + 0.5 * np.tanh((evidence(factors, scores) @ self.weights + self.biases) / 2)
        return shares


def evidence(factors: Factors, scores: BasisScores) -> Array:
    """A row for each basis: its own measures, then those of the whole sound. All are scaled to a similar spread."""
    activations, bases = factors
    activity = activations.mean(axis=0)
    alike = _autocorrelation(np.sqrt(activations.T))
    own = np.column_stack(
        [
            -np.log(1.001 - scores.cosine),
            np.log((scores.roll_off_hz + BIN_HZ) / 50, dtype=np.float32),
            3 * scores.correlation,
            np.log(activity / (activity.mean() + _TINY) + 0.05),
            4 * alike[:, _BEAT_LAGS].max(axis=1),
            2 * alike[:, _SOUND_LAG],
        ]
    )
    energy = (activations**2).sum(axis=0) * (bases**2).sum(axis=1) + _TINY
    return np.hstack([own, np.broadcast_to(energy @ own / energy.sum(), own.shape)])


def _autocorrelation(rows: Array) -> Array:
    size = 1 << (rows.shape[1] + _BEAT_LAGS.stop).bit_length()
    products = np.fft.irfft(power(rfft(rows - rows.mean(axis=1, keepdims=True), size)))[:, : _BEAT_LAGS.stop]
    normalised: Array = products / (products[:, :1] + _TINY)
    return normalised
