"""The network that labels each 8 ms of an ECG as P, QRS, T or none of them."""

import numpy as np
import torch

from wardbeat_core.models import Card
from wardbeat_dsp.ecg.features import DECIMATION, FEATURES
from wardbeat_dsp.ecg.waves import SPAN
from wardbeat_training.datasets.ecg import LUDB_CREDIT, read_waves
from wardbeat_training.datasets.manifest import read_manifest
from wardbeat_training.ecg.cards import add_figures
from wardbeat_training.ecg.network import UNet, fit
from wardbeat_training.ecg.wave_examples import UNMARKED, WaveExamples
from wardbeat_training.evaluations.ecg import score_intervals
from wardbeat_training.export import export_torch
from wardbeat_training.job import Job

EPOCHS = 30


def train(job: Job) -> None:
    torch.manual_seed(job.seed)
    manifest = job.manifest_of("ecg-waves")
    records = [read_waves(row) for row in read_manifest(manifest, "train")]
    # Lead II is the usual monitoring lead, so it is drawn twice as often.
    leads = [lead for record in records for name, lead in record.items() for _ in range(1 + (name == "ii"))]
    network = UNet((16, 32, 32, 48), rises=3, outputs=4, per_frame=2)
    fit(network, WaveExamples(leads, np.random.default_rng(job.seed)).draw, _loss, epochs=job.epochs or EPOCHS)
    card = Card(
        name="ecg-waves",
        purpose="Labels each 8 ms of one ECG lead, of any gain and polarity, as P, QRS, T or none of them.",
        features=FEATURES,
        data=[LUDB_CREDIT if job.manifest is None else job.manifest.name],
        split=f"Trained on every lead of the train split, which is by subject: {len(records)} records.",
        limits=[
            "Clean, resting, adult limb leads. Nothing was measured on chest straps, watches or children.",
            "One lead shows a shorter QRS and QT than twelve do.",
        ],
        command=f"wardbeat train ecg-waves --seed {job.seed} --epochs {job.epochs or EPOCHS}",
    )
    export_torch(network, card, job.out_dir, shapes={"trace": (1, 1, SPAN // DECIMATION)}, dynamic_axes={})
    add_figures(card.name, job.out_dir, manifest, score_intervals)


def _loss(logits: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    return torch.nn.functional.cross_entropy(logits.transpose(1, 2), targets, ignore_index=UNMARKED)
