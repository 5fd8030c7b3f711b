"""Inhale and exhale by the published chain: GMM activity detection, then one GMM-HMM for each phase.

Valdez, Mayorga, Chavez, Druzgalski and Zeljkovic, "Detección de sonidos torácicos aplicando detección de actividad de
voz". Two departures: loudness is relative to the window, so that the gain does not matter, and the activity decision is
averaged over 0.2 s. The sixth MFCC only cuts a sound that is too long to be one phase; the HMMs name the parts.
"""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from wardbeat_classifier.lung.events import EXHALE, INHALE, QUIET, runs
from wardbeat_classifier.lung.features import STEP_SAMPLES
from wardbeat_core import spectral
from wardbeat_core.arrays import Array
from wardbeat_core.hmm import Gmm, Hmm
from wardbeat_core.messages.chest import CHEST_RATE_HZ

SIZE, HOP, COEFFICIENTS = 200, 100, 13
FEATURES = {"rate_hz": CHEST_RATE_HZ, "frame": [SIZE, HOP], "coefficients": COEFFICIENTS, "pre_emphasis": 0.97}

_BANK = spectral.mel_bank(rate_hz=CHEST_RATE_HZ, size=SIZE, bands=24, low_hz=50, high_hz=1900)
_LONGEST_PHASE_FRAMES = round(2.5 * CHEST_RATE_HZ / HOP)


def cepstra(samples: Array) -> tuple[Array, Array]:
    """MFCCs of shape (frames, COEFFICIENTS), and which frames are not digital silence."""
    emphasised = np.pad(samples[1:] - 0.97 * samples[:-1], HOP // 2 + 1)
    frames = spectral.frames(emphasised, size=SIZE, hop=HOP)
    bands = spectral.power(spectral.rfft(frames * np.hamming(SIZE))) @ _BANK
    heard = np.asarray(bands.any(axis=1))
    loud = np.percentile(bands[heard].mean(axis=1), 90) if heard.any() else 1
    return spectral.mfcc(np.log(bands / loud + 1e-7), coefficients=COEFFICIENTS), heard


class PublishedPhases:
    def __init__(self, arrays: Mapping[str, Array]) -> None:
        self._sound, self._quiet = (Gmm.from_arrays(arrays, name) for name in ("sound", "quiet"))
        self._inhale, self._exhale = (Hmm.from_arrays(arrays, name) for name in ("inhale", "exhale"))
        self.inhale_odds(np.zeros((1, COEFFICIENTS)))

    def inhale_odds(self, frames: Array) -> float:
        """The log-likelihood ratio of one sound's frames, for each frame."""
        return (self._inhale.log_likelihood(frames) - self._exhale.log_likelihood(frames)) / len(frames)

    def path(self, samples: Array) -> Array:
        """The phase at each whole step."""
        frames, heard = cepstra(samples)
        sounding = self._sound.frame_log_likelihoods(frames) > self._quiet.frame_log_likelihoods(frames)
        active = heard & (_smooth(sounding, 9) > 0.5)
        phases = np.full(len(frames), QUIET)
        for sound in runs(active, active):
            for start, end in pairwise(sound.start + _cuts(frames[sound.start : sound.end, 5])):
                phases[start:end] = INHALE if self.inhale_odds(frames[start:end]) > 0 else EXHALE
        middles = (np.arange(len(samples) // STEP_SAMPLES) + 0.5) * STEP_SAMPLES // HOP
        found: Array = phases[middles.astype(int)]
        return found


def _cuts(sixth: Array) -> Array:
    """Where a sound's phases begin and end, in frames."""
    if len(sixth) <= _LONGEST_PHASE_FRAMES:
        return np.array([0, len(sixth)])
    crossings = np.flatnonzero(np.diff(_smooth(sixth - sixth.mean(), 21) > 0)) + 1
    return np.array([0, *crossings, len(sixth)])


def _smooth(values: Array, width: int) -> Array:
    return np.convolve(np.pad(values, width // 2, mode="edge"), np.full(width, 1 / width), mode="valid")
