"""The murmur model. It reads the cycles that the segmenter finds, so train that first."""

from collections.abc import Iterator

import numpy as np
from sklearn.linear_model import LogisticRegression

from wardbeat_classifier.heart.features import band_energy, levels
from wardbeat_classifier.heart.murmur import FEATURES, MODEL, murmur_features
from wardbeat_classifier.heart.rhythm import measure_rhythm, whole_cycles
from wardbeat_classifier.heart.segmenter import NetworkSegmenter, decode
from wardbeat_classifier.heart.span import CONTEXT_SAMPLES
from wardbeat_core.arrays import Array
from wardbeat_core.errors import BadInput
from wardbeat_core.messages.chest import CHEST_RATE_HZ, OVERLAP_SAMPLES, WINDOW_SAMPLES
from wardbeat_core.models import Card
from wardbeat_training.chest import sources
from wardbeat_training.chest.cards import add_figures
from wardbeat_training.chest.hearing import has_murmur
from wardbeat_training.chest.streams import Separation
from wardbeat_training.datasets.manifest import read_manifest
from wardbeat_training.evaluations.heart import baseline, measure_murmur
from wardbeat_training.export import export_arrays
from wardbeat_training.job import Job, progress

_PIECE = WINDOW_SAMPLES - OVERLAP_SAMPLES
_SEPARATED_WEIGHT = 0.5


def span_features(samples: Array, segmenter: NetworkSegmenter) -> Iterator[Array]:
    """For each span from which the listener would read a murmur."""
    for start in range(0, len(samples) - OVERLAP_SAMPLES, _PIECE):
        span = samples[max(0, start - CONTEXT_SAMPLES) : start + _PIECE]
        level = levels(band_energy(span))
        cycles = whole_cycles(decode(segmenter.probabilities(level), len(span)))
        if measure_rhythm(cycles, len(span)):
            yield murmur_features(level, cycles)


def train(job: Job) -> None:
    rows = read_manifest(job.manifest_of("heart-segments"), "train")
    rows = [row for row in rows if has_murmur(row) is not None]
    lungs = sources.pulseless(sources.patient_lung_rows(job.data_dir, "train")[::8])
    segmenter, separation, rng = NetworkSegmenter(), Separation(), np.random.default_rng(job.seed)
    features, labels, weights = [], [], []
    for row in progress(rows, "Murmur model"):
        pair = sources.equal_power_pair(row, lungs[rng.integers(len(lungs))][0])
        separated = separation(pair.heart + pair.lung * np.float32(rng.uniform(0.1, 1))).heart
        for samples, weight in ((row.audio(CHEST_RATE_HZ), 1.0), (separated, _SEPARATED_WEIGHT)):
            spans = list(span_features(samples, segmenter))
            features += spans
            labels += [bool(has_murmur(row))] * len(spans)
            weights += [weight / len(spans) for _ in spans]
    if len(set(labels)) < 2:
        raise BadInput("The murmur model needs readable recordings with murmur = present and with murmur = absent.")
    fitted = LogisticRegression(C=0.3, max_iter=1000).fit(features, labels, weights)
    card = Card(
        name=MODEL,
        purpose="The probability of a systolic murmur, from the level of systole over diastole in eight bands.",
        features=FEATURES,
        parameters={"training_prevalence": round(float(np.average(labels, weights=weights)), 2)},
        data=[sources.CREDITS[name] for name in ("heart-segments", "lung-icbhi", "lung-sprsound")],
        split="The train split, by subject; alone, and separated from a sum with lung sounds.",
        limits=[
            "Systolic murmurs only. Diastole is its reference, so a diastolic or continuous murmur is missed.",
            "Most murmurs in training are children's, and they are more common there than on a ward.",
            "Most adults have no murmur label. Normal counts as absent; aortic stenosis, mitral regurgitation and a "
            "benign murmur count as present.",
            "It does not tell an innocent murmur from a harmful one.",
        ],
        command="wardbeat train heart-murmur",
    )
    export_arrays({"weights": fitted.coef_[0], "bias": fitted.intercept_[0]}, card, job.out_dir)
    add_figures(job, MODEL, measure_murmur, baseline)
