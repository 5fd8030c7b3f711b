"""The NMF separator beside scikit-learn's KL NMF at the published size: 257 x 218, 119 bases, 100 iterations per 7 s.

Ours is timed from samples in to samples out. The peer's time is its factorisation alone; for its SI-SDR it gets our
basis tests and mask, once with a vote fitted to its own factors as ours was, and once with whichever thresholds suit it
best. The whole chest chain is timed against the same peer.
"""

import time
import warnings
from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import soxr
from sklearn.decomposition import NMF

from benchmarks.measure import cpu_s
from wardbeat_classifier.stage import ClassifierStage
from wardbeat_core.arrays import Array
from wardbeat_core.clock import SECOND_US
from wardbeat_core.drivers.files import run_stages
from wardbeat_core.framing import wave_frames
from wardbeat_core.messages.base import Message
from wardbeat_core.messages.chest import CHEST_RATE_HZ
from wardbeat_core.messages.frames import AudioFrame
from wardbeat_core.spectral import stft
from wardbeat_core.stage import Stage
from wardbeat_dsp.stage import AudioStage
from wardbeat_separator.nmf.basis_tests import BasisScores, Thresholds, score_bases
from wardbeat_separator.nmf.factorise import Factors, factorise
from wardbeat_separator.nmf.rhythm import rhythm_pattern
from wardbeat_separator.nmf.separator import BASES, HOP, NmfSeparator, unit_magnitudes, wiener_mask
from wardbeat_separator.nmf.vote import Vote
from wardbeat_separator.spectra import BINS, SIZE, apply_mask
from wardbeat_separator.stage import SeparatorStage
from wardbeat_training.chest import sources
from wardbeat_training.chest.streams import Separation
from wardbeat_training.chest.vote import fit_vote, training_rows

_SAMPLES = 217 * HOP
_ITERATIONS = 100
_LONG_S = 602
_CHAIN_S = 210
_THRESHOLDS = list(product((0.8, 0.95), (40.0, 60.0, 100.0, 260.0), (0.0, 0.3, 0.5)))


def run(data_dir: Path) -> dict[str, float]:
    pairs = sources.manikin_pairs(data_dir, "test")[::3] + sources.held_out_patient_pairs(data_dir)[::6]
    parts = [(pair.heart[:_SAMPLES], pair.lung[:_SAMPLES]) for pair in pairs if len(pair.heart) >= _SAMPLES]
    mixtures = [heart + lung for heart, lung in parts]
    separator = NmfSeparator()
    peer = _Peer(separator.dictionaries["heart"])
    vote = fit_vote(training_rows(data_dir / "heart-lung-mix" / "manifest.csv", data_dir), peer.decompose)
    peer.spent_s.clear()
    decomposed = [peer.decompose(mixture) for mixture in mixtures]

    def peer_db(assignment: Thresholds | Vote) -> list[float]:
        masks = [wiener_mask(factors, assignment.heart_shares(factors, scores)) for factors, scores in decomposed]
        return _si_sdr_db(list(map(_masked, mixtures, masks)), parts)

    scores_db = {
        "sklearn": peer_db(vote),
        "sklearn_thresholds": max((peer_db(Thresholds(*values)) for values in _THRESHOLDS), key=sum),
        "wardbeat": _si_sdr_db([separator(mixture) for mixture in mixtures], parts),
    }
    their_s = float(np.median(peer.spent_s))
    our_s = cpu_s(lambda: [separator(mixture) for mixture in mixtures], repeats=3) / len(mixtures)

    magnitudes = _published_magnitudes(mixtures[0])
    start = np.random.default_rng(0).random((sum(BASES.values()), magnitudes.shape[1]), np.float32)
    equal_s = cpu_s(lambda: factorise(magnitudes, start, iterations=_ITERATIONS))
    long = np.resize(np.concatenate(mixtures), _LONG_S * CHEST_RATE_HZ)
    windows = Separation("nmf").windows(long, "chest")
    stage = SeparatorStage("nmf")
    figures = {
        "sklearn_ms_per_7_s": 1000 * their_s,
        "wardbeat_ms_per_7_s": 1000 * our_s,
        "times_as_fast": their_s / our_s,
        "times_as_fast_at_equal_size_and_iterations": their_s / equal_s,
    }
    for name, (heart_db, lung_db) in scores_db.items():
        figures |= {f"{name}_heart_si_sdr_db": heart_db, f"{name}_lung_si_sdr_db": lung_db}
    figures["chest_chain_ms_per_7_s"] = 7000 * _chest_chain_s(long[: _CHAIN_S * CHEST_RATE_HZ]) / _CHAIN_S
    figures["chest_chain_times_as_fast"] = figures["sklearn_ms_per_7_s"] / figures["chest_chain_ms_per_7_s"]
    for seconds in (7, 70, _LONG_S):
        some = [window for window in windows if window.t_us < seconds * SECOND_US]
        spent_s = cpu_s(partial(_stream, [stage], some), repeats=1 + 70 // seconds)
        figures[f"streamed_ms_per_s_over_{seconds}_s"] = 1000 * spent_s / seconds
    return {name: round(value, 2) for name, value in figures.items()}


def _chest_chain_s(samples: Array) -> float:
    """Resampling, quality, the default separator and every model, on one-second frames at the peer's 8 kHz."""
    doubled = soxr.resample(samples, CHEST_RATE_HZ, 2 * CHEST_RATE_HZ)
    frames = list(wave_frames(AudioFrame, doubled, 2 * CHEST_RATE_HZ, frame_s=1, site="chest"))
    return cpu_s(partial(_stream, [AudioStage(), SeparatorStage(), ClassifierStage()], frames), repeats=3)


def _stream(stages: Sequence[Stage[Any]], messages: Sequence[Message]) -> None:
    for _ in run_stages(stages, messages):
        pass


def _published_magnitudes(mixture: Array) -> Array:
    doubled = soxr.resample(mixture - mixture.mean(), CHEST_RATE_HZ, 2 * CHEST_RATE_HZ)
    return unit_magnitudes(stft(doubled, size=2 * SIZE, hop=2 * HOP, center=True))


class _Peer:
    def __init__(self, heart_dictionary: Array) -> None:
        self._heart_dictionary = heart_dictionary
        self.spent_s: list[float] = []

    def decompose(self, mixture: Array, _spectrum: Array | None = None) -> tuple[Factors, BasisScores]:
        """Notes the time of the factorisation. The bases are scored whole, and returned for the band that is masked."""
        magnitudes = _published_magnitudes(mixture)
        peer = NMF(
            sum(BASES.values()), init="random", solver="mu", beta_loss=1, max_iter=_ITERATIONS, tol=0, random_state=0
        )
        began_s = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            factors = Factors(peer.fit_transform(magnitudes), peer.components_)
        self.spent_s.append(time.process_time() - began_s)
        scores = score_bases(factors, self._heart_dictionary, rhythm_pattern(mixture, hop=HOP))
        return factors._replace(bases=factors.bases[:, :BINS]), scores


def _masked(mixture: Array, mask: Array) -> Array:
    return apply_mask(mixture, lambda _: mask, hop=HOP)


def _si_sdr_db(hearts: Sequence[Array], parts: Sequence[tuple[Array, Array]]) -> list[float]:
    scores = [
        (sources.si_sdr(found, heart), sources.si_sdr(heart + lung - found, lung))
        for found, (heart, lung) in zip(hearts, parts, strict=True)
    ]
    return [float(mean) for mean in np.mean(scores, axis=0)]
