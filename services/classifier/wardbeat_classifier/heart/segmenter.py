"""The default segmenter: a network names each frame's phase, and a duration-aware HMM keeps the phases in order."""

from enum import IntEnum
from typing import Literal

import numpy as np

from wardbeat_classifier import MODELS_DIR
from wardbeat_classifier.heart.features import FEATURES, HOP
from wardbeat_classifier.heart.rhythm import Sound
from wardbeat_core.arrays import Array
from wardbeat_core.jit import jit
from wardbeat_core.models import load_onnx

MODEL = "heart-segmenter"


class Phase(IntEnum):
    S1 = 0
    SYSTOLE = 1
    S2 = 2
    DIASTOLE = 3
    NO_HEART = 4


_MIN_FRAMES = {Phase.S1: 3, Phase.SYSTOLE: 1, Phase.S2: 2, Phase.DIASTOLE: 2, Phase.NO_HEART: 1}
_PHASE_OF_STATE = np.repeat(list(_MIN_FRAMES), list(_MIN_FRAMES.values()))
_CAN_STAY = np.append(np.diff(_PHASE_OF_STATE) != 0, True)
_SOUND_OF_PHASE: dict[int, Literal["s1", "s2"]] = {Phase.S1: "s1", Phase.S2: "s2"}
_TINY = np.float32(1e-6)
_SWITCH_COST = 8.0
"""Of losing or finding the heart, as a log-likelihood."""
_REVISED_FRAMES = 25
"""The last answers were given without what follows them, so the network gives them again."""
_LEAD_FRAMES = 25
"""Before those, the network hears this much more, only to find its place."""


class NetworkSegmenter:
    def __init__(self) -> None:
        self._model = load_onnx(MODELS_DIR, MODEL, features=FEATURES, inputs=["level"])
        decode(np.full((2, len(Phase)), 0.2, np.float32), 2 * HOP)

    def probabilities(self, level: Array, known: Array | None = None) -> Array:
        """Each frame's probability of each `Phase`. `known` is an earlier answer for the leading frames."""
        if known is None or len(known) <= _REVISED_FRAMES + _LEAD_FRAMES:
            return self._run(level)
        settled = len(known) - _REVISED_FRAMES
        return np.concatenate([known[:settled], self._run(level[settled - _LEAD_FRAMES :])[_LEAD_FRAMES:]])

    def _run(self, level: Array) -> Array:
        even = np.concatenate([level, level[-1:]]) if len(level) % 2 else level
        probabilities: Array = self._model.run(level=even[None])[0][0, : len(level)]
        return probabilities


def decode(probabilities: Array, length: int) -> list[Sound]:
    """The sounds in `length` samples, from each frame's probability of each `Phase`."""
    return [
        Sound(_SOUND_OF_PHASE[phase], start, end, score)
        for phase, start, end, score in _sounds(probabilities, np.log(probabilities + _TINY), HOP, length)
    ]


@jit
def _sounds(probabilities: Array, emissions: Array, hop: int, length: int) -> list[tuple[int, int, int, float]]:
    """The phase, start, end and highest probability of each run of S1 or S2 on the best path."""
    phases = _viterbi(emissions)
    sounds = []
    start, score = 0, 0.0
    for frame, phase in enumerate(phases):
        score = max(score, probabilities[frame, phase])
        last = frame == len(phases) - 1
        if last or phases[frame + 1] != phase:
            end = length if last else frame * hop + hop // 2
            if phase in (Phase.S1.value, Phase.S2.value):
                sounds.append((phase, start, end, round(score, 3)))
            start, score = end, 0.0
    return sounds


@jit
def _viterbi(emissions: Array) -> Array:
    """Each frame's phase on the best path round a ring of states.

    The last state is off the ring: any state may enter or leave it.
    """
    frames, states = len(emissions), len(_PHASE_OF_STATE)
    off = states - 1
    came_from = np.empty((frames, states), np.int8)
    best, before = np.empty(states), np.empty(states)
    for state in range(states):
        best[state] = emissions[0, _PHASE_OF_STATE[state]]
    for frame in range(1, frames):
        best, before = before, best
        for state in range(states):
            source = _leader(before, off) if state == off else off
            value = before[source] - _SWITCH_COST
            previous = state - 1 if state else off - 1
            if state != off and before[previous] > value:
                source, value = previous, before[previous]
            if _CAN_STAY[state] and before[state] > value:
                source, value = state, before[state]
            came_from[frame, state] = source
            best[state] = value + emissions[frame, _PHASE_OF_STATE[state]]
    phases = np.empty(frames, np.int64)
    state = _leader(best, states)
    for frame in range(frames - 1, 0, -1):
        phases[frame] = _PHASE_OF_STATE[state]
        state = came_from[frame, state]
    phases[0] = _PHASE_OF_STATE[state]
    return phases


@jit
def _leader(values: Array, count: int) -> int:
    """Where the highest of the first `count` values is."""
    leader = 0
    for index in range(1, count):
        if values[index] > values[leader]:
            leader = index
    return leader
