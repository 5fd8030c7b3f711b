"""What spoils an ECG outside the laboratory, for augmentation."""

import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_dsp.ecg.features import prepare
from wardbeat_dsp.ecg.filters import RATE_HZ, FilterState, apply_filters

_BANDS = ((0.05, 0.8, 0.7), (0.5, 4, 0.3), (1, 10, 0.16), (4, 25, 0.18), (12, 125, 0.35), (0.5, 125, 0.3))
"""From wander to muscle noise: the band in Hz, and the largest deviation as a share of the QRS height."""
_LENGTH = 2**18


class Noise:
    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        frequencies_hz = np.fft.rfftfreq(_LENGTH, 1 / RATE_HZ) + 1e-6
        self.bands = []
        for low_hz, high_hz, most in _BANDS:
            gain = 1 / np.sqrt((1 + (low_hz / frequencies_hz) ** 4) * (1 + (frequencies_hz / high_hz) ** 4))
            band = np.fft.irfft(np.fft.rfft(rng.normal(size=_LENGTH)) * gain)
            self.bands.append(most * band / band.std())

    def band(self, which: int, length: int) -> Array:
        start = self.rng.integers(_LENGTH - length)
        piece: Array = self.bands[which][start : start + length]
        return piece

    def background(self, length: int) -> Array:
        """A few bands, steady or in bursts, for a QRS height of 1."""
        rng = self.rng
        noise = self.band(5, length) * 10 ** rng.uniform(-3, -1.2)
        for which in rng.integers(len(_BANDS), size=rng.integers(1, 4)):
            band = self.band(which, length) * rng.random() ** 1.5
            if rng.random() < 0.5:
                away = np.square((np.arange(length) - rng.integers(length)) / rng.uniform(30, 400))
                band *= 1.8 / (1 + away * away * away)
            noise += band
        return noise

    def jumps(self, length: int) -> Array:
        """An electrode that shifts: steps that decay, and clicks."""
        rng = self.rng
        noise = np.zeros(length)
        for start in rng.integers(length, size=rng.integers(1, 4)):
            after = np.arange(length - start) + 1
            height = rng.choice([-1, 1]) * 10 ** rng.uniform(-0.6, 0.6)
            if rng.random() < 0.3:
                noise[start] += height
            else:
                rise = 1 - np.exp(-after / 10 ** rng.uniform(-0.5, 1.3))
                noise[start:] += height * rise * np.exp(-after / rng.uniform(40, 400))
        return noise


def as_served(samples: Array, kept: int, length: int) -> Array:
    """The network's input for the last `kept` samples, through the front end's own filters."""
    trace = apply_filters(FilterState(offset=float(samples[0])), samples.astype(np.float32))
    served: Array = prepare(trace[-kept:], length)[1][0]
    return served
