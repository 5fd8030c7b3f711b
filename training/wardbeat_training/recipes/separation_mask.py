"""The separator's mask network, trained on sums of manikin recordings and on sums of patients' recordings."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import nn

from wardbeat_core.arrays import Array
from wardbeat_core.messages.chest import CHEST_RATE_HZ, WINDOW_SAMPLES
from wardbeat_core.models import Card
from wardbeat_core.spectral import power
from wardbeat_separator.network import FEATURES, FRAME_MULTIPLE, HOP, MODEL, mask_features
from wardbeat_separator.spectra import BIN_HZ, BINS, band_spectrum
from wardbeat_training.chest import sources
from wardbeat_training.chest.cards import add_figures
from wardbeat_training.chest.networks import SequenceNet, fit, start
from wardbeat_training.datasets.manifest import Row
from wardbeat_training.evaluations.separation import measure
from wardbeat_training.export import EXAMPLES, export_torch
from wardbeat_training.job import Job

EPOCHS = 46
STEPS_PER_EPOCH = 100
BATCH = 16
_KEPT_EXCERPTS = 200
_USES_PER_EXCERPT = 6
_FRAMES = WINDOW_SAMPLES // HOP // FRAME_MULTIPLE * FRAME_MULTIPLE
_GOOD_ENOUGH = 10**-2.3
"""Error this far below the mixture's power earns no more, or easy examples would take over the gradient."""
_LESS_RUMBLE = 0.3
"""The share of manikin lungs whose handling rumble is turned down, since few were recorded without it."""

_SHARES = {
    ("manikin", "manikin"): 0.54,
    ("patient", "patient"): 0.27,
    ("patient", "manikin"): 0.03,
    ("manikin", None): 0.04,
    ("patient", None): 0.04,
    (None, "manikin"): 0.04,
    (None, "patient"): 0.04,
}
"""How often an example's heart and lungs come from where."""


class MaskNet(nn.Module):
    """Takes two frames a step. Each bin's own excess over its mean reaches its mask directly, through a gate."""

    def __init__(self) -> None:
        super().__init__()
        self.body = SequenceNet(4 * BINS, 4 * BINS, width=96, dilations=[(1, 2, 4), (8, 1, 3)])

    def forward(self, level: Any) -> Any:
        excess = (level - level.mean(dim=1, keepdim=True)).reshape(level.shape[0], -1, 2 * BINS)
        paired = level.reshape(level.shape[0], -1, 2 * BINS)
        answer = self.body(torch.cat([paired, torch.exp(paired)], dim=2))
        bias, gate = answer.chunk(2, dim=2)
        return torch.sigmoid(bias + gate * excess).reshape(level.shape)


class Excerpts:
    """Spectra of random excerpts of one kind of recording. Each is costly to make, so it serves in several sums."""

    def __init__(self, groups: list[list[Array]], *, spread: float) -> None:
        """The groups are drawn evenly. `spread` scales every random change of speed, tone and level."""
        self._groups, self._spread = groups, spread
        self._recent: deque[Array] = deque(maxlen=_KEPT_EXCERPTS)

    def draw(self, response: Array, rng: np.random.Generator) -> Array:
        if len(self._recent) < _KEPT_EXCERPTS or rng.random() < 1 / _USES_PER_EXCERPT:
            self._recent.append(self._fresh(rng))
        spectrum = self._recent[rng.integers(len(self._recent))]
        shaped = spectrum * (response * sources.random_response(BINS, rng, depth_db=6 * self._spread))
        gain = 10 ** (rng.normal(0, 1 + 3 * self._spread) / 20)
        scaled: Array = shaped * np.float32(gain / np.sqrt(np.vdot(shaped, shaped).real + 1e-12))
        return scaled

    def _fresh(self, rng: np.random.Generator) -> Array:
        group = self._groups[rng.integers(len(self._groups))]
        speed = float(np.exp(rng.normal(0, 0.12 * self._spread)))
        samples = sources.excerpt(group[rng.integers(len(group))], (_FRAMES - 1) * HOP, rng, speed=speed)
        return band_spectrum(samples, hop=HOP).copy()


@dataclass(frozen=True)
class Recordings:
    """By where they are from."""

    hearts: dict[str, Excerpts]
    lungs: dict[str, Excerpts]


def load(
    manikin_hearts: Sequence[Row], manikin_lungs: Sequence[Row], hearts: Sequence[Row], lungs: Sequence[Row]
) -> Recordings:
    def read(rows: Sequence[Row]) -> list[Array]:
        return [sources.unit_power(row.audio(CHEST_RATE_HZ)) for row in rows]

    breaths = [(row, sources.unit_power(samples)) for row, samples in sources.pulseless(lungs)]
    groups = [
        [samples for row, samples in breaths if row["label"] in labels]
        for labels in (("",), ("normal",), ("das",), ("cas", "cas_das"))
    ]
    return Recordings(
        hearts={
            "manikin": Excerpts([read(manikin_hearts)], spread=0.25),
            "patient": Excerpts([read(hearts)], spread=1),
        },
        lungs={
            "manikin": Excerpts([read(manikin_lungs)], spread=0.25),
            "patient": Excerpts([group for group in groups if group], spread=1),
        },
    )


def _source(recordings: dict[str, Excerpts], kind: str | None, response: Array, rng: np.random.Generator) -> Array:
    return recordings[kind].draw(response, rng) if kind else np.zeros((_FRAMES, BINS), np.complex64)


def _example(recordings: Recordings, rng: np.random.Generator) -> tuple[Array, Array]:
    """The spectra of a mixture and of its heart sound."""
    heart_kind, lung_kind = list(_SHARES)[rng.choice(len(_SHARES), p=list(_SHARES.values()))]
    cutoff_hz = rng.uniform(30, 150) if "manikin" not in (heart_kind, lung_kind) and rng.random() < 0.5 else 0
    response = sources.high_pass(np.arange(BINS) * BIN_HZ, cutoff_hz)
    heart = _source(recordings.hearts, heart_kind, response, rng)
    if lung_kind == "manikin" and rng.random() < _LESS_RUMBLE:
        response = np.maximum(sources.high_pass(np.arange(BINS) * BIN_HZ, rng.uniform(70, 160)), rng.uniform(0.1, 0.5))
    return heart + _source(recordings.lungs, lung_kind, response, rng), heart


def _log_error(error: Any, energy: Any) -> Any:
    return torch.log(error.sum(dim=(1, 2)) / (energy.sum(dim=(1, 2)) + 1e-9) + _GOOD_ENOUGH).mean()


def learn(recordings: Recordings, *, steps: int, seed: int) -> MaskNet:
    start(seed)
    rng = np.random.default_rng(seed)
    network = MaskNet()

    def next_loss() -> Any:
        mixture, heart = map(np.stack, zip(*(_example(recordings, rng) for _ in range(BATCH)), strict=True))
        level = torch.from_numpy(np.stack([mask_features(spectrum) for spectrum in mixture]))
        energy, shared = torch.from_numpy(power(mixture)), torch.from_numpy((mixture * heart.conj()).real)
        mask = network(level)
        error = mask * (mask * energy - 2 * shared) + torch.from_numpy(power(heart))
        # Wheezes and murmurs are faint beside rumble, so the error counts again with the loud points turned down.
        weight = torch.exp(-2.4 * level.clamp(min=-1.7))
        return _log_error(error, energy) + 0.35 * _log_error(weight * error, weight * energy)

    fit(network, next_loss, steps=steps, description="Mask network")
    return network


def train(job: Job) -> None:
    manifest = job.manifest_of("heart-lung-mix")
    recordings = load(
        sources.manikin_rows(manifest, "train", "heart"),
        sources.manikin_rows(manifest, "train", "lung"),
        sources.patient_heart_rows(job.data_dir, "train"),
        sources.patient_lung_rows(job.data_dir, "train"),
    )
    network = learn(recordings, steps=(job.epochs or EPOCHS) * STEPS_PER_EPOCH, seed=job.seed)
    card = Card(
        name=MODEL,
        purpose="Gives the heart's share of each point of a chest recording's spectrogram, below 1 kHz.",
        features=FEATURES,
        data=[sources.CREDITS[name] for name in ("heart-lung-mix", "heart-segments", "lung-icbhi", "lung-sprsound")],
        split="The train split of each set. Patients are split by subject, the manikin by recording.",
        limits=[
            "Trained and measured on sums of separate recordings: no real chest recording has known parts.",
            "In a sum of patients' recordings the parts come from different stethoscopes, which may ease the task.",
            "The manikin replays the same sounds in train and test, and most of its power is handling rumble.",
        ],
        command="wardbeat train separation-mask",
    )
    rng = np.random.default_rng(job.seed)
    examples = [mask_features(_example(recordings, rng)[0]) for _ in range(EXAMPLES)]
    shapes = {"level": (1, _FRAMES, BINS)}
    export_torch(network, card, job.out_dir, shapes=shapes, dynamic_axes={"level": [1]}, examples=examples)
    add_figures(job, MODEL, partial(measure, "network"), partial(measure, "band_split"))
