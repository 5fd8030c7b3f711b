"""The NMF separator's heart dictionary, its starting lung bases, and the vote that shares out each basis."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.messages.chest import CHEST_RATE_HZ, WINDOW_SAMPLES
from wardbeat_core.models import Card
from wardbeat_separator.nmf.factorise import factorise
from wardbeat_separator.nmf.separator import BASES, FEATURES, HOP, MODEL, decompose, unit_magnitudes
from wardbeat_separator.spectra import band_spectrum
from wardbeat_training.chest import sources
from wardbeat_training.chest.cards import add_figures
from wardbeat_training.chest.vote import SUMS, fit_vote, training_rows
from wardbeat_training.datasets.manifest import Row
from wardbeat_training.evaluations.separation import measure
from wardbeat_training.export import export_arrays
from wardbeat_training.job import Job

EPOCHS = 40


def learn_dictionary(rows: Sequence[Row], count: int, iterations: int, rng: np.random.Generator) -> Array:
    """Starts from loud frames and stops early: with as many bases as bins, full convergence would leave lone spikes."""
    excerpts = (sources.excerpt(row.audio(CHEST_RATE_HZ), WINDOW_SAMPLES, rng) for row in rows)
    magnitudes = np.concatenate([unit_magnitudes(band_spectrum(sources.unit_power(x), hop=HOP)) for x in excerpts])
    loudness = magnitudes.sum(axis=1, dtype=float)
    start = magnitudes[rng.choice(len(magnitudes), count, replace=False, p=loudness / loudness.sum())]
    return factorise(magnitudes, start + np.float32(1e-3), iterations=iterations).bases


def train(job: Job) -> None:
    rng = np.random.default_rng(job.seed)
    manikin, patients = training_rows(job.manifest_of("heart-lung-mix"), job.data_dir)
    rows = {"heart": [*patients["heart"][::2], *manikin["heart"]], "lung": [*patients["lung"], *manikin["lung"]]}
    dictionaries = {kind: learn_dictionary(rows[kind], BASES[kind], job.epochs or EPOCHS, rng) for kind in BASES}
    vote = fit_vote((manikin, patients), partial(decompose, dictionaries=dictionaries))
    card = Card(
        name=MODEL,
        purpose="Spectra of heart sounds and of lung sounds, from which the NMF separator starts, and its vote.",
        features=FEATURES,
        data=[sources.CREDITS[name] for name in ("heart-segments", "heart-lung-mix", "lung-icbhi", "lung-sprsound")],
        split=f"The train split of each set. The vote was fitted on {sum(SUMS)} sums of them.",
        limits=["It knows only each component's spectrum and rhythm, and is far less accurate than the mask network."],
        command="wardbeat train separation-nmf",
    )
    export_arrays(dictionaries | vote._asdict(), card, job.out_dir)
    add_figures(job, MODEL, partial(measure, "nmf"), partial(measure, "band_split"))
