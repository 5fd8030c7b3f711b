"""The network that finds inhales and exhales, and follows the breathing cycle for the respiratory rate."""

import numpy as np
import torch

from wardbeat_classifier.lung.features import FEATURES, normalise
from wardbeat_core.models import Card
from wardbeat_training.job import Job
from wardbeat_training.lung.breaths import Examples, train_network
from wardbeat_training.lung.corpus import CREDITS, ICBHI, PHASES, SPRSOUND, load, load_clips, load_hearts, read_rows
from wardbeat_training.lung.measures import balanced_accuracy
from wardbeat_training.lung.networks import BreathNetwork, export, seed_torch

EPOCHS = 70
_CLIPS_PER_BATCH = 55


def train(job: Job) -> None:
    """Train without the held-out subjects, validate on them, then go on briefly with everyone."""
    seed_torch(job.seed)
    rng = np.random.default_rng(job.seed)
    clips = load_clips(job.manifest_of(PHASES), "train")
    lungs = load(ICBHI, read_rows(job.data_dir, ICBHI, "train"))
    lungs += load(SPRSOUND, [row for row in read_rows(job.data_dir, SPRSOUND, "train") if row["label"] == "normal"])
    hearts = load_hearts(job.data_dir)
    batches = (job.epochs or EPOCHS) * len(clips) // _CLIPS_PER_BATCH
    network = BreathNetwork()

    fitted = [clip for clip in clips if not clip.held_out], [item for item in lungs if not item.held_out]
    train_network(network, Examples(*fitted, *hearts, rng), batches=batches * 7 // 10, rate=5e-3)
    with torch.no_grad():
        calls = [
            (clip.inhale, bool(network(torch.from_numpy(normalise(clip.levels))[None])[0, 1].mean() > 0))
            for clip in clips
            if clip.held_out and len(clip.levels)
        ]
    everyone = Examples(clips, lungs, *hearts, rng)
    train_network(network, everyone, batches=batches * 3 // 10, rate=2e-3)
    card = Card(
        name="breath",
        purpose="Says for every 64 ms whether a breath is audible, which phase it is, and its place in the cycle.",
        features=FEATURES,
        data=list(CREDITS.values()),
        split="The training splits, by subject. A fifth of their subjects validated, then joined training.",
        figures={"validation_balanced_accuracy_on_lone_clips": round(balanced_accuracy(calls), 4)},
        baselines={"always_inhale": 0.5, "log_mel_logistic_regression_on_test_clips": 0.65},
        limits=[
            "No continuous audio with labelled phases trained it. Boundaries are learned from whole cycles, by the "
            "rule that a cycle begins with the inhale, and from loudness.",
            "Where inhale and exhale sound alike, as over the trachea, it can take each for a whole breath.",
            "HF_Lung has no patient ids, so one patient may be in both of its splits.",
        ],
        command="wardbeat train breath",
    )
    export(network, card, job.out_dir, next_batch=everyone.batch)
