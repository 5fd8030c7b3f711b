"""The network that times crackles and wheezes."""

import numpy as np

from wardbeat_classifier.lung.features import FEATURES
from wardbeat_core.models import Card
from wardbeat_training.job import Job
from wardbeat_training.lung.adventitious import BATCH, Examples, choose_thresholds, train_network
from wardbeat_training.lung.corpus import CREDITS, PHASES, Recording, load_hearts, load_sites
from wardbeat_training.lung.networks import AdventitiousNetwork, export, seed_torch

EPOCHS = 8


def train(job: Job) -> None:
    train_on(load_sites(job), job)


def train_on(lungs: list[Recording], job: Job) -> None:
    """Train without the held-out patients, choose the thresholds on them, then go on briefly with everyone."""
    seed_torch(job.seed)
    rng = np.random.default_rng(job.seed)
    hearts = [heart for source in load_hearts(job.data_dir) for heart in source]
    batches = (job.epochs or EPOCHS) * sum(len(recording.row.events) for recording in lungs) // BATCH
    network = AdventitiousNetwork()
    fitted = [recording for recording in lungs if not recording.held_out]
    train_network(network, Examples(fitted, hearts, rng), batches=batches * 3 // 4, rate=4e-3)
    thresholds, validation = choose_thresholds(network, [recording for recording in lungs if recording.held_out])
    everyone = Examples(lungs, hearts, rng)
    train_network(network, everyone, batches=batches // 4, rate=1.2e-3)
    card = Card(
        name="lung-events",
        purpose="Scores every 64 ms of lung sound for crackles and for wheezes (with rhonchi and stridor).",
        features=FEATURES,
        parameters={"thresholds": thresholds},
        data=[credit for name, credit in CREDITS.items() if name != PHASES],
        split="The training splits, by patient. A fifth of their patients chose the thresholds, then joined training.",
        figures={"validation_mean_of_sensitivity_and_specificity": validation},
        baselines={"always_normal": 0.5},
        limits=[
            "A crackle event spans the part of the breath that crackles, not one click.",
            "The thresholds weigh a miss and a false call equally, so some normal breaths are called abnormal.",
            "Two sites only, and no healthy adult. Expect lower scores on another stethoscope.",
        ],
        command="wardbeat train lung-events",
    )
    export(network, card, job.out_dir, next_batch=everyone.batch)
