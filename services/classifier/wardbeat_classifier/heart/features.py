"""The spectrogram that the segmenter and the murmur model share: 25 to 800 Hz, a frame every 20 ms."""

import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.jit import jit_fast
from wardbeat_core.messages.chest import CHEST_RATE_HZ
from wardbeat_core.spectral import hann, relative_level

SIZE = 160
HOP = 80
BINS = 32
BIN_HZ = CHEST_RATE_HZ / SIZE
_FLOOR = 1e-6
FEATURES = {"rate_hz": CHEST_RATE_HZ, "size": SIZE, "hop": HOP, "bins": BINS, "floor": _FLOOR}

_HALF = SIZE // 2
_ANGLES = 2 * np.pi / SIZE * np.outer(np.arange(1, BINS + 1), np.arange(_HALF))
_WAVES = (hann(SIZE)[_HALF:] * np.stack([np.cos(_ANGLES), np.sin(_ANGLES)])).astype(np.float32)
"""The windowed cosine and sine of each bin, from a frame's centre outwards."""


def band_energy(samples: Array, *, hop: int = HOP) -> Array:
    """Shape (frames, BINS). Frame i is centred on sample i * hop; past the ends, the samples are mirrored."""
    padded = np.concatenate([samples[_HALF:0:-1], samples, samples[-2 : -_HALF - 2 : -1]], dtype=np.float32)
    return _frame_energy(padded, hop, _WAVES)


@jit_fast
def _frame_energy(samples: Array, hop: int, waves: Array) -> Array:
    """For so few bins, a plain transform is faster than an FFT. Folding each frame at its centre halves it again."""
    total = 0.0
    for index in range(len(samples) - SIZE):
        total += samples[_HALF + index]
    twice_offset = np.float32(2 * total / max(1, len(samples) - SIZE))
    energy = np.empty((max(0, (len(samples) - SIZE) // hop + 1), BINS), np.float32)
    even, odd = np.empty(_HALF, np.float32), np.empty(_HALF, np.float32)
    for frame in range(len(energy)):
        window = samples[frame * hop : frame * hop + SIZE]
        for step in range(_HALF):
            even[step] = window[_HALF + step] + window[_HALF - step] - twice_offset
            odd[step] = window[_HALF + step] - window[_HALF - step]
        even[0] /= 2
        for k in range(BINS):
            real = imaginary = np.float32(0)
            for step in range(_HALF):
                real += waves[0, k, step] * even[step]
                imaginary += waves[1, k, step] * odd[step]
            energy[frame, k] = real * real + imaginary * imaginary
    return energy


def levels(energy: Array) -> Array:
    return relative_level(energy, floor=_FLOOR)
