"""The network that scores each 32 ms of an ECG for a QRS complex."""

import numpy as np
import torch

from wardbeat_core.models import Card
from wardbeat_dsp.ecg.beats import WINDOW
from wardbeat_dsp.ecg.features import DECIMATION, FEATURES
from wardbeat_training.datasets.ecg import LUDB_CREDIT, MITDB_CREDIT, read_beats, read_waves
from wardbeat_training.datasets.manifest import read_manifest
from wardbeat_training.ecg.beat_examples import BeatExamples
from wardbeat_training.ecg.cards import add_figures
from wardbeat_training.ecg.network import UNet, fit
from wardbeat_training.evaluations.ecg import score_beats
from wardbeat_training.export import export_torch
from wardbeat_training.job import Job

EPOCHS = 60


def train(job: Job) -> None:
    torch.manual_seed(job.seed)
    manifest = job.manifest_of("ecg-mitdb")
    long = [read_beats(row) for row in read_manifest(manifest, "train")]
    others = job.data_dir / "ecg-waves" / "manifest.csv"
    rows = read_manifest(others, "train") if others.exists() or job.manifest is None else []
    short = [lead for row in rows for lead in read_waves(row).values()]
    network = UNet((16, 16, 32, 32), rises=2, outputs=1)
    fit(network, BeatExamples(long, short, np.random.default_rng(job.seed)).draw, _loss, epochs=job.epochs or EPOCHS)
    card = Card(
        name="ecg-beats",
        purpose="Scores each 32 ms of one ECG lead, of any gain and polarity, for a QRS complex.",
        features=FEATURES,
        data=[MITDB_CREDIT if job.manifest is None else job.manifest.name, *([LUDB_CREDIT] if short else [])],
        split=f"Trained on the train splits, which are by subject: {len(long)} long and {len(rows)} short records.",
        limits=[
            "Adults only, on limb leads and V5.",
            "Very slow and very fast rates, ventricular tachycardia and standstill were spliced "
            "from single real beats.",
            "The added noise is synthetic. A pacing spike that does not capture may be taken for a beat.",
        ],
        command=f"wardbeat train ecg-beats --seed {job.seed} --epochs {job.epochs or EPOCHS}",
    )
    export_torch(
        network, card, job.out_dir, shapes={"trace": (1, 1, WINDOW // DECIMATION)}, dynamic_axes={"trace": [0]}
    )
    add_figures(card.name, job.out_dir, manifest, score_beats)


def _loss(logits: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    scored = (targets >= 0).float()
    return torch.nn.functional.binary_cross_entropy_with_logits(logits[..., 0], targets * scored, weight=scored)
