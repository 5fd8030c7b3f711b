"""The published MFCC CNN for respiratory conditions, with patient-grouped cross-validation to calibrate it."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from scipy.optimize import minimize
from torch import Tensor, nn

from wardbeat_classifier.lung.conditions import COEFFICIENTS, CONDITIONS, FEATURES, calibrate, cepstra
from wardbeat_classifier.lung.features import FRAMES_PER_STEP, WINDOW_STEPS, normalise
from wardbeat_core.arrays import Array
from wardbeat_core.models import Card
from wardbeat_training.export import export_torch
from wardbeat_training.job import Job
from wardbeat_training.lung.augment import Augmenter
from wardbeat_training.lung.corpus import CREDITS, SITES, Recording, load_hearts, load_sites
from wardbeat_training.lung.diagnoses import (
    FEWEST_PATIENTS,
    OTHER,
    Patient,
    baselines,
    class_indices,
    patient_of,
    score_sites,
)
from wardbeat_training.lung.networks import fit, seed_torch

EPOCHS = 10
FOLDS = 5
_BATCH, _VARIANTS, _CROP_STEPS = 32, 3, 128


class ConditionNetwork(nn.Module):
    """From MFCCs of shape (batch, COEFFICIENTS, steps) to a logit for each class."""

    def __init__(self, classes: int) -> None:
        super().__init__()
        self.convolutions, self.dense = nn.Sequential(), nn.Sequential()
        for inputs, outputs in ((COEFFICIENTS, 32), (32, 48), (48, 64)):
            self.convolutions.extend([nn.Conv1d(inputs, outputs, 5, 2, padding=2), nn.BatchNorm1d(outputs), nn.ReLU()])
        for inputs, outputs in ((64, 512), (512, 256), (256, 64)):
            self.dense.extend([nn.Linear(inputs, outputs), nn.ReLU(), nn.Dropout(0.3)])
        self.head = nn.Linear(64, classes)

    def forward(self, mfcc: Tensor) -> Tensor:
        return self.head(self.dense(self.convolutions(mfcc).mean(2)))


def train(job: Job) -> None:
    seed_torch(job.seed)
    rng = np.random.default_rng(job.seed)
    augment = Augmenter([heart.levels for heart in load_hearts(job.data_dir)[0]], rng)
    pieces: dict[Patient, list[Array]] = {}
    first_seen: dict[str, Patient] = {}
    for recording in load_sites(job):
        patient = patient_of(recording.site, recording.row)
        pieces.setdefault(first_seen.setdefault(patient.subject, patient), []).extend(_pieces(recording, augment))
    patients = sorted((patient for patient in pieces if pieces[patient]), key=lambda p: (p.site, p.condition))
    counts = Counter(patient.condition for patient in patients)
    classes = [name for name in CONDITIONS if counts[name] >= FEWEST_PATIENTS] + [OTHER]
    truth = class_indices(patients, classes)

    def trained(chosen: Array) -> ConditionNetwork:
        return _train([pieces[patients[i]] for i in chosen], truth[chosen], len(classes), job.epochs or EPOCHS, rng)

    # Dealing the sorted patients out in turn gives every fold its share of each condition.
    folds = np.arange(len(patients)) % FOLDS
    logits: dict[int, Array] = {}
    guesses = {name: np.zeros((len(patients), len(classes))) for name in ("majority", "device_only", "age_only")}
    for fold in range(FOLDS):
        known, asked = np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)
        network = trained(known)
        logits |= {index: _logits(network, pieces[patients[index]]) for index in asked.tolist()}
        for name, rows in baselines([patients[i] for i in known], [patients[i] for i in asked], classes).items():
            guesses[name][asked] = rows
    guesses["model"] = np.zeros((len(patients), len(classes)))
    for fold in range(FOLDS):
        calibration = _calibration({index: rows for index, rows in logits.items() if folds[index] != fold}, truth)
        for index in np.flatnonzero(folds == fold).tolist():
            guesses["model"][index] = calibrate(logits[index].mean(axis=0).tolist(), len(logits[index]), calibration)

    parameters = {"classes": classes, "calibration": _calibration(logits, truth)}
    card = _card(parameters, score_sites(patients, guesses, classes), counts)
    shapes = {"mfcc": (1, COEFFICIENTS, WINDOW_STEPS)}
    export_torch(trained(np.arange(len(patients))), card, job.out_dir, shapes=shapes, dynamic_axes={"mfcc": [2]})


def _pieces(recording: Recording, augment: Augmenter) -> list[Array]:
    """Each of shape (variants, COEFFICIENTS, steps); the first variant is as recorded."""
    size, total = WINDOW_STEPS * FRAMES_PER_STEP, len(recording.levels)
    if total < _CROP_STEPS * FRAMES_PER_STEP:
        return []
    starts = np.linspace(0, max(0, total - size), round(total / size)).astype(int)
    windows = [recording.levels[start : start + size] for start in starts]
    return [
        np.stack([cepstra(normalise(augment(codes) if variant else codes)) for variant in range(_VARIANTS)])
        for codes in windows
    ]


def _train(
    pieces: Sequence[list[Array]], truth: Array, classes: int, epochs: int, rng: np.random.Generator
) -> ConditionNetwork:
    """Patients are drawn, not pieces, and those with a rare condition more often; calibration undoes that."""
    network = ConditionNetwork(classes)
    weights = np.bincount(truth)[truth] ** -0.5

    def crop(of_patient: list[Array]) -> Array:
        piece = of_patient[rng.integers(len(of_patient))][rng.integers(_VARIANTS)]
        start = rng.integers(piece.shape[1] - _CROP_STEPS + 1)
        cropped: Array = piece[:, start : start + _CROP_STEPS]
        return cropped

    def next_loss() -> Tensor:
        picks = rng.choice(len(pieces), _BATCH, p=weights / weights.sum())
        batch = torch.from_numpy(np.stack([crop(pieces[pick]) for pick in picks]))
        return nn.functional.cross_entropy(network(batch), torch.from_numpy(truth[picks]), label_smoothing=0.02)

    fit(network, next_loss, batches=epochs * sum(map(len, pieces)) // _BATCH, rate=1e-3, title="Conditions")
    return network


def _logits(network: ConditionNetwork, pieces: list[Array]) -> Array:
    with torch.no_grad():
        return np.concatenate([network(torch.from_numpy(piece[:1])).numpy() for piece in pieces])


def _calibration(logits: dict[int, Array], truth: Array) -> dict[str, Any]:
    """The least log loss over each patient's first piece, first three, and all of them."""
    heard = [(rows[:count], truth[index]) for index, rows in logits.items() for count in (1, 3, None)]
    cases = [(rows.mean(axis=0).tolist(), len(rows), label) for rows, label in heard]
    classes = len(cases[0][0])

    def unpack(values: Array) -> dict[str, Any]:
        return {"scale": float(values[0]), "half_trust_pieces": float(values[1]), "bias": values[2:].tolist()}

    def loss(values: Array) -> float:
        calibration = unpack(values)
        right = [calibrate(means, pieces, calibration)[label] for means, pieces, label in cases]
        return float(-np.log(right).mean() + 1e-3 * values[2:] @ values[2:])

    bounds = [(0, 3), (0, 3), *[(-5, 5)] * classes]
    return unpack(minimize(loss, np.r_[1, 0.5, np.zeros(classes)], bounds=bounds).x.round(4))


def _card(parameters: dict[str, Any], figures: dict[str, Any], counts: Counter[str]) -> Card:
    results = {
        f"{name} in {site}": found["beats_baselines"]
        for site, of_site in figures.items()
        for name, found in of_site["auc"].items()
    }
    return Card(
        name="lung-conditions",
        purpose="Research only: probabilities of respiratory conditions, from 10 s pieces pooled by patient.",
        features=FEATURES,
        parameters=parameters,
        data=[CREDITS[name] for name in (*SITES, "heart-segments")],
        split=f"{FOLDS} folds by patient within the training splits; the shipped weights then saw all those patients.",
        figures={"cross_validation": figures, "training_patients": dict(counts)},
        baselines={
            "rule": "Beaten means that the AUC's 95% interval lies above chance, device-only and age-only.",
            "beaten_for": [name for name, beats in results.items() if beats],
            "not_beaten_for": [name for name, beats in results.items() if not beats],
        },
        limits=[
            "Not a diagnosis. It is calibrated to these patients, most of whom are children with pneumonia.",
            "The two sites have different conditions, so much of what it knows is which stethoscope it hears.",
            "Every COPD recording comes from one set-up, and there is no healthy adult.",
            f"A condition with fewer than {FEWEST_PATIENTS} training patients is null.",
        ],
        command="wardbeat train lung-conditions",
    )
