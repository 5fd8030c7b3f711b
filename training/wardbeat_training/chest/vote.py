"""Fits the vote that shares each NMF basis between heart and lungs, for our factorisation or for a peer's."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
from sklearn.linear_model import LogisticRegression

from wardbeat_core.arrays import Array
from wardbeat_core.messages.chest import WINDOW_SAMPLES
from wardbeat_separator.nmf.basis_tests import BasisScores
from wardbeat_separator.nmf.factorise import Factors
from wardbeat_separator.nmf.separator import BASES, HOP
from wardbeat_separator.nmf.vote import Vote, evidence
from wardbeat_separator.spectra import band_spectrum
from wardbeat_training.chest import sources
from wardbeat_training.datasets.manifest import Row
from wardbeat_training.job import progress

Rows = Mapping[str, Sequence[Row]]
"""By source: "heart" and "lung"."""
Decompose = Callable[[Array, Array], tuple[Factors, BasisScores]]
"""Takes a mixture and its band spectrum."""

SUMS = (100, 200)
"""Of the manikin's recordings, and of the patients'."""


def training_rows(manikin_manifest: Path, data_dir: Path) -> tuple[Rows, Rows]:
    """The manikin's and the patients'."""
    return {kind: sources.manikin_rows(manikin_manifest, "train", kind) for kind in BASES}, {
        "heart": sources.patient_heart_rows(data_dir, "train"),
        "lung": [row for row, _ in sources.pulseless(sources.patient_lung_rows(data_dir, "train")[::5])],
    }


def fit_vote(groups: tuple[Rows, Rows], decompose: Decompose) -> Vote:
    """A logistic regression on how much of each component is truly the heart's. Loud components count for more."""
    pairs = [
        pair
        for rows, count in zip(groups, SUMS, strict=True)
        for pair in sources.random_pairs(rows["heart"], rows["lung"], count=count)
    ]
    examples = [_example(pair, decompose) for pair in progress(pairs, "Vote")]
    inputs, of_heart, of_lungs = map(np.concatenate, zip(*examples, strict=True))
    fitted = LogisticRegression(C=25, max_iter=500).fit(
        np.concatenate([inputs, inputs]), np.repeat([1, 0], len(inputs)), np.concatenate([of_heart, of_lungs])
    )
    weights, biases = np.split(fitted.coef_[0].astype(np.float32), [-sum(BASES.values())])
    return Vote(weights, biases + np.float32(fitted.intercept_[0]))


def _example(pair: sources.Pair, decompose: Decompose) -> tuple[Array, Array, Array]:
    """For each basis: its evidence and number, and its share of the sum's energy that is heart and that is lungs."""
    parts = [part[WINDOW_SAMPLES // 4 :][:WINDOW_SAMPLES] for part in (pair.heart, pair.lung)]
    parts = [part[: len(part) // HOP * HOP] for part in parts]
    spectra = [band_spectrum(part, hop=HOP, offset=part.mean()) for part in parts]
    mixed = spectra[0] + spectra[1]
    factors, scores = decompose(parts[0] + parts[1], mixed)
    activations, bases = factors
    estimate = activations @ bases + 1e-12
    heart, lungs = ((activations.T @ ((mixed * own.conj()).real / estimate) * bases).sum(axis=1) for own in spectra)
    energy = np.maximum(heart + lungs, 0)
    heart = np.clip(heart, 0, energy)
    inputs = np.hstack([evidence(factors, scores), np.eye(len(bases))])
    return inputs, heart / energy.sum(), (energy - heart) / energy.sum()
