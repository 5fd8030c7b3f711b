"""Examples for the breath network, from labels that each tell only part of the story.

HF_Lung says whether a clip is an inhale or an exhale, but has no continuous audio. ICBHI marks whole cycles, which
begin with the inhale, and most of SPRSound's normal breaths are cycles too. The manikin's heart is sure to hold no
breathing at all.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from scipy.ndimage import median_filter
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from wardbeat_classifier.lung.features import COLUMNS, FINE_BANDS, FRAMES_PER_STEP, STEP_S, WINDOW_STEPS, normalise
from wardbeat_core.arrays import Array
from wardbeat_training.fitting import fast_arithmetic
from wardbeat_training.lung.augment import Augmenter, stretch
from wardbeat_training.lung.corpus import ICBHI, Clip, Recording
from wardbeat_training.lung.networks import BreathNetwork, fit

BATCH = 16
_FRAMES = WINDOW_STEPS * FRAMES_PER_STEP
_CLIP_STRENGTH = 0.4
"""Clips are augmented gently, since the spectrum's shape is much of what tells their phases apart."""
_AUDIBLE, _INHALING, _ANGLE = 0, 1, slice(2, 4)


@dataclass(frozen=True)
class _Labelled:
    levels: Array
    labels: Array
    """Shape (frames, 2, 4): the target and the weight of each of the network's outputs."""


def _cycle_labels(recording: Recording) -> Array:
    times_s = (np.arange(len(recording.levels)) + 0.5) * STEP_S / FRAMES_PER_STEP
    progress = np.full(len(times_s), np.nan)
    for cycle in recording.row.events:
        inside = (times_s >= cycle.start_s) & (times_s < cycle.end_s)
        progress[inside] = (times_s[inside] - cycle.start_s) / (cycle.end_s - cycle.start_s)
    if recording.site != ICBHI:
        progress *= 0.9  # These end with the sound, before the pause.
    known = np.isfinite(progress)
    loudness = median_filter(recording.levels[:, 8:34].mean(axis=1), 7)
    floor, peak = np.percentile(loudness, [10, 90])
    loudness = (loudness - floor) / max(peak - floor, 4)
    inhale, rest = (progress > 0.08) & (progress < 0.33), (progress > 0.55) & (progress < 0.95)

    labels = np.zeros((len(times_s), 2, 4), np.float32)
    targets, weights = labels[:, 0], labels[:, 1]
    targets[:, _AUDIBLE] = inhale | (loudness > 0.2)
    weights[:, _AUDIBLE] = known & (inhale | (loudness < 0.12) | (loudness > 0.25))
    targets[:, _INHALING] = inhale
    weights[:, _INHALING] = inhale | rest
    angle = 2 * np.pi * np.nan_to_num(progress)
    targets[:, _ANGLE] = np.column_stack([np.cos(angle), np.sin(angle)])
    weights[:, _ANGLE] = known[:, None]
    weights *= 1 if recording.site == ICBHI else 0.5
    return labels


def _no_breathing(levels: Array) -> _Labelled:
    labels = np.zeros((len(levels), 2, 4), np.float32)
    labels[:, 1] = (0.5, 0, 1, 1)
    return _Labelled(levels, labels)


class Examples:
    def __init__(
        self,
        clips: Sequence[Clip],
        lungs: Sequence[Recording],
        hearts: Sequence[Recording],
        manikin_hearts: Sequence[Recording],
        rng: np.random.Generator,
    ) -> None:
        self._rng, self._clips = rng, clips
        self._augment = Augmenter([heart.levels for heart in (*hearts, *manikin_hearts)], rng)
        self._by_subject: dict[str, list[Clip]] = {}
        for clip in clips:
            self._by_subject.setdefault(clip.subject, []).append(clip)
        self._cycles = [_Labelled(item.levels, _cycle_labels(item)) for item in lungs if item.site == ICBHI]
        self._breaths = [
            _Labelled(item.levels, _cycle_labels(item))
            for item in lungs
            if item.row["label"] == "normal" and len(item.row.events) >= 3
        ]
        self._still = [_no_breathing(heart.levels) for heart in manikin_hearts]
        self._still += [_no_breathing(self._augment.noise)] * (1 + len(manikin_hearts) // 4)

    def batch(self) -> list[Tensor]:
        windows = [self._clip_window(alone=index < 3) for index in range(7)]
        for pool, count in ((self._cycles, 5), (self._breaths or self._cycles, 3), (self._still, 1)):
            windows += [self._continuous(pool[pick]) for pick in self._rng.integers(len(pool), size=count)]
        levels, labels = map(np.stack, zip(*windows, strict=True))
        for window in levels:  # A hidden stretch of bands keeps the network from leaning on any one of them.
            lowest = self._rng.integers(4, FINE_BANDS)
            window[..., lowest : lowest + self._rng.integers(12)] = 0
        targets, weights = labels[:, ::FRAMES_PER_STEP].transpose(2, 0, 3, 1)
        return [torch.from_numpy(part) for part in (levels, targets, weights)]

    def _continuous(self, item: _Labelled) -> tuple[Array, Array]:
        rng = self._rng
        speed = float(np.exp(rng.uniform(-0.55, 0.4)))
        start = rng.uniform(-20, max(0, len(item.levels) - speed * _FRAMES) + 20)
        codes, source = stretch(item.levels, start=start, speed=speed, frames=_FRAMES)
        labels = item.labels[source % len(item.labels)] * codes.any(axis=1).reshape(-1, 1, 1)
        return normalise(self._augment(codes)), labels

    def _clip_window(self, *, alone: bool) -> tuple[Array, Array]:
        """Clips between silences: one patient's in a row, or each as though it were a recording of its own."""
        rng = self._rng
        pool = self._clips if alone else self._by_subject[self._clips[int(rng.integers(len(self._clips)))].subject]
        codes, labels = np.zeros((_FRAMES, COLUMNS), np.float32), np.zeros((_FRAMES, 2, 4), np.float32)
        levels = np.zeros((2, _FRAMES, COLUMNS), np.float32)
        start = int(rng.integers(8))
        while True:
            clip = pool[int(rng.integers(len(pool)))]
            source = clip.levels if alone else clip.levels_in_silence
            speed = float(np.exp(rng.uniform(-0.12, 0.12)))
            span = slice(start, start + int(len(source) / speed))
            if span.stop > _FRAMES:
                return levels if alone else normalise(self._augment(codes, _CLIP_STRENGTH)), labels
            codes[span] = stretch(source, start=0, speed=speed, frames=span.stop - start)[0]
            if alone:
                levels[:, span] = normalise(self._augment(codes[span], _CLIP_STRENGTH))
            labels[span] = (1, clip.inhale, 0, 0), (0.5, 1.5, 0, 0)
            start = span.stop + int(rng.integers(4, 30 if alone else 10))


def train_network(network: BreathNetwork, examples: Examples, *, batches: int, rate: float) -> None:
    def next_loss() -> Tensor:
        levels, targets, weights = examples.batch()
        with fast_arithmetic():
            outputs = network(levels).float()
        phases = cross_entropy(outputs[:, :2], 0.02 + 0.96 * targets[:, :2], weights[:, :2])
        return phases + ((outputs[:, _ANGLE] - targets[:, _ANGLE]) ** 2 * weights[:, _ANGLE]).mean()

    fit(network, next_loss, batches=batches, rate=rate, decay=0.1, title="Breaths")
