"""Finds QRS complexes: a network proposes them, and the size of the recent beats keeps it honest."""

import math
from itertools import starmap
from statistics import median

import msgspec
import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.jit import jit
from wardbeat_core.models import OnnxModel
from wardbeat_dsp.ecg.features import DECIMATION, prepare
from wardbeat_dsp.ecg.filters import RATE_HZ

WINDOW = 1024
FRAME = 8
"""The network sees `WINDOW` samples, and gives a score for every `FRAME`."""
SURE = 0.9
_LIKELY, _POSSIBLE = 0.5, 0.15
_POSSIBLE_LOGIT = math.log(_POSSIBLE / (1 - _POSSIBLE))
_REFRACTORY = 0.17 * RATE_HZ
_PEAK_REACH = 16
_REMEMBERED = 15
_SHRUNK, _VANISHED = 0.35, 0.04
"""As shares of the usual QRS height."""
_SHARP_PER_S = 35
"""Steepest slope over height. A P wave stays below this, and a narrow QRS complex above."""


class Peak(msgspec.Struct, gc=False):
    at: float
    """Its index in the stretch, between samples."""
    probability: float
    height: float
    sharpness_per_s: float
    lean: float
    """From -1, wholly below the baseline, to 1."""


class BeatState(msgspec.Struct):
    """What the recent beats were like. Only beats change it, so it cannot sink into the noise when they stop."""

    latest: float = -1e9
    heights: list[float] = []
    sharpnesses_per_s: list[float] = []
    lean: float = 0.0

    @property
    def height(self) -> float | None:
        return median(self.heights) if len(self.heights) >= 3 else None


class View(msgspec.Struct):
    """The last `WINDOW` of a trace, without its baseline, and the network's scores for it."""

    level: Array
    logits: Array


class BeatNetwork:
    def __init__(self, model: OnnxModel) -> None:
        self.model = model
        try:
            model.run(trace=np.zeros((2, 1, WINDOW // DECIMATION), np.float32))
            self.takes_batches = True
        except Exception:  # onnxruntime's errors share no narrower base
            self.takes_batches = False

    def look(self, traces: list[Array]) -> list[View]:
        """All in one call, unless the model file fixes its batch at one. A view does not depend on the others."""
        if len(traces) > 1 and not self.takes_batches:
            return [view for trace in traces for view in self.look([trace])]
        levels, inputs = zip(*[prepare(trace, WINDOW) for trace in traces], strict=True)
        logits = self.model.run(trace=np.concatenate(inputs))[0]
        return [View(level, logits[row]) for row, level in enumerate(levels)]


def propose(view: View, end: int, lean: float) -> list[Peak]:
    """Every possible QRS complex in a view that ends at the index `end`."""
    return list(starmap(Peak, _peaks(view.logits, view.level, end - len(view.level), lean).tolist()))


def accept(
    state: BeatState, peaks: list[Peak], after: float, until: float, *, usual_height: float | None, noisy: bool
) -> list[Peak]:
    """The new beats among the peaks between two indices."""
    beats = []
    for peak in peaks:
        if not after <= peak.at < until or peak.at < state.latest + _REFRACTORY:
            continue
        if usual_height is not None and _all_below(peaks, _SHRUNK * usual_height):
            # The network ignores gain, and this is either a weaker lead or P waves with nothing after them.
            sharp = peak.sharpness_per_s >= min(_SHARP_PER_S, 0.8 * max(state.sharpnesses_per_s))
            is_beat = peak.probability >= SURE and sharp and peak.height > _VANISHED * usual_height
        elif noisy or (usual_height is None and sum(other.probability >= SURE for other in peaks) < 2):
            is_beat = peak.probability >= SURE
        else:
            is_beat = peak.probability >= _LIKELY
        if is_beat:
            beats.append(peak)
            _remember(state, peak)
    return beats


def confidence(peaks: list[Peak], after: float, until: float) -> float:
    """From 0 to 1: how clearly each peak between two indices is a beat or is none. Without any beat it is 0."""
    beats, doubt = 0, 0.0
    for peak in peaks:
        if after < peak.at < until:
            likely = peak.probability >= _LIKELY
            beats += likely
            doubt += 2 * (1 - peak.probability if likely else peak.probability)
    return max(0.0, 1 - doubt / beats) if beats else 0.0


def _all_below(peaks: list[Peak], height: float) -> bool:
    return max([peak.height for peak in peaks]) < height


def _remember(state: BeatState, beat: Peak) -> None:
    state.latest = beat.at
    if beat.probability >= SURE:
        state.heights = [*state.heights[1 - _REMEMBERED :], beat.height]
        state.sharpnesses_per_s = [*state.sharpnesses_per_s[1 - _REMEMBERED :], beat.sharpness_per_s]
        state.lean += (beat.lean - state.lean) / len(state.heights)


@jit
def _peaks(logits: Array, level: Array, start: int, usual_lean: float) -> Array:
    """One row of `Peak`'s fields for each score that is the highest within 130 ms. `level` begins at `start`."""
    scores = logits[:, 0]
    rows = np.empty((len(scores), 5))
    count = 0
    for frame in range(len(scores)):
        near_first = max(0, frame - 4)
        if scores[frame] < _POSSIBLE_LOGIT or near_first + np.argmax(scores[near_first : frame + 5]) != frame:
            continue
        centre = frame * FRAME - (WINDOW - len(level))
        first = max(0, centre - _PEAK_REACH)
        piece = level[first : max(0, centre + _PEAK_REACH + 1)]
        if len(piece) < _PEAK_REACH:
            continue
        top, bottom = int(np.argmax(piece)), int(np.argmin(piece))
        height = piece[top] - piece[bottom]
        if height == 0:
            continue
        lean = max(-1.0, min(1.0, (piece[top] + piece[bottom]) / height))
        # Where R and S are about equal, staying with the usual one keeps the intervals free of jitter.
        at = top if lean + (0.35 if usual_lean > -0.2 else -0.35) > 0 else bottom
        slope = 0.0
        for index in range(1, len(piece)):
            slope = max(slope, abs(piece[index] - piece[index - 1]))
        row = rows[count]
        row[0], row[1] = start + first + at + _tip_offset(piece, at), 1 / (1 + np.exp(-float(scores[frame])))
        row[2], row[3], row[4] = height, slope * RATE_HZ / height, lean
        count += 1
    return rows[:count]


@jit
def _tip_offset(piece: Array, at: int) -> float:
    """How far from the sample `at` the tip of a parabola through it and its neighbours lies."""
    if not 0 < at < len(piece) - 1:
        return 0.0
    offset: float = 0.5 * (piece[at - 1] - piece[at + 1]) / (piece[at - 1] - 2 * piece[at] + piece[at + 1] + 1e-30)
    return max(-0.5, min(0.5, offset))
