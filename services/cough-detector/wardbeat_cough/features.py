"""What the voters see. Every feature is relative to the piece's loudest band, so the recording's level drops out."""

import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.jit import jit_fast
from wardbeat_core.messages.room import ROOM_RATE_HZ
from wardbeat_core.spectral import mel_bank, mfcc, power, stft

WINDOW = 512
HOP = 256
BANDS = 48
LOW_HZ, HIGH_HZ = 60, 7600
RANGE_DB = 60
FEATURES = {
    "rate_hz": ROOM_RATE_HZ,
    "window": WINDOW,
    "hop": HOP,
    "bands": BANDS,
    "band_hz": [LOW_HZ, HIGH_HZ],
    "range_db": RANGE_DB,
}

PIECE_FRAMES = 62
VOTER_BANDS = 16
_HMM_COEFFICIENTS = 8
VOTER_FEATURES = FEATURES | {"piece_frames": PIECE_FRAMES, "voter_bands": VOTER_BANDS}

_BANK = mel_bank(rate_hz=ROOM_RATE_HZ, size=WINDOW, bands=BANDS, low_hz=LOW_HZ, high_hz=HIGH_HZ)
_IMAGE_FRAMES = np.arange(2 * PIECE_FRAMES)
_POOLING = np.tile(np.eye(VOTER_BANDS, dtype=np.float32).repeat(BANDS // VOTER_BANDS, axis=0), (2, 1))
"""Sums two frames, side by side, into one of VOTER_BANDS."""
_LOUD_FRAMES = 8
_RANKS = (0, 1, 6, 20, 41, 55, 59, 60)


def mel_power(samples: Array) -> Array:
    """Shape (frames, BANDS); frame i is centred on sample i * HOP."""
    mel: Array = power(stft(samples, size=WINDOW, hop=HOP, center=True)) @ _BANK
    return mel


def relative_levels(mel: Array) -> Array:
    """1 for the loudest cell, falling in proportion to decibels to 0 at RANGE_DB below it."""
    levels: Array = mel * (1 / max(float(mel.max()), 1e-30))
    np.log10(np.maximum(levels, 10 ** (-RANGE_DB / 10), out=levels), out=levels)
    levels *= 10 / RANGE_DB
    levels += 1
    return levels.astype(np.float32, copy=False)


def piece_image(mel: Array) -> Array:
    """Shape (PIECE_FRAMES, VOTER_BANDS). As published, a sound shorter than 2 s is repeated to fill them."""
    return relative_levels(mel.take(_IMAGE_FRAMES, axis=0, mode="wrap").reshape(PIECE_FRAMES, -1) @ _POOLING)


def piece_statistics(image: Array) -> Array:
    """The forest's input: how each band is spread over time, how it moves, and the spectrum of the loud frames."""
    by_band, by_rank = _statistics(image)
    return np.concatenate([by_band.ravel()[:-1], by_rank.ravel()], dtype=np.float32)


@jit_fast
def _statistics(image: Array) -> tuple[Array, Array]:
    """Per band: `_spread`, the loud frames' level, and its step to the next band. Per rank: change, and loudness."""
    frames, bands = image.shape
    loudness, rises = np.zeros(frames), np.empty(frames - 1)
    for frame in range(frames):
        for band in range(bands):
            loudness[frame] += image[frame, band] / bands
        if frame:
            rises[frame - 1] = loudness[frame] - loudness[frame - 1]
    by_loudness, by_rise = _order(loudness), _order(rises)
    by_band, by_rank = np.zeros((7, bands)), np.empty((2, len(_RANKS)))
    for band in range(bands):
        for row, value in enumerate(_spread(image[:, band])):
            by_band[row, band] = value
        for frame in by_loudness[-_LOUD_FRAMES:]:
            by_band[5, band] += image[frame, band] / _LOUD_FRAMES
        if band:
            by_band[6, band - 1] = by_band[5, band] - by_band[5, band - 1]
    for column, rank in enumerate(_RANKS):
        by_rank[0, column] = rises[by_rise[rank]]
        by_rank[1, column] = loudness[by_loudness[rank]] - loudness[by_loudness[-1]]
    return by_band, by_rank


@jit_fast
def _spread(levels: Array) -> tuple[float, float, float, float, float]:
    """The mean and the deviation; then the deviation, the largest and the least of the changes."""
    count, total = len(levels), 0.0
    for level in levels:
        total += level
    mean, mean_change = total / count, (levels[-1] - levels[0]) / (count - 1)
    squares, change_squares, largest, least = (levels[0] - mean) ** 2, 0.0, -np.inf, np.inf
    for frame in range(1, count):
        change = levels[frame] - levels[frame - 1]
        squares += (levels[frame] - mean) ** 2
        change_squares += (change - mean_change) ** 2
        largest, least = max(largest, change), min(least, change)
    return mean, np.sqrt(squares / count), np.sqrt(change_squares / (count - 1)), largest, least


@jit_fast
def _order(values: Array) -> Array:
    """A stable argsort, by insertion. Numba's own takes seconds to compile."""
    order = np.empty(len(values), np.int64)
    for index in range(len(values)):
        place = index
        while place and values[order[place - 1]] > values[index]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = index
    return order


def piece_sequence(image: Array) -> Array:
    """The HMMs' input: cepstra and their changes."""
    cepstra = mfcc(image, coefficients=_HMM_COEFFICIENTS)
    return np.concatenate([cepstra[1:], cepstra[1:] - cepstra[:-1]], axis=1)
