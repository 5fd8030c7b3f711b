"""The spectrogram that the network and the NMF both mask. Above 1 kHz there is only lung sound.

It is the lowest bins of `spectral.stft(center=True)`, at a fraction of the work. Frames overlap, so each block of `hop`
samples is transformed once, by a matrix product, and a frame is the sum of its blocks, each turned by its delay. The
Hann window is then three taps across the bins. The way back takes the same steps in reverse.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.jit import jit_fast
from wardbeat_core.messages.chest import CHEST_RATE_HZ
from wardbeat_core.spectral import hann

MODELS_DIR = Path(__file__).with_name("models")
SIZE = 256
BINS = 64
BIN_HZ = CHEST_RATE_HZ / SIZE

_MARGIN = SIZE // 2
_WAVES = np.exp(-2j * np.pi / SIZE * np.outer(np.arange(SIZE), np.arange(-1, BINS + 1))).astype(np.complex64)
"""Shape (SIZE, BINS + 2): the window's taps reach one bin past each end."""
_HANN_CENTRE, _HANN_SIDE = np.float32(0.5), np.float32(-0.25)


def band_spectrum(samples: Array, *, hop: int, offset: float = 0.0) -> Array:
    """Of `samples - offset`, with shape (frames, BINS). `hop` must divide SIZE, and be at most half of it.

    The last samples lie between two frames' centres, where the inverse transform is well conditioned.
    """
    padded = np.zeros(len(samples) + -len(samples) % hop + 2 * _MARGIN, np.float32)
    np.subtract(samples, offset, out=padded[_MARGIN : _MARGIN + len(samples)])
    blocks = padded.reshape(-1, hop) @ _WAVES[:hop].view(np.float32)
    return _join_blocks(blocks.view(np.complex64), _turns(hop))


def apply_mask(mixture: Array, find_mask: Callable[[Array], Array], *, hop: int) -> Array:
    """What `find_mask(band_spectrum)` lets through, as long as the mixture. An offset is no heart sound."""
    spectrum = band_spectrum(mixture, hop=hop, offset=mixture.sum() / len(mixture))
    blocks = _split_frames(spectrum, find_mask(spectrum), _turns(hop))
    samples: Array = (blocks.view(np.float32) @ _WAVES[:hop].view(np.float32).T).ravel()
    samples *= _inverse_gain(len(spectrum), hop)
    return samples[_MARGIN : _MARGIN + len(mixture)]


@cache
def _turns(hop: int) -> Array:
    """For each block of a frame, the phase that its delay gives each bin."""
    return np.ascontiguousarray(_WAVES[::hop])


@lru_cache(maxsize=4)
def _inverse_gain(frames: int, hop: int) -> Array:
    """Undoes both windows. The 2 stands for the negative frequencies."""
    weight = np.zeros((frames - 1) * hop + SIZE, np.float32)
    for start in range(0, frames * hop, hop):
        weight[start : start + SIZE] += hann(SIZE) ** 2
    gain: Array = 2 / SIZE / np.maximum(weight, 1e-8)
    return gain


@jit_fast
def _join_blocks(blocks: Array, turns: Array) -> Array:
    spectrum = np.empty((len(blocks) - len(turns) + 1, BINS), np.complex64)
    unwindowed = np.empty(BINS + 2, np.complex64)
    for frame in range(len(spectrum)):
        unwindowed[:] = 0
        for delay in range(len(turns)):
            for k in range(BINS + 2):
                unwindowed[k] += turns[delay, k] * blocks[frame + delay, k]
        for k in range(BINS):
            spectrum[frame, k] = _HANN_CENTRE * unwindowed[k + 1] + _HANN_SIDE * (unwindowed[k] + unwindowed[k + 2])
    return spectrum


@jit_fast
def _split_frames(spectrum: Array, mask: Array, turns: Array) -> Array:
    blocks = np.zeros((len(spectrum) + len(turns) - 1, BINS + 2), np.complex64)
    masked, windowed = np.zeros(BINS + 4, np.complex64), np.empty(BINS + 2, np.complex64)
    for frame in range(len(spectrum)):
        for k in range(BINS):
            masked[k + 2] = mask[frame, k] * spectrum[frame, k]
        masked[2] /= 2  # 0 Hz has no negative twin
        for k in range(BINS + 2):
            windowed[k] = _HANN_CENTRE * masked[k + 1] + _HANN_SIDE * (masked[k] + masked[k + 2])
        for delay in range(len(turns)):
            for k in range(BINS + 2):
                blocks[frame + delay, k] += turns[delay, k].conjugate() * windowed[k]
    return blocks
