"""The spectrogram that all the lung networks share.

A frame holds 64 fine bands for wheezes, then 4 x 8 coarse bands, 8 ms apart, for crackles. The networks answer once a
step, which is two frames.
"""

import numpy as np

from wardbeat_classifier.lung.filter_bank import FilterBank
from wardbeat_core import spectral
from wardbeat_core.arrays import Array
from wardbeat_core.jit import jit_fast
from wardbeat_core.messages.chest import CHEST_RATE_HZ

FRAME_SIZE, FRAME_HOP = 256, 128
FRAMES_PER_STEP = 2
STEP_SAMPLES = FRAMES_PER_STEP * FRAME_HOP
STEP_S = STEP_SAMPLES / CHEST_RATE_HZ
WINDOW_STEPS = 160
"""What a network sees at once: 10.24 s."""
MARGIN_SAMPLES = (FRAME_SIZE - FRAME_HOP) // 2
"""How far a frame reaches beyond its hop, on each side."""

FINE_BANDS, COARSE_BANDS, SUBFRAMES = 64, 8, 4
COLUMNS = FINE_BANDS + SUBFRAMES * COARSE_BANDS
BREATH_BANDS = (4, 30)
"""The range of fine bands that sets the level of a breath."""
DB_PER_CODE = 0.75
"""Levels are bytes, which keeps the stored state small. Code 0 is digital silence."""

_SUBFRAME_SIZE, _SUBFRAME_HOP = 64, FRAME_HOP // SUBFRAMES
_FIRST_SUBFRAME_SAMPLE = 47
"""Centres a frame's subframes on it."""
_FLOOR_DB = -130
_RANGE_DB = 50
_FINE = spectral.mel_bank(rate_hz=CHEST_RATE_HZ, size=FRAME_SIZE, bands=FINE_BANDS, low_hz=50, high_hz=1900)
_COARSE = spectral.mel_bank(rate_hz=CHEST_RATE_HZ, size=_SUBFRAME_SIZE, bands=COARSE_BANDS, low_hz=80, high_hz=1600)
_FINE_BANK = FilterBank(_FINE, hop=FRAME_HOP, floor_db=_FLOOR_DB, db_per_code=DB_PER_CODE)
_COARSE_BANK = FilterBank(_COARSE, hop=_SUBFRAME_HOP, floor_db=_FLOOR_DB, db_per_code=DB_PER_CODE)

COLUMN_HZ = np.concatenate(
    [np.linspace(0, CHEST_RATE_HZ / 2, len(bank)) @ bank / bank.sum(axis=0) for bank in (_FINE, *[_COARSE] * SUBFRAMES)]
).astype(np.float32)

FEATURES = {
    "rate_hz": CHEST_RATE_HZ,
    "frame": [FRAME_SIZE, FRAME_HOP],
    "bands": [FINE_BANDS, COARSE_BANDS, SUBFRAMES],
    "window_steps": WINDOW_STEPS,
    "normalisation": "band mean and breath level",
}


def levels(samples: Array) -> Array:
    """uint8 of shape (frames, COLUMNS), for every whole frame."""
    fine = _FINE_BANK.codes(samples)
    # The second difference keeps rumble from leaking through so short a window.
    slopes = samples[1:] - samples[:-1]
    coarse = _COARSE_BANK.codes((slopes[1:] - slopes[:-1])[_FIRST_SUBFRAME_SAMPLE:])[: len(fine) * SUBFRAMES]
    return np.concatenate([fine, coarse.reshape(len(fine), SUBFRAMES * COARSE_BANDS)], axis=1)


def recording_levels(samples: Array) -> Array:
    """The levels of a whole recording, as the listener computes them piece by piece: whole steps only."""
    found = levels(np.pad(samples, MARGIN_SAMPLES, mode="edge"))
    return found[: len(found) - len(found) % FRAMES_PER_STEP]


def normalise(codes: Array) -> Array:
    """Shape (2, frames, COLUMNS), the same at any gain, and zero where the frame is digital silence.

    The first channel is relative to each band's mean, which removes the stethoscope's colour. The second is relative
    to the level of the breath bands, and keeps the spectrum's shape.
    """
    return _normalise(np.array(codes, np.float32, order="C"))


@jit_fast
def _normalise(codes: Array) -> Array:
    output, heard = np.zeros((2, len(codes), COLUMNS), np.float32), np.zeros(len(codes), np.float32)
    (low, high), total, count = BREATH_BANDS, 0.0, 0
    for frame in range(len(codes)):
        for band in range(low, high):
            heard[frame] += codes[frame, band]
        total += heard[frame]
        count += heard[frame] != 0
    level, sums = np.float32(total / (max(1, count) * (high - low))), np.zeros(COLUMNS, np.float32)
    limit, step_db = np.float32(_RANGE_DB), np.float32(DB_PER_CODE)
    for frame in range(len(codes)):
        if heard[frame]:
            for column in range(COLUMNS):
                output[0, frame, column] = min(max((codes[frame, column] - level) * step_db, -limit), limit)
                sums[column] += output[0, frame, column]
    for frame in range(len(codes)):
        if heard[frame]:
            for column in range(COLUMNS):
                decibels = output[0, frame, column]
                output[0, frame, column] = (decibels - sums[column] / np.float32(count)) * np.float32(1 / 8)
                output[1, frame, column] = decibels * np.float32(1 / 20)
    return output
