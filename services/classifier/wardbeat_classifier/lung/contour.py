"""A second opinion on each phase that the breath network marks, from its contour and texture as a whole.

It is a kernel regression, and makes other mistakes than the network does. Where the network can follow the breathing
cycle, the order of the sounds is the better evidence, and this one is left out.
"""

from collections.abc import Mapping
from math import asinh, hypot, sqrt

import numpy as np

from wardbeat_classifier.lung import features
from wardbeat_classifier.lung.events import EXHALE, INHALE, runs
from wardbeat_classifier.lung.features import BREATH_BANDS, COARSE_BANDS, FINE_BANDS, FRAMES_PER_STEP
from wardbeat_core.arrays import Array
from wardbeat_core.jit import jit

FEWEST_FRAMES, MOST_FRAMES = 8, 32
"""No labelled phase is longer than a second, so only the first second of one is described."""
_PARTS = 8
_BANDS, _REGIONS, _EDGE_FRAMES = 8, 4, 3
_CYCLE_SWINGS = (0.4, 0.7)
"""Between these deviations of the network's cycle outputs, the second opinion fades from its full weight to none."""
FEATURES = {**features.FEATURES, "frames": [FEWEST_FRAMES, MOST_FRAMES], "parts": _PARTS}


def describe(phase: Array) -> Array:
    """Its spectrum, roughness and swell, whatever its level. `phase` is cut from `normalise`'s second channel."""
    fine, clicks = phase[:MOST_FRAMES, :FINE_BANDS].copy(), phase[:MOST_FRAMES, FINE_BANDS:].copy()
    colour, bands, tonality = _spectral_traits(fine, *BREATH_BANDS)
    spread, roughness, parts, regions = _course(bands, clicks.reshape(-1, COARSE_BANDS))
    traits = colour, spread, roughness, tonality, parts, regions[:_EDGE_FRAMES], regions[-_EDGE_FRAMES:]
    return np.concatenate(traits, axis=None, dtype=np.float32)


def kernel_features(weights: Mapping[str, Array], descriptions: Array) -> Array:
    """Random Fourier features stand in for a Gaussian kernel, so that no recording is stored."""
    angles = ((descriptions - weights["centre"]) / weights["scale"]).clip(-4, 4) @ weights["frequencies"]
    return np.concatenate([np.cos(angles), np.sin(angles)], axis=-1)


def trust(cycle: Array) -> float:
    """The second opinion's weight, from the network's cosine and sine for each step."""
    variance = sum(hypot(*row) ** 2 / len(row) - (sum(row) / len(row)) ** 2 for row in cycle.tolist())
    low, high = _CYCLE_SWINGS
    return min(1, max(0, (high - sqrt(max(0, variance))) / (high - low)))


def inhale_log_odds(weights: Mapping[str, Array], normalised: Array, path: Array, steps: slice) -> Array:
    """For each step of `path`, the verdict on the phase that it is in; 0 outside the phases that reach into `steps`."""
    phases = [
        run
        for phase in (INHALE, EXHALE)
        for run in runs(path == phase, path)
        if (run.end - run.start) * FRAMES_PER_STEP >= FEWEST_FRAMES and run.end > steps.start and run.start < steps.stop
    ]
    log_odds = np.zeros(len(path), np.float32)
    if phases:
        found = [describe(normalised[1, run.start * FRAMES_PER_STEP : run.end * FRAMES_PER_STEP]) for run in phases]
        for run, odds in zip(phases, kernel_features(weights, np.array(found)) @ weights["coefficients"], strict=True):
            log_odds[run.start : run.end] = odds
    return log_odds


@jit
def _spectral_traits(fine: Array, low: int, high: int) -> tuple[Array, Array, Array]:
    """The mean spectrum at half its resolution, relative to the columns from `low` to `high`; each frame's swing about
    it in _BANDS bands; and for each band, how much of the spectrum's ripple lasts from one frame to the next.
    """
    frames, columns = fine.shape
    width, spectrum, colour, level = columns // _BANDS, np.zeros(columns), np.zeros(columns // 2), 0.0
    for frame in range(frames):
        for column in range(columns):
            spectrum[column] += fine[frame, column] * (1 / frames)
    for column in range(low, high):
        level += spectrum[column] / (high - low)
    for column in range(columns):
        colour[column // 2] += (spectrum[column] - level) / 2

    bands, tonality, earlier_ripple = np.zeros((frames, _BANDS)), np.zeros(_BANDS), np.zeros(columns)
    for frame in range(frames):
        loudness = 0.0
        for column in range(columns):
            loudness += (fine[frame, column] - spectrum[column]) * (1 / columns)
        for band in range(_BANDS):
            swings = lasting = 0.0
            for column in range(band * width, (band + 1) * width):
                swing = fine[frame, column] - spectrum[column]
                swings, lasting = swings + swing, lasting + (swing - loudness) * earlier_ripple[column]
                earlier_ripple[column] = swing - loudness
            bands[frame, band], tonality[band] = swings / width, tonality[band] + lasting
    for band in range(_BANDS):
        tonality[band] = asinh(70 * tonality[band] / (width * (frames - 1)))
    return colour, bands, tonality


@jit
def _course(bands: Array, clicks: Array) -> tuple[Array, Array, Array, Array]:
    """Each band's spread; the mean change from row to row of each band, then of each column of `clicks`; and the
    swings of _REGIONS wider bands, in _PARTS equal parts of the phase and frame by frame.
    """
    frames, joined = len(bands), _BANDS // _REGIONS
    spread, roughness = np.zeros(_BANDS), np.zeros(_BANDS + clicks.shape[1])
    parts, regions = np.zeros((_PARTS, _REGIONS)), np.zeros((frames, _REGIONS))
    for band in range(_BANDS):
        for frame in range(frames):
            spread[band] += bands[frame, band] * bands[frame, band]
            roughness[band] += abs(bands[frame, band] - bands[max(0, frame - 1), band]) / (frames - 1)
            regions[frame, band // joined] += bands[frame, band] / joined
        spread[band] = sqrt(spread[band] / frames)
    for row in range(1, len(clicks)):
        for column in range(clicks.shape[1]):
            roughness[_BANDS + column] += abs(clicks[row, column] - clicks[row - 1, column]) * (1 / (len(clicks) - 1))
    # In slots this fine, a frame that straddles two parts is shared between them.
    for slot in range(frames * _PARTS):
        for region in range(_REGIONS):
            parts[slot // frames, region] += regions[slot // _PARTS, region] * (1 / frames)
    return spread, roughness, parts, regions
