"""Other stethoscopes, other rooms and a heart in the way, applied to the spectrogram."""

from collections.abc import Sequence

import numpy as np

from wardbeat_classifier.lung.features import COLUMN_HZ, DB_PER_CODE, FINE_BANDS, levels
from wardbeat_core.arrays import Array

_OCTAVES = np.log2(COLUMN_HZ / 300)
_HEART_BANDS, _ABOVE_HEART_BANDS = slice(0, 10), slice(10, 30)
_NEPERS_PER_CODE = np.float32(DB_PER_CODE * np.log(10) / 10)
_MIDDLE_CODE = 128


def stretch(codes: Array, *, start: float, speed: float, frames: int) -> tuple[Array, Array]:
    """`frames` frames from frame `start` on, silent outside the recording, and the frame that each came from."""
    source = np.floor(start + speed * np.arange(frames)).astype(int)
    inside = (source >= 0) & (source < len(codes))
    return codes[np.where(inside, source, 0)] * inside[:, None], source


class Augmenter:
    def __init__(self, hearts: Sequence[Array], rng: np.random.Generator) -> None:
        self._rng = rng
        self._hearts = hearts
        self.noise = levels(rng.normal(0, 0.01, 240_000).astype(np.float32))

    def __call__(self, codes: Array, strength: float = 1.0) -> Array:
        """Digital silence stays silent. `strength` scales both how often and how much."""
        rng = self._rng
        heard = codes.any(axis=1)
        if not heard.any():
            return codes
        power = _to_power(codes[heard])
        shifted = np.clip(np.arange(FINE_BANDS) + round(rng.normal(0, 1.2 * strength)), 0, FINE_BANDS - 1)
        power[:, :FINE_BANDS] = power[:, shifted]
        if rng.random() < 0.4 * strength:
            heart = self._excerpt(self._hearts[int(rng.integers(len(self._hearts)))], len(power))
            heart *= power[:, _HEART_BANDS].mean() / heart[:, _HEART_BANDS].mean() * 10 ** rng.uniform(-1, 1)
            # A separator leaves either some of the heart, or holes where it was.
            power = power + heart if rng.random() < 0.7 else power * np.maximum(power / (power + heart), 0.05)
        power *= self._colour(strength)
        if rng.random() < 0.4 * strength:
            noise = self._excerpt(self.noise, len(power)) * 10 ** (rng.uniform(-0.6, 0) * _OCTAVES)
            level = np.exp(np.log(power[:, _ABOVE_HEART_BANDS]).mean()) / noise[:, _ABOVE_HEART_BANDS].mean()
            power += noise * (level * 10 ** rng.uniform(-3, -0.5))
        output = np.zeros(codes.shape, np.float32)
        output[heard] = np.maximum(np.log(power) / _NEPERS_PER_CODE + _MIDDLE_CODE, 1)
        return output

    def _colour(self, strength: float) -> Array:
        """A tilt, a ripple and sometimes band limits, as a gain in power for each column."""
        rng = self._rng
        decibels = rng.normal(0, 3) * _OCTAVES + rng.normal(0, 2.5) * np.sin(2 * _OCTAVES + rng.uniform(0, 7))
        if rng.random() < 0.25:
            decibels -= rng.uniform(10, 60) * np.maximum(0, _OCTAVES - rng.uniform(1, 2.2))
        if rng.random() < 0.25:
            decibels -= rng.uniform(6, 24) * np.maximum(0, rng.uniform(-2, -0.5) - _OCTAVES)
        gains: Array = (10 ** (strength * decibels / 10)).astype(np.float32)
        return gains

    def _excerpt(self, codes: Array, frames: int) -> Array:
        return _to_power(codes[(self._rng.integers(len(codes)) + np.arange(frames)) % len(codes)])


def _to_power(codes: Array) -> Array:
    power: Array = np.exp((codes.astype(np.float32) - _MIDDLE_CODE) * _NEPERS_PER_CODE)
    return power
