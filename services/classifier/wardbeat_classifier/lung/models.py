"""Runs the lung models on one window."""

from dataclasses import dataclass

import numpy as np

from wardbeat_classifier import MODELS_DIR
from wardbeat_classifier.lung import conditions, contour, features, rate
from wardbeat_classifier.lung.events import EXHALE, INHALE, likeliest_phases, sigmoid
from wardbeat_classifier.lung.features import FRAMES_PER_STEP
from wardbeat_classifier.lung.settings import BreathMethod
from wardbeat_core.arrays import Array
from wardbeat_core.models import load_arrays, load_onnx

ADVENTITIOUS_REACH_STEPS = 17
"""The crackle and wheeze network sees no further than this, so it is spared the rest of the window."""


@dataclass(frozen=True)
class Hearing:
    """One value for each step."""

    active: dict[str, Array]
    """By event type."""
    scores: dict[str, Array]
    """Meaningful where the type is active."""
    rhythm: Array
    """As `rate.trace` gives it."""


class LungModels:
    def __init__(self, breath_method: BreathMethod) -> None:
        self._events = load_onnx(MODELS_DIR, "lung-events", features=features.FEATURES, inputs=["levels"])
        self._breath = load_onnx(MODELS_DIR, "breath", features=features.FEATURES, inputs=["levels"])
        self._conditions = load_onnx(MODELS_DIR, "lung-conditions", features=conditions.FEATURES, inputs=["mfcc"])
        self._contour = load_arrays(MODELS_DIR, "breath-contour", features=contour.FEATURES).arrays
        _compile()
        self._published = None
        if breath_method == "gmm_hmm":
            from wardbeat_classifier.lung import gmm_hmm  # only this method needs the HMMs

            arrays = load_arrays(MODELS_DIR, "breath-gmm-hmm", features=gmm_hmm.FEATURES).arrays
            self._published = gmm_hmm.PublishedPhases(arrays)

    @property
    def needs_samples(self) -> bool:
        return self._published is not None

    def hear(self, normalised: Array, samples: Array, steps: slice) -> Hearing:
        """What is in `steps` of a window. `samples` is the window's audio, if `needs_samples`."""
        breath = self._breath.run(levels=normalised[None])[0][0]
        logits, cycle = breath[:2], breath[2:]
        if self._published is None:
            if trust := contour.trust(cycle):
                marked, _ = likeliest_phases(logits)
                logits[1] += trust * contour.inhale_log_odds(self._contour, normalised, marked, steps)
            path, sureness = likeliest_phases(logits)
        else:
            path = self._published.path(samples)
            sureness = np.ones(len(path))
        active = {"inhale": path[steps] == INHALE, "exhale": path[steps] == EXHALE}
        scores = dict.fromkeys(active, sureness[steps])
        for kind, found in zip(("crackle", "wheeze"), self._adventitious(normalised, steps), strict=True):
            active[kind], scores[kind] = found >= self._events.card.parameters["thresholds"][kind], found
        relative = normalised[0, steps.start * FRAMES_PER_STEP : steps.stop * FRAMES_PER_STEP]
        return Hearing(active, scores, rate.trace(cycle[:, steps], relative))

    def _adventitious(self, normalised: Array, steps: slice) -> Array:
        """The probabilities of a crackle and of a wheeze, shape (2, steps)."""
        start, end = max(0, steps.start - ADVENTITIOUS_REACH_STEPS), steps.stop + ADVENTITIOUS_REACH_STEPS
        near = np.ascontiguousarray(normalised[None, :, start * FRAMES_PER_STEP : end * FRAMES_PER_STEP])
        return sigmoid(self._events.run(levels=near)[0][0, :, steps.start - start : steps.stop - start])

    def add_to_pool(self, pool: conditions.ConditionPool, normalised: Array) -> None:
        logits = self._conditions.run(mfcc=conditions.cepstra(normalised)[None])[0][0]
        pool.add(logits, self._conditions.card.sha256)

    def conditions(self, pool: conditions.ConditionPool) -> dict[str, float | None] | None:
        if pool.model != self._conditions.card.sha256:
            return None
        return conditions.named_probabilities(pool, self._conditions.card.parameters)


def _compile() -> None:
    """Runs each compiled loop once, so that no patient waits for it."""
    steps = np.arange(features.WINDOW_STEPS)
    silence = features.normalise(features.recording_levels(np.zeros(len(steps) * features.STEP_SAMPLES, np.float32)))
    cycle = np.array([np.cos(steps), np.sin(steps)], np.float32)
    rate.read(rate.trace(cycle, silence[0]))
    likeliest_phases(cycle)
    contour.describe(silence[1])
