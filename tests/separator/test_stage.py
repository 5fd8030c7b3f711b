from functools import cache
from typing import get_args

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.chest import audio_stage, chest_frames, heart_and_lungs, of_type
from tests.support.stages import run_with_restarts
from wardbeat_core.drivers.files import run_stages
from wardbeat_core.errors import BadInput
from wardbeat_core.messages.chest import ChestWindow, HeartSound, LungSound
from wardbeat_separator.network import MaskNetwork
from wardbeat_separator.stage import Method, SeparatorStage, SeparatorState
from wardbeat_training.chest.sources import manikin_pairs, si_sdr

separator = cache(SeparatorStage)
METHODS = get_args(Method)


def joined(messages, kind):
    return np.concatenate([piece.samples for piece in of_type(messages, kind)])


def separate(samples, method="network"):
    messages = list(run_stages([audio_stage(), separator(method)], chest_frames(samples, frame_s=20)))
    return joined(messages, HeartSound), joined(messages, LungSound)


def windows_of(samples, **options):
    return list(run_stages([audio_stage()], chest_frames(samples, **options)))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("count", [1, 130, 3_001, 16_000, 31_234])
def test_heart_plus_lung_is_the_input(method, count):
    mixture = sum(heart_and_lungs(8))[:count] + np.float32(0.01)
    heart, lung = separate(mixture, method)
    np.testing.assert_allclose(heart + lung, mixture, atol=1e-6)
    assert np.abs(heart).max() < 2 * np.abs(mixture).max()


@pytest.mark.parametrize("method", METHODS)
def test_silence_stays_silent(method):
    assert not np.any(separate(np.zeros(20_000), method))


@pytest.mark.parametrize(("method", "gain_db"), [("network", 6), ("nmf", 2)])
def test_both_streams_are_cleaner_than_the_mixture(method, gain_db):
    parts = heart_and_lungs(11, wheeze=True)
    for found, true in zip(separate(sum(parts), method), parts, strict=True):
        assert si_sdr(found, true) > si_sdr(sum(parts), true) + gain_db


def test_one_source_comes_through_nearly_unharmed():
    for stream, samples in enumerate(heart_and_lungs(11)):
        assert si_sdr(separate(samples)[stream], samples) > 15


def test_the_gain_of_the_recording_does_not_matter():
    mixture = sum(heart_and_lungs(5))
    gain = 1024  # a power of two, so that the network rounds both inputs to the same bytes
    np.testing.assert_allclose(gain * separate(mixture / gain)[0], separate(mixture)[0], atol=1e-4)


def test_windows_that_disagree_join_without_a_click():
    stage = SeparatorStage("band_split")
    shares = iter([1, 0, 1, 0])
    stage.extract_heart = lambda samples: next(shares) * samples
    heart = joined(run_stages([stage], windows_of(np.full(50_000, 0.5))), HeartSound)
    assert np.ptp(heart) == 0.5
    assert np.abs(np.diff(heart)).max() < 0.001


@pytest.mark.parametrize(("site", "kind"), [("heart", HeartSound), ("lung", LungSound)])
def test_a_heart_or_lung_site_passes_straight_through(site, kind):
    samples = sum(heart_and_lungs(9))
    pieces = list(run_stages([separator("network")], windows_of(samples, site=site)))
    assert [(type(piece), piece.t_us, piece.first, piece.last) for piece in pieces] == [
        (kind, 0, True, False),
        (kind, 3_500_000, False, False),
        (kind, 7_000_000, False, True),
    ]
    assert np.array_equal(joined(pieces, kind), samples)


@settings(max_examples=6)
@given(st.floats(0.1, 6), st.integers(14_000, 36_000), st.sampled_from(["network", "nmf"]))
def test_neither_chunk_size_nor_restarts_matter(frame_s, count, method):
    mixture = sum(heart_and_lungs(9))[:count]
    messages = run_with_restarts([audio_stage(), separator(method)], chest_frames(mixture, frame_s=frame_s))
    assert np.array_equal(joined(messages, HeartSound), separate(mixture, method)[0])
    assert len({message.id for message in messages}) == len(messages)


def test_a_lost_window_is_a_gap():
    windows = windows_of(sum(heart_and_lungs(13)))
    pieces = of_type(run_stages([separator("network")], [windows[0], *windows[2:]]), HeartSound)
    assert [(piece.t_us, piece.first) for piece in pieces] == [(0, True), (7_000_000, True), (10_500_000, False)]


def test_stethoscopes_are_kept_apart_and_the_state_is_bounded():
    first, second, *_ = windows_of(sum(heart_and_lungs(9)))
    stage, state = separator("band_split"), SeparatorState()
    for index in range(20):
        stage.process(state, msgspec.structs.replace(first, source=f"device-{index}"))
    assert len(state.overlaps) == 8
    assert not stage.process(state, msgspec.structs.replace(second, source="device-19"))[0].first
    assert stage.process(state, second)[0].first


@pytest.mark.parametrize(
    "change",
    [
        {"samples": np.full(16_000, np.nan, np.float32)},
        {"samples": np.full(16_000, 1e25, np.float32)},
        {"samples": np.zeros((16_000, 2), np.float32)},
        {"samples": np.zeros(100, np.float32)},
        {"repeated": 7},
        {"repeated": 15_000},
    ],
)
def test_a_senseless_window_is_refused(change):
    fields = {"patient_id": "p", "source": "s", "t_us": 0, "site": "chest", "samples": np.zeros(16_000, np.float32)}
    with pytest.raises(BadInput):
        separator("band_split").process(SeparatorState(), ChestWindow(**fields | change))


def test_the_setting_selects_the_method(monkeypatch):
    assert isinstance(SeparatorStage().extract_heart, MaskNetwork)
    monkeypatch.setenv("WARDBEAT_SEPARATOR", "nmf_published")
    assert SeparatorStage().extract_heart.assignment[1:] == (260, 0)
    monkeypatch.setenv("WARDBEAT_SEPARATOR", "magic")
    with pytest.raises(BadInput, match="WARDBEAT_SEPARATOR"):
        SeparatorStage()


def test_the_network_separates_the_manikin(data_dir):
    scores = []
    for pair in manikin_pairs(data_dir, "test")[::5]:
        heart, lung = separate(pair.heart + pair.lung)
        scores.append((si_sdr(heart, pair.heart), si_sdr(lung, pair.lung)))
    assert np.mean(scores, axis=0).min() > 2.5
