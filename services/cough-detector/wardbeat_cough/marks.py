"""Turns frame-by-frame evidence into single coughs, each with its start and end."""

import math
from typing import NamedTuple

import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.messages.room import ROOM_RATE_HZ, RoomSegment
from wardbeat_cough.features import HOP

STEP_S = 2 * HOP / ROOM_RATE_HZ
"""The network answers once for every two frames."""
MIN_SPACING_S = 0.15
"""Two coughs never start closer than this."""

_MIN_STEPS, _MAX_STEPS = 4, 45
_BODY_STEPS = 7
_MIN_ONSET = 0.1
_MIN_BURST_SCORE = 0.5
_BURST_FRAMES = 19
"""0.3 s. A second jump in level that soon is the voiced end of the same cough."""


class Mark(NamedTuple):
    start_s: float
    end_s: float
    score: float


def mark_coughs(inside: Array, onset: Array) -> list[Mark]:
    """Every candidate, however weak. The arguments are the network's two probabilities for each step.

    A cough starts at a peak of `onset`, and lasts until the next does or until `inside` falls to half.
    """
    # An onset between two steps shares its probability between them.
    padded = [0.0, *onset.tolist(), 0.0]
    strength = [min(1.0, (a + b + c) / 2) for a, b, c in zip(padded, padded[1:], padded[2:], strict=False)]
    marks = []
    limit = len(inside)
    for start in reversed(_starts(strength)):
        body = inside[start + 1 : min(limit, start + _MAX_STEPS)].tolist()
        if len(body) < _MIN_STEPS - 1:
            continue
        level = sum(body[:_BODY_STEPS]) / min(len(body), _BODY_STEPS)
        faded = next((step for step in range(_MIN_STEPS - 1, len(body)) if body[step] < level / 2), len(body))
        marks.append(Mark(start * STEP_S, (start + 1 + faded) * STEP_S, math.sqrt(level * strength[start])))
        if strength[start] >= 3 * _MIN_ONSET:  # a faint candidate must not cut the cough before it short
            limit = start
    return marks[::-1]


def _starts(strength: list[float]) -> list[int]:
    """The steps at which it peaks, in order. Of two that are too close, the stronger stays."""
    peaks = [
        step
        for step, value in enumerate(strength)
        if value >= _MIN_ONSET and value == max(strength[max(0, step - 1) : step + 2])
    ]
    starts: list[int] = []
    for step in sorted(peaks, key=strength.__getitem__, reverse=True):
        if all(abs(step - other) * STEP_S >= MIN_SPACING_S for other in starts):
            starts.append(step)
    return sorted(starts)


def mark_bursts(mel: Array, score: float) -> list[Mark]:
    """Splits a piece by loudness alone, for the published vote, which judges only the whole piece.

    A burst starts where the level jumps by 10 dB to within 12 dB of the peak, and ends 25 dB below the peak.
    """
    level_db = 10 * np.log10(mel.sum(axis=1) / max(float(mel.sum(axis=1).max()), 1e-30) + 1e-6)
    level_db = np.pad(level_db, (4, 0), constant_values=-60)
    jumps = (level_db[4:] - level_db[:-4] > 10) & (level_db[4:] > -12)
    onset = np.diff(jumps.astype(float), prepend=0).clip(0)
    for frame in np.flatnonzero(onset):
        if onset[frame]:
            onset[frame + 1 : frame + _BURST_FRAMES] = 0
    steps = len(mel) // 2
    marks = mark_coughs((level_db[4:] > -25)[: 2 * steps : 2].astype(float), onset[: 2 * steps].reshape(-1, 2).max(1))
    return [mark._replace(score=score) for mark in marks if mark.score >= _MIN_BURST_SCORE]


def own_marks(marks: list[Mark], segment: RoomSegment) -> list[Mark]:
    """The marks that start in the piece itself rather than in its context, timed from its `t_us`.

    Neighbours may place an onset a step apart, so each piece reaches a little way back. The stage drops repeats.
    """
    lead_s, length_s = segment.lead / ROOM_RATE_HZ, len(segment.samples) / ROOM_RATE_HZ
    return [
        Mark(start_s - lead_s, min(end_s, length_s) - lead_s, score)
        for start_s, end_s, score in marks
        if lead_s - 3 * STEP_S <= start_s < length_s - segment.tail / ROOM_RATE_HZ
    ]
