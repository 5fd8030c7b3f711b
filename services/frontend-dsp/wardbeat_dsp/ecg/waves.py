"""Finds where each beat's P wave, QRS complex and T wave begin and end, and sums the beats up."""

import math
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.jit import jit
from wardbeat_core.models import OnnxModel
from wardbeat_dsp.ecg.features import DECIMATION, prepare
from wardbeat_dsp.ecg.filters import RATE_HZ

BETWEEN, P, QRS, T = range(4)
SPAN = 2560
"""How many samples the network sees."""
_SAMPLE_MS = 1000 / RATE_HZ
_SHORTEST_WAVE_MS = 24
_LONGEST_PR_MS, _LONGEST_QT_MS = 420, 750
_PR_SPREAD_MS = 25
_EDGE = round(0.25 * RATE_HZ)
_PEAK_SLACK = 8
"""How many samples outside its QRS complex an R peak may lie."""
_FEWEST_BEATS = 2


class Medians(NamedTuple):
    beats: int
    pr_ms: float | None
    qrs_ms: float | None
    qt_ms: float | None
    amplitudes: dict[str, float]
    """The signed height of each wave, above the level at which it, or its QRS complex, begins."""


class _Wave(NamedTuple):
    kind: int
    onset: float
    end: float
    """In samples of the trace."""


def measure(network: OnnxModel, trace: Array, peaks: Sequence[float]) -> Medians:
    """Of the beats at `peaks`, which are indices into `trace`. Beats cut off at its ends are left out.

    There is a PR and a P wave only if most beats have one at about the same distance.
    """
    logits = network.run(trace=prepare(trace, SPAN)[1])[0][0]
    rows = _beats(logits, trace, np.array(peaks, float))
    beats = len(rows)
    prs_ms, qrss_ms, qts_ms, *heights = ([x for x in column if not math.isnan(x)] for column in rows.T.tolist())
    pr_ms = _median_ms(prs_ms, beats)
    if pr_ms is not None and sum(abs(ms - pr_ms) <= _PR_SPREAD_MS for ms in prs_ms) < 0.6 * beats:
        pr_ms = None
    amplitudes = {
        name: round(median(values), 3)
        for name, values in zip("pqrst", heights, strict=True)
        if len(values) >= _FEWEST_BEATS and (name != "p" or pr_ms is not None)
    }
    return Medians(beats, pr_ms, _median_ms(qrss_ms, beats), _median_ms(qts_ms, beats), amplitudes)


def corrected_qt_ms(qt_ms: float, interval_s: float) -> float:
    """By Fridericia's formula, which overcorrects a fast heart less than Bazett's."""
    return round(float(qt_ms / interval_s ** (1 / 3)), 1)


def _median_ms(values_ms: list[float], beats: int) -> float | None:
    return round(median(values_ms), 1) if len(values_ms) >= max(_FEWEST_BEATS, beats / 2) else None


@jit
def _beats(logits: Array, trace: Array, peaks: Array) -> Array:
    """One row for each beat: its PR, QRS and QT in ms, and the heights of P, Q, R, S and T. What it lacks is NaN."""
    waves = _waves(logits, SPAN - len(trace))
    rows = np.empty((len(waves), 8))
    count = 0
    for index, qrs in enumerate(waves):
        if qrs.kind != QRS or qrs.onset <= _EDGE or qrs.end >= len(trace) - _EDGE or not _holds_any(qrs, peaks):
            continue
        p, t = waves[max(0, index - 1)], waves[min(len(waves) - 1, index + 1)]
        pr_ms, qt_ms = (qrs.onset - p.onset) * _SAMPLE_MS, (t.end - qrs.onset) * _SAMPLE_MS
        has_p = p.kind == P and pr_ms <= _LONGEST_PR_MS
        has_t = t.kind == T and qt_ms <= _LONGEST_QT_MS and t.end < len(trace) - 10
        row = rows[count]
        row[0] = pr_ms if has_p else math.nan
        row[1] = (qrs.end - qrs.onset) * _SAMPLE_MS
        row[2] = qt_ms if has_t else math.nan
        row[3] = _height(trace, p, trace[int(p.onset)]) if has_p and p.onset >= 0 else math.nan
        row[4], row[5], row[6] = _qrs_heights(trace, qrs)
        row[7] = _height(trace, t, trace[int(qrs.onset)]) if has_t else math.nan
        count += 1
    return rows[:count]


@jit
def _holds_any(qrs: _Wave, peaks: Array) -> bool:
    held = False
    for peak in peaks:
        held |= qrs.onset - _PEAK_SLACK <= peak <= qrs.end + _PEAK_SLACK
    return held


@jit
def _height(trace: Array, wave: _Wave, baseline: float) -> float:
    """Of the sample that is furthest from the baseline."""
    height = 0.0
    for value in trace[int(wave.onset) : int(wave.end) + 1]:
        if abs(value - baseline) > abs(height):
            height = value - baseline
    return height


@jit
def _qrs_heights(trace: Array, qrs: _Wave) -> tuple[float, float, float]:
    """R is the top, Q the lowest point before it, and S the lowest after it."""
    q = r = s = 0.0
    for value in trace[int(qrs.onset) : int(qrs.end) + 1]:
        height = value - trace[int(qrs.onset)]
        if height > r:
            q, r, s = min(q, s), height, 0.0
        s = min(s, height)
    return q, r, s


@jit
def _waves(logits: Array, padding: int) -> list[_Wave]:
    """Runs of one class. Summing its probability across a boundary places that more finely than one frame."""
    waves = [_Wave(BETWEEN, 0.0, 0.0)]  # numba needs an item to know a list's type
    first, kind = 0, _likeliest(logits, 0)
    for end in range(1, len(logits) + 1):
        following = _likeliest(logits, end) if end < len(logits) else -1
        if following == kind:
            continue
        if kind != BETWEEN and (end - first) * DECIMATION * _SAMPLE_MS >= _SHORTEST_WAVE_MS:
            reach = min(3, (end - first) // 2)
            onset = (first + reach - _frames_of(kind, logits, first, reach) - 0.5) * DECIMATION - padding
            offset = (end - reach + _frames_of(kind, logits, end, reach) - 0.5) * DECIMATION - padding
            if waves[-1].kind == kind and (onset - waves[-1].end) * _SAMPLE_MS < _SHORTEST_WAVE_MS:
                onset = waves.pop().onset
            waves.append(_Wave(kind, onset, offset))
        first, kind = end, following
    return waves


@jit
def _likeliest(logits: Array, frame: int) -> int:
    best = 0
    for kind in range(1, logits.shape[1]):
        if logits[frame, kind] > logits[frame, best]:
            best = kind
    return best


@jit
def _frames_of(kind: int, logits: Array, boundary: int, reach: int) -> float:
    """How many of the frames within `reach` of a boundary are expected to be of one class."""
    expected = 0.0
    for frame in range(max(0, boundary - reach), min(len(logits), boundary + reach)):
        odds = 0.0
        for other in range(logits.shape[1]):
            odds += math.exp(logits[frame, other] - logits[frame, kind])
        expected += 1 / odds
    return expected
