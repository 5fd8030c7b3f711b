"""Turns the networks' scores, one per step, into timed events."""

import re

import msgspec
import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.jit import jit

LONGEST_STEPS = 160
"""A sound that goes on for longer is reported in parts, so that no report waits for ever."""
SHORTEST_STEPS = {"crackle": 2, "wheeze": 2, "inhale": 3, "exhale": 3}
LEAST_PEAK = {"crackle": 0.5, "wheeze": 0.5, "inhale": 0, "exhale": 0}
"""The card's threshold sets how far a sound extends, but at some point it must also be likelier than not."""

QUIET, INHALE, EXHALE = range(3)
_SWITCH_COST = 2.0
_TRUE_BYTES = re.compile(b"\x01+")


class Run(msgspec.Struct, array_like=True):
    """Steps from `start` up to, not including, `end`."""

    start: int
    end: int
    peak: float


def runs(active: Array, scores: Array, *, first_step: int = 0) -> list[Run]:
    """`active` is boolean. At this length, searching its bytes is much quicker than NumPy."""
    spans = (match.span() for match in _TRUE_BYTES.finditer(active.tobytes()))
    return [Run(first_step + start, first_step + end, max(scores[start:end].tolist())) for start, end in spans]


def join_runs(unfinished: Run | None, found: list[Run], *, end_step: int, last: bool) -> tuple[list[Run], Run | None]:
    """Continue the run that the last block left open. Returns the finished runs, and the one that may go on."""
    if unfinished is not None:
        if found and found[0].start == unfinished.end:
            found = [Run(unfinished.start, found[0].end, max(unfinished.peak, found[0].peak)), *found[1:]]
        else:
            found = [unfinished, *found]
    if found and not last and found[-1].end == end_step and end_step - found[-1].start < LONGEST_STEPS:
        return found[:-1], found[-1]
    return found, None


def sigmoid(logits: Array) -> Array:
    probabilities: Array = 0.5 + 0.5 * np.tanh(logits / 2)
    return probabilities


@jit
def likeliest_phases(logits: Array) -> tuple[Array, Array]:
    """Each step's phase and that phase's probability, from the logits of "audible" and "inhaling": shape (2, steps)."""
    steps = logits.shape[1]
    probabilities = np.empty((steps, 3))
    for step in range(steps):
        audible, inhaling = 1 / (1 + np.exp(-logits[0, step])), 1 / (1 + np.exp(-logits[1, step]))
        probabilities[step, QUIET] = 1 - audible
        probabilities[step, INHALE] = audible * inhaling
        probabilities[step, EXHALE] = audible * (1 - inhaling)
    path, scores = _viterbi(probabilities), np.empty(steps)
    for step in range(steps):
        scores[step] = probabilities[step, path[step]]
    return path, scores


@jit
def _viterbi(probabilities: Array) -> Array:
    """The likeliest path, when every change of phase has a cost."""
    steps, phases = probabilities.shape
    totals, origins, leader = np.zeros(phases), np.empty((steps, phases), np.int64), 0
    for step in range(steps):
        switched = totals[leader] - _SWITCH_COST
        for phase in range(phases):
            origins[step, phase] = phase if totals[phase] >= switched else leader
            totals[phase] = max(totals[phase], switched) + np.log(probabilities[step, phase] + 1e-4)
        leader = 0
        for phase in range(phases):
            if totals[phase] > totals[leader]:
                leader = phase
    path, phase = np.empty(steps, np.int64), leader
    for step in range(steps - 1, -1, -1):
        path[step] = phase
        phase = origins[step, phase]
    return path
