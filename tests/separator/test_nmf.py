import numpy as np

from wardbeat.simulator.heart import HeartSimulator
from wardbeat_core.models import load_arrays
from wardbeat_separator.nmf.basis_tests import Thresholds, score_bases
from wardbeat_separator.nmf.factorise import SPARSITY, Factors, cost, factorise
from wardbeat_separator.nmf.rhythm import ampd, period_of, rhythm_pattern
from wardbeat_separator.nmf.separator import FEATURES, MODEL, NmfSeparator, wiener_mask
from wardbeat_separator.nmf.vote import Vote
from wardbeat_separator.spectra import MODELS_DIR
from wardbeat_training.export import export_arrays


def low_rank_problem():
    rng = np.random.default_rng(0)
    return rng.random((60, 3), np.float32) ** 4 @ rng.random((3, 20), np.float32), rng.random((5, 20), np.float32)


def test_every_update_lowers_the_cost_until_the_fit_is_as_close_as_the_penalty_allows():
    magnitudes, start = low_rank_problem()
    fits = [factorise(magnitudes, start, iterations=count) for count in (1, 2, 3, 10, 400)]
    costs = [cost(magnitudes, fit.activations @ fit.bases) for fit in fits]
    assert costs == sorted(costs, reverse=True)
    np.testing.assert_allclose(fits[-1].bases.sum(axis=1), 1, rtol=1e-5)
    np.testing.assert_allclose(fits[-1].activations @ fits[-1].bases, magnitudes / (1 + SPARSITY), atol=0.02)


def test_it_stops_when_the_cost_settles():
    magnitudes, start = low_rank_problem()
    sooner, later = (factorise(magnitudes, start, iterations=count, tolerance=0.01) for count in (200, 400))
    assert np.array_equal(sooner.bases, later.bases)


def test_ampd_finds_the_peaks_of_a_noisy_wave():
    wave = np.sin(2 * np.pi * np.arange(400) / 40) + np.random.default_rng(0).normal(0, 0.1, 400)
    np.testing.assert_allclose(ampd(wave, max_scale=30), np.arange(50, 380, 40), atol=4)
    assert period_of(wave, shortest=10, longest=60) == 40


def test_the_rhythm_pattern_covers_the_beats_from_the_first_on():
    samples = HeartSimulator(0).next(7.2, 60)[400:]
    pattern = rhythm_pattern(samples, hop=128)
    assert pattern[[round((beat - 0.05) * 4000 / 128) for beat in range(1, 7)]].all()
    assert pattern.mean() < 0.4


def test_any_one_test_gives_a_basis_to_the_heart():
    bases = np.eye(64, dtype=np.float32)[[30, 5, 40, 50]]
    pattern = np.tile(np.float32([1, 0, 0, 0]), 5)
    activations = np.column_stack([1 - pattern, 1 - pattern, pattern, 1 - pattern])
    factors = Factors(activations, bases)
    shares = Thresholds().heart_shares(factors, score_bases(factors, bases[:1], pattern))
    assert shares.tolist() == [1, 1, 1, 0]
    assert wiener_mask(factors, shares)[1, [30, 5, 50]].tolist() == [1, 1, 0]


def test_a_model_file_without_a_vote_keeps_its_thresholds(tmp_path, monkeypatch):
    card, shipped = load_arrays(MODELS_DIR, MODEL, features=FEATURES).card, NmfSeparator()
    assert isinstance(shipped.assignment, Vote)
    card.parameters = {"cosine": 0.9, "roll_off_hz": 20.0, "correlation": 0.5}
    export_arrays(shipped.dictionaries, card, tmp_path)
    monkeypatch.setenv("WARDBEAT_MODELS", str(tmp_path))
    assert NmfSeparator().assignment == (0.9, 20, 0.5)
