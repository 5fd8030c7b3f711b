"""The published chain: Valdez, Mayorga, Chavez, Druzgalski and Zeljkovic, "Detección de sonidos torácicos aplicando
detección de actividad de voz".

Two mixtures tell activity from silence, the Hilbert envelope's minima bound each sound, and one GMM-HMM per class
names it. The source uses the GMM-HMMs and the rule that systole is the shorter gap apart; here their evidence is added.
"""

from collections.abc import Mapping
from functools import cache
from typing import Literal

import numpy as np
import scipy.signal

from wardbeat_classifier import MODELS_DIR
from wardbeat_classifier.heart.rhythm import Sound
from wardbeat_core.arrays import Array
from wardbeat_core.hmm import Gmm, Hmm
from wardbeat_core.messages.chest import CHEST_RATE_HZ
from wardbeat_core.models import load_arrays
from wardbeat_core.spectral import mel_bank, mfcc, power

MODEL = "heart-gmm-hmm"
SIZE = 520
HOP = SIZE // 2
COMPONENTS = 4
_COEFFICIENTS = 13
_PRE_EMPHASIS = 0.97
_TOP_HZ = 1000
FEATURES = {"rate_hz": CHEST_RATE_HZ, "size": SIZE, "hop": HOP, "coefficients": _COEFFICIENTS, "top_hz": _TOP_HZ}

Vector = Literal["mfcc", "quartiles"]

_GAP_WEIGHT = 8.0
"""The log odds of S1 for each unit of log(gap before / gap after)."""
_FAINTEST = 0.15
"""A lobe must rise this share of a loud lobe's height above its higher minimum."""


def _spectra(samples: Array, centres: Array) -> Array:
    """The power of a 130 ms Hamming window at each centre."""
    windows = np.pad(samples, SIZE)[centres[:, None] + np.arange(SIZE) + SIZE // 2]
    return power(np.fft.rfft(windows * np.hamming(SIZE)))


def cepstra(samples: Array, centres: Array) -> Array:
    """MFCCs, shape (centres, 13), of a recording that `normalised` has scaled."""
    emphasised = np.append(samples[:1], samples[1:] - _PRE_EMPHASIS * samples[:-1])
    bank = mel_bank(rate_hz=CHEST_RATE_HZ, size=SIZE, bands=20, low_hz=10, high_hz=_TOP_HZ)
    return mfcc(np.log(_spectra(emphasised, centres) @ bank + 1e-8), coefficients=_COEFFICIENTS)


def quartiles(samples: Array, centres: Array) -> Array:
    """Shape (centres, 3): the frequencies in Hz below which 25, 50 and 75% of the spectrum lie."""
    bins_hz = np.fft.rfftfreq(SIZE, 1 / CHEST_RATE_HZ)
    below = np.cumsum(np.sqrt(_spectra(samples, centres)[:, bins_hz <= _TOP_HZ]) + 1e-12, axis=1)
    return np.array([np.interp((0.25, 0.5, 0.75), row / row[-1], bins_hz[: len(row)]) for row in below])


def reduced_cepstra(samples: Array, centres: Array, arrays: Mapping[str, Array]) -> Array:
    reduced: Array = (cepstra(samples, centres) - arrays["pca.mean"]) @ arrays["pca.axes"].T
    return reduced


def sound_vectors(samples: Array, start: int, end: int, vector: Vector, arrays: Mapping[str, Array]) -> Array:
    """The sequence that a GMM-HMM scores: frames at half overlap across the sound, at least one for each state."""
    reach = max(1, round((end - start) / 2 / HOP))
    centres = np.clip((start + end) // 2 + HOP * np.arange(-reach, reach + 1), 0, len(samples) - 1)
    first = max(0, centres[0] - SIZE)
    nearby, centres = samples[first : centres[-1] + SIZE], centres - first
    return quartiles(nearby, centres) if vector == "quartiles" else reduced_cepstra(nearby, centres, arrays)


def normalised(samples: Array) -> Array:
    centred = samples - samples.mean()
    scaled: Array = centred / (np.abs(centred).max() + 1e-12)
    return scaled


@cache
def _low_pass(order: int, cutoff_hz: float) -> Array:
    sections: Array = scipy.signal.butter(order, cutoff_hz, fs=CHEST_RATE_HZ, output="sos")
    return sections


def hilbert_envelope(samples: Array) -> Array:
    low = scipy.signal.sosfiltfilt(_low_pass(10, 150), samples)
    envelope: Array = scipy.signal.sosfiltfilt(_low_pass(5, 8), np.abs(scipy.signal.hilbert(low)))
    return envelope


def envelope_lobes(envelope: Array) -> list[tuple[int, int]]:
    """From one minimum to the next, for each lobe that is more than ripple."""
    minima = np.concatenate([[0], scipy.signal.argrelmin(envelope)[0], [len(envelope) - 1]])
    rises = np.maximum.reduceat(envelope, minima[:-1]) - np.maximum(envelope[minima[:-1]], envelope[minima[1:]])
    lobes = np.flatnonzero(rises > _FAINTEST * np.percentile(rises, 80))
    return [(int(minima[lobe]), int(minima[lobe + 1])) for lobe in lobes]


class PublishedSegmenter:
    def __init__(self) -> None:
        model = load_arrays(MODELS_DIR, MODEL, features=FEATURES)
        self._arrays = model.arrays
        self._vector: Vector = model.card.parameters["vector"]
        self._activity, self._silence = (Gmm.from_arrays(model.arrays, name) for name in ("activity", "silence"))
        self.s1_log_odds(np.zeros(SIZE, np.float32), 0, SIZE, self._vector)

    def __call__(self, samples: Array) -> list[Sound]:
        samples = normalised(samples)
        frames = reduced_cepstra(samples, np.arange(0, len(samples), HOP), self._arrays)
        active = self._activity.frame_log_likelihoods(frames) > self._silence.frame_log_likelihoods(frames)
        lobes = [
            (start, end)
            for start, end in envelope_lobes(hilbert_envelope(samples))
            if active[round(start / HOP) : round(end / HOP) + 1].any()
        ]
        gaps = np.log(np.diff([start + end for start, end in lobes]))
        timing = np.zeros(len(lobes))
        timing[1:-1] = -_GAP_WEIGHT * np.diff(gaps)
        if len(lobes) > 2:
            timing[0], timing[-1] = -timing[1], -timing[-2]
        sounds = []
        for (start, end), timing_odds in zip(lobes, timing, strict=True):
            odds = timing_odds + self.s1_log_odds(samples, start, end, self._vector)
            sounds.append(Sound("s1" if odds > 0 else "s2", start, end, round(float(np.tanh(abs(odds) / 2)), 3)))
        return sounds

    def s1_log_odds(self, samples: Array, start: int, end: int, vector: Vector) -> float:
        """Of S1 against S2, by the two GMM-HMMs alone."""
        vectors = sound_vectors(samples, start, end, vector, self._arrays)
        s1, s2 = (Hmm.from_arrays(self._arrays, f"{vector}.{name}").log_likelihood(vectors) for name in ("s1", "s2"))
        return s1 - s2
