from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.lungs import digest_of, lung_pieces
from tests.support.stages import run_with_restarts
from wardbeat.simulator.heart import HeartSimulator
from wardbeat.simulator.lung import LungSimulator
from wardbeat_classifier.lung.conditions import CONDITIONS
from wardbeat_classifier.stage import MAX_SOURCES, ClassifierStage, ClassifierState, LungClassifier
from wardbeat_core import codec
from wardbeat_core.drivers.files import run_stages
from wardbeat_core.errors import BadInput
from wardbeat_core.framing import wave_frames
from wardbeat_core.messages.findings import LungFinding
from wardbeat_core.messages.frames import AudioFrame
from wardbeat_core.messages.vitals import Rate
from wardbeat_core.models import loaded_versions
from wardbeat_dsp.stage import AudioStage
from wardbeat_separator.stage import SeparatorStage
from wardbeat_training.chest_quality.not_chest import music, noise, tone, unit
from wardbeat_training.datasets.manifest import read_manifest
from wardbeat_training.lung.listening import Stethoscope, events_of
from wardbeat_training.lung.measures import balanced_accuracy, is_called


@pytest.fixture(scope="module")
def stages():
    return {method: ClassifierStage(method) for method in ("network", "gmm_hmm")}


@pytest.fixture(scope="module")
def stage(stages):
    return stages["network"]


@pytest.fixture(scope="module")
def stethoscope():
    return Stethoscope()


def hear(stage, samples, **options):
    return list(run_stages([stage], lung_pieces(samples, **options)))


def middles(findings, kind):
    return np.array([(event.start_s + event.end_s) / 2 for event in events_of(findings, kind)])


@pytest.mark.parametrize("bpm", [8, 12, 16, 24, 36, 50])
def test_counts_breaths_over_a_heart(stage, bpm):
    sound = LungSimulator(bpm).next(32, bpm) + HeartSimulator(bpm).next(32, 75) / 3
    assert digest_of(hear(stage, sound)).summary["respiratory_rate_bpm"] == pytest.approx(bpm, abs=1)


@pytest.mark.parametrize("seed", range(3))
def test_normal_breathing_has_its_phases_and_nothing_else(stage, seed):
    findings = digest_of(hear(stage, LungSimulator(seed).next(24, 15)))
    assert middles(findings, "inhale") == pytest.approx(np.arange(6) * 4 + 0.8, abs=0.3)
    assert middles(findings, "exhale") == pytest.approx(np.arange(6) * 4 + 2.5, abs=0.5)
    assert not events_of(findings, "crackle", "wheeze")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("option", "kind", "at_s"), [("wheeze", "wheeze", 2.55), ("crackles", "crackle", 1.0)])
def test_times_each_wheeze_and_crackle(stage, seed, option, kind, at_s):
    findings = digest_of(hear(stage, LungSimulator(seed).next(24, 15, **{option: True})))
    found = middles(findings, kind)
    assert set(found // 4) == set(range(6))
    assert np.abs(found % 4 - at_s).max() < 0.8


@pytest.mark.parametrize(("seed", "heart_bpm", "bpm"), [(1, 140, 26), (3, 95, 20), (6, 67, 13)])
@pytest.mark.parametrize(("option", "kind"), [(None, None), ("wheeze", "wheeze"), ("crackles", "crackle")])
def test_the_whole_chest_chain_hears_the_simulated_lungs(stethoscope, seed, heart_bpm, bpm, option, kind):
    lungs = LungSimulator(seed).next(24, bpm, **({option: True} if option else {}))
    (findings,) = stethoscope.hear([lungs + HeartSimulator(seed).next(24, heart_bpm)], "chest")
    breaths = 24 * bpm / 60
    assert findings.summary["respiratory_rate_bpm"] == pytest.approx(bpm, abs=1)
    assert len(events_of(findings, "inhale")) == pytest.approx(breaths, abs=1.5)
    assert {event.label for event in events_of(findings, "crackle", "wheeze")} == ({kind} if kind else set())
    assert not kind or len(events_of(findings, kind)) >= 0.8 * breaths


@pytest.mark.parametrize("site", ["lung", "chest"])
@pytest.mark.parametrize("source", [noise, music, tone])
def test_noise_music_and_tones_give_no_finding(stethoscope, source, site):
    rng = np.random.default_rng(5)
    for findings in stethoscope.hear([unit(source(60_000, rng)) / 20 for _ in range(5)], site):
        assert findings.summary == {"respiratory_rate_bpm": None, "conditions": None}
        assert not findings.events


def test_uneven_breaths_are_counted(stage):
    lungs = LungSimulator(0)
    sound = np.concatenate([lungs.next(60 / bpm, bpm) for bpm in (15, 15, 15, 15, 20, 24, 24, 20)])
    rates = [message.bpm for message in hear(stage, sound) if isinstance(message, Rate)]
    assert rates[-1] == pytest.approx(8 * 60 / 27, abs=1)


def test_the_gain_changes_nothing(stage):
    sound = LungSimulator(0).next(12, 20, wheeze=True)
    loud, faint = (digest_of(hear(stage, sound * gain)) for gain in (10, 0.01))
    assert middles(faint, "wheeze") == pytest.approx(middles(loud, "wheeze"), abs=0.1)
    assert faint.summary["conditions"] == pytest.approx(loud.summary["conditions"], abs=0.02)


def test_a_heart_alone_gives_no_rate_and_no_condition(stage):
    findings = digest_of(hear(stage, HeartSimulator(0).next(20, 60)))
    assert findings.summary == {"respiratory_rate_bpm": None, "conditions": None}
    assert findings.quality.keys() == findings.summary.keys()
    assert not events_of(findings, "crackle", "wheeze")


def test_the_rate_does_not_outlive_the_breathing(stage):
    lungs = LungSimulator(0)
    rates = [m for m in hear(stage, np.concatenate([lungs.next(28, 15), lungs.next(25, 0)])) if isinstance(m, Rate)]
    assert {round(rate.bpm) for rate in rates if 15e6 < rate.t_us < 28e6} == {15}
    assert {(rate.bpm, rate.reason) for rate in rates if rate.t_us > 38e6} == {(None, "no breathing heard")}


@pytest.mark.parametrize("heart_bpm", [70, 130])
def test_a_held_breath_over_a_heart_has_no_rate(heart_bpm):
    lungs = LungSimulator(0)
    sound = np.concatenate([lungs.next(28, 15), lungs.next(40, 0)]) + HeartSimulator(0).next(68, heart_bpm)
    stages = [AudioStage(), SeparatorStage(), ClassifierStage()]
    messages = run_stages(stages, wave_frames(AudioFrame, sound, 4000, frame_s=4, site="chest"))
    rates = [message for message in messages if isinstance(message, Rate) and message.measure == "breathing"]
    assert {round(rate.bpm) for rate in rates if 15e6 < rate.t_us < 28e6} == {15}
    assert {rate.bpm for rate in rates if rate.t_us > 38e6} == {None}


def test_a_poor_piece_is_no_reading_and_the_rest_is_still_read(stage):
    messages = hear(stage, LungSimulator(0).next(35, 15, wheeze=True), poor={4})
    findings = [message for message in messages if isinstance(message, LungFinding)]
    assert [finding.t_us for finding in findings] == [0, *(finding.end_us for finding in findings[:-1])]
    assert findings[-1].end_us == 35_000_000
    assert [(f.t_us, f.end_us, f.reason) for f in findings if f.reason] == [(14_000_000, 17_500_000, "rubbing")]
    digest = digest_of(messages)
    assert not [event for event in digest.events if event["start_s"] < 17.5 and event["end_s"] > 14]
    assert digest.summary["respiratory_rate_bpm"] == pytest.approx(15, abs=1)


def test_nothing_but_poor_signal_gives_its_reason(stage):
    findings = digest_of(hear(stage, LungSimulator(0).next(14, 15), poor=range(4)))
    assert findings.quality == {"respiratory_rate_bpm": "rubbing", "conditions": "rubbing"}
    assert not findings.events


@pytest.mark.parametrize("announced", [True, False])
def test_a_gap_finishes_what_came_before_it(stage, announced):
    sound = LungSimulator(0).next(8, 15)
    later = lung_pieces(sound, start_us=60_000_000)
    later[0].first = announced
    pieces = lung_pieces(sound, last=False) + later
    assert middles(digest_of(run_stages([stage], pieces)), "inhale") == pytest.approx([0.8, 4.8, 60.8, 64.8], abs=0.3)


def test_conditions_pool_over_recordings_and_devices(stage):
    first, second = LungSimulator(0).next(11, 15), LungSimulator(1).next(11, 30, crackles=True)
    later = lung_pieces(second, start_us=60_000_000, source="another")
    alone, pooled = (
        digest_of(run_stages([stage], pieces)).summary["conditions"] for pieces in (later, lung_pieces(first) + later)
    )
    assert pooled != alone
    assert tuple(pooled) == CONDITIONS
    assert [name for name, probability in pooled.items() if probability is None] == ["bronchiolitis", "lrti"]
    assert 0.5 < sum(filter(None, pooled.values())) <= 1.005


@pytest.mark.parametrize("method", ["network", "gmm_hmm"])
@settings(max_examples=8)
@given(size=st.integers(1500, 70_000), length=st.integers(1, 90_000))
def test_neither_piece_size_nor_restarts_matter(stages, method, size, length):
    sound = LungSimulator(0).next(23, 18, wheeze=True)[:length]
    whole = hear(stages[method], sound, size=length)
    assert run_with_restarts([stages[method]], lung_pieces(sound, size)) == whole
    assert len({message.id for message in whole}) == len(whole)


def test_the_published_chain_finds_the_breaths_and_can_be_switched_on_mid_stream(stages, monkeypatch):
    monkeypatch.setenv("WARDBEAT_BREATH_METHOD", "gmm_hmm")
    published, state, messages = ClassifierStage(), ClassifierState(), []
    for number, piece in enumerate(lung_pieces(LungSimulator(0).next(32, 15))):
        messages += (published if number > 2 else stages["network"]).process(state, piece)
    late = [event for event in digest_of(messages).events if event["start_s"] > 12]
    assert {event["score"] for event in late} == {1.0}
    for peak_s in (16.8, 20.8, 24.8):
        assert any(event["start_s"] < peak_s < event["end_s"] for event in late)


def test_the_stage_for_lung_files_gives_the_same_without_the_other_models(stage):
    with patch.dict(loaded_versions, clear=True):
        lungs_only = LungClassifier()
        assert loaded_versions.keys() == {"breath", "breath-contour", "lung-events", "lung-conditions"}
    sound = LungSimulator(0).next(12, 15)
    assert hear(lungs_only, sound) == hear(stage, sound)


def test_the_state_stays_small_however_long_or_many_the_streams(stage):
    state = ClassifierState()
    for piece in lung_pieces(LungSimulator(0).next(120, 15), last=False):
        stage.process(state, piece)
        assert len(codec.pack(state)) < 45_000
    for source in range(10):
        stage.process(state, lung_pieces(np.ones(100, np.float32), source=str(source))[0])
    assert list(state.lung) == [str(source) for source in range(10 - MAX_SOURCES, 10)]


@pytest.mark.parametrize("samples", [np.full(100, np.nan, np.float32), np.zeros((100, 2), np.float32)])
def test_refuses_samples_that_are_not_a_sound(stage, samples):
    with pytest.raises(BadInput):
        hear(stage, samples)


def test_finds_the_abnormal_breaths_of_real_children(stethoscope, data_dir):
    calls = []
    for row in read_manifest(data_dir / "lung-sprsound" / "manifest.csv", "test")[::4]:
        found = events_of(stethoscope.hear([row.audio(4000)])[0], "crackle", "wheeze")
        calls += [(breath.label != "normal", is_called(breath, found)) for breath in row.events]
    assert balanced_accuracy(calls) > 0.82
