"""The baseline: what lies below 250 Hz is the heart."""

import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.messages.chest import CHEST_RATE_HZ
from wardbeat_core.spectral import rfft

_CUTOFF_HZ = 250
_ORDER = 4
_RINGING_SAMPLES = 256


def band_split(mixture: Array) -> Array:
    """A Butterworth low-pass, run forwards and backwards."""
    size = 1 << (len(mixture) + _RINGING_SAMPLES - 1).bit_length()
    gain = 1 / (1 + (np.fft.rfftfreq(size, 1 / CHEST_RATE_HZ) / _CUTOFF_HZ) ** (2 * _ORDER))
    heart: Array = np.fft.irfft(rfft(mixture, size) * gain.astype(np.float32), size)[: len(mixture)]
    return heart
