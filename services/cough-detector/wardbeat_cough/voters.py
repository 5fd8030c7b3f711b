"""The three published voters (Salamea Palacios et al. 2023). Each scores a whole piece; 0.5 or more votes cough."""

import math
from collections.abc import Mapping

import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.hmm import Hmm
from wardbeat_core.models import load_arrays, load_onnx
from wardbeat_cough.features import BANDS, VOTER_FEATURES, piece_image, piece_sequence, piece_statistics
from wardbeat_cough.network import MODELS_DIR

VOTERS = ("cnn", "forest", "hmm")


class Voters:
    def __init__(self) -> None:
        self._cnn = load_onnx(MODELS_DIR, "cough-cnn", features=VOTER_FEATURES, inputs=["image"])
        self._forest = load_onnx(MODELS_DIR, "cough-forest", features=VOTER_FEATURES, inputs=["statistics"])
        hmms = load_arrays(MODELS_DIR, "cough-hmm", features=VOTER_FEATURES)
        self._hmms = Hmm.from_arrays(hmms.arrays, "cough"), Hmm.from_arrays(hmms.arrays, "other")
        self._thresholds = [model.card.parameters["threshold"] for model in (self._cnn, self._forest, hmms)]
        self.scores(np.ones((1, BANDS), np.float32))  # compiles the loops

    def scores(self, mel: Array) -> dict[str, float]:
        image = piece_image(mel)
        raw = (
            self._cnn.run(image=image[None])[0].item(),
            self._forest.run(statistics=piece_statistics(image)[None])[0].item(),
            hmm_score(*self._hmms, image),
        )
        return dict(zip(VOTERS, map(_centred, raw, self._thresholds), strict=True))


def _centred(score: float, threshold: float) -> float:
    """Scales the odds so that the voter's own threshold moves to 0.5."""
    odds_for, odds_against = score * (1 - threshold), (1 - score) * threshold
    return max(0.0, min(1.0, odds_for / (odds_for + odds_against)))


def hmm_score(cough: Hmm, other: Hmm, image: Array) -> float:
    """The likelihood ratio per frame, squashed to between 0 and 1."""
    sequence = piece_sequence(image)
    return 0.5 + math.tanh((cough.log_likelihood(sequence) - other.log_likelihood(sequence)) / len(sequence)) / 2


def majority(scores: Mapping[str, float]) -> float:
    """The middle score, which reaches 0.5 exactly when two of the three voters do."""
    return sorted(scores[voter] for voter in VOTERS)[1]
