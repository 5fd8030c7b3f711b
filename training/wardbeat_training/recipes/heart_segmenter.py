"""The network that names each 20 ms of heart sound: S1, systole, S2, diastole, or no heart at all."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn

from wardbeat_classifier.heart.features import BINS, FEATURES
from wardbeat_classifier.heart.segmenter import MODEL, Phase
from wardbeat_core.arrays import Array
from wardbeat_core.messages.chest import CHEST_RATE_HZ
from wardbeat_core.models import Card
from wardbeat_training.chest import sources
from wardbeat_training.chest.cards import add_figures
from wardbeat_training.chest.heartbeats import SOME_HEART, Material, Take, example, take
from wardbeat_training.chest.networks import SequenceNet, fit, start
from wardbeat_training.chest.not_hearts import KINDS, not_a_heart
from wardbeat_training.chest.streams import Separation
from wardbeat_training.datasets.manifest import Row, read_manifest
from wardbeat_training.evaluations.heart import baseline, measure
from wardbeat_training.export import EXAMPLES, export_torch
from wardbeat_training.job import Job

EPOCHS = 20
STEPS_PER_EPOCH = 100
_FRAMES_PER_BATCH = 4_800
_CROP_FRAMES = (100, 176, 176, 300, 400, 400)
_CLEAR_PULSE = 0.45


class SegmenterNet(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.body = SequenceNet(2 * BINS, len(Phase), width=48, dilations=[(1, 2, 4, 8), (16, 2, 6, 12)])

    def logits(self, level: Any) -> Any:
        excess = level - level.mean(dim=1, keepdim=True)
        return self.body(torch.cat([2 * excess, torch.exp(level)], dim=2))

    def forward(self, level: Any) -> Any:
        return torch.softmax(self.logits(level), dim=2)


def gather(hearts: Sequence[Row], data_dir: Path, seed: int) -> Material:
    """Part of everything passes through the separator first, as it does on a ward."""
    rng = np.random.default_rng(seed)
    separation = Separation("network")
    manikin = data_dir / "heart-lung-mix" / "manifest.csv"
    lung_rows = sources.patient_lung_rows(data_dir, "train")
    lung_rows = [row for index, row in enumerate(lung_rows) if not row["label"] or index % 3 == 0]
    breaths = sources.pulseless(lung_rows)
    manikin_lungs = [(row, row.audio(CHEST_RATE_HZ)) for row in sources.manikin_rows(manikin, "train", "lung")]

    def others(recordings: Sequence[Array]) -> list[Take]:
        heard = [*recordings, *(separation(samples).heart for samples in recordings[::2])]
        return [take(samples, otherwise=Phase.NO_HEART) for samples in heard]

    def separated(row: Row, lungs: list[tuple[Row, Array]]) -> Array:
        pair = sources.equal_power_pair(row, lungs[rng.integers(len(lungs))][0], length=len(row.audio(CHEST_RATE_HZ)))
        return separation(pair.heart + pair.lung * np.float32(10 ** rng.uniform(-0.7, 0.2))).heart

    labelled = [take(row.audio(CHEST_RATE_HZ), row.events) for row in hearts] * 2
    labelled += [take(separated(row, breaths if rng.random() < 0.7 else manikin_lungs), row.events) for row in hearts]
    manikin_hearts = sources.manikin_rows(manikin, "train", "heart")
    unlabelled = [row.audio(CHEST_RATE_HZ) for row in (*manikin_hearts, *lung_rows)]
    unlabelled = [samples for samples in unlabelled if sources.pulse_strength(samples) > _CLEAR_PULSE]
    unlabelled += [separation(samples).heart for samples in unlabelled]
    unlabelled += [separated(row, manikin_lungs) for row in manikin_hearts]
    kinds = [*KINDS, "music", "beeps", "noise", "noise"] * 60
    return Material(
        hearts=labelled,
        unlabelled_hearts=[take(samples, otherwise=SOME_HEART) for samples in unlabelled],
        others=[
            others([samples for _, samples in breaths]),
            others([samples for _, samples in manikin_lungs]),
            others(sources.room_sounds(data_dir, "train", 150)),
            *[others([not_a_heart(kind, rng) for kind in kinds])] * 2,
        ],
    )


def learn(material: Material, *, steps: int, seed: int) -> SegmenterNet:
    start(seed)
    rng = np.random.default_rng(seed)
    network = SegmenterNet()

    def next_loss() -> Any:
        count = int(rng.choice(_CROP_FRAMES))
        examples = [example(material, count, rng) for _ in range(_FRAMES_PER_BATCH // count)]
        level, labels = (torch.from_numpy(np.stack(part)) for part in zip(*examples, strict=True))
        log_probabilities = torch.log_softmax(network.logits(level.float()), dim=2)
        some_heart = log_probabilities[..., : Phase.NO_HEART].logsumexp(dim=2, keepdim=True)
        # One column for each label: the phases, then UNLABELLED, which costs nothing, then SOME_HEART.
        choices = torch.cat([log_probabilities, torch.zeros_like(some_heart), some_heart], dim=2)
        return -choices.gather(2, labels[..., None]).mean()

    fit(network, next_loss, steps=steps, description="Heart segmenter")
    return network


def export(network: SegmenterNet, material: Material, job: Job) -> None:
    card = Card(
        name=MODEL,
        purpose="Gives each 20 ms frame's probability of S1, systole, S2, diastole and no heart.",
        features=FEATURES,
        data=list(sources.CREDITS.values()),
        split="The train split of each set, by subject.",
        limits=[
            "The labels began as machine output, on stretches clean enough to label; ward audio is harder.",
            "Rates under 45 and over 160 a minute were learned from retimed recordings, not from such patients.",
            "Extra sounds (S3, S4, clicks) are not named.",
        ],
        command="wardbeat train heart-segmenter",
    )
    rng, frames = np.random.default_rng(job.seed), max(_CROP_FRAMES)
    examples = [example(material, frames, rng)[0].astype(np.float32) for _ in range(EXAMPLES)]
    shapes = {"level": (1, frames, BINS)}
    export_torch(network, card, job.out_dir, shapes=shapes, dynamic_axes={"level": [1]}, examples=examples)


def train(job: Job) -> None:
    hearts = read_manifest(job.manifest_of("heart-segments"), "train")
    if job.manifest is None:
        hearts += read_manifest(job.data_dir / "heart-ecg-pcg" / "manifest.csv", "train")
    material = gather(hearts, job.data_dir, job.seed)
    export(learn(material, steps=(job.epochs or EPOCHS) * STEPS_PER_EPOCH, seed=job.seed), material, job)
    add_figures(job, MODEL, partial(measure, "network"), baseline)
