import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from wardbeat.simulator.heart import HeartSimulator
from wardbeat.simulator.lung import LungSimulator
from wardbeat_dsp.chest.quality import QualityJudge
from wardbeat_dsp.chest.quality_features import level_and_clipping
from wardbeat_training.chest_quality.not_chest import friction, music
from wardbeat_training.chest_quality.sources import chest_rows, open_air_rows
from wardbeat_training.evaluations.chest_quality import refusals
from wardbeat_training.lung.corpus import is_held_out

TIMES_S = np.arange(16_000) / 4000
WHITE = np.random.default_rng(0).normal(0, 0.1, 16_000)


@pytest.fixture(scope="module")
def judge():
    quality = QualityJudge()
    return lambda samples: quality.judge(np.asarray(samples, np.float32))


def chest(seed, **options):
    return HeartSimulator(seed).next(4, 60 + 15 * seed) + LungSimulator(seed).next(4, 10 + 4 * seed, **options)


@pytest.mark.parametrize("gain", [1e-3, 1, 1e4])
@pytest.mark.parametrize("seed", range(5))
def test_passes_a_chest_at_any_gain(judge, seed, gain):
    for options in ({}, {"wheeze": True}, {"crackles": True}):
        assert judge(gain * chest(seed, **options)) is None
        assert judge(gain * LungSimulator(seed).next(4, 16, **options)) is None


def test_passes_a_chest_on_an_offset_or_with_some_hum(judge):
    sound = chest(1)
    assert judge(sound + 0.4) is None
    assert judge(sound + sound.std() / 2 * np.sin(2 * np.pi * 50 * TIMES_S)) is None


@pytest.mark.parametrize(
    ("samples", "reason"),
    [
        (np.zeros(16_000), "silence"),
        (np.full(16_000, 0.3), "silence"),
        (np.round(WHITE * 6) / 32768, "silence"),
        (np.ones(16_000), "clipping"),
        (np.clip(chest(0) * 200, -1, 1), "clipping"),
        (np.clip(chest(0) * 200, -1, 1) / 10, "clipping"),
        (WHITE, "steady noise"),
        (WHITE[:4000], "steady noise"),
        (sosfilt(butter(1, 20, fs=4000, output="sos"), WHITE), "steady noise"),
        (sosfilt(butter(4, 200, fs=4000, output="sos"), WHITE), "steady noise"),
        (WHITE[:500], "too short"),
        (WHITE[:0], "too short"),
    ],
)
def test_gives_the_reason(judge, samples, reason):
    assert judge(samples) == reason


@pytest.mark.parametrize("samples", [WHITE, WHITE.clip(-0.1, 0.05), WHITE.round(1), WHITE[:20], np.ones(99)])
def test_the_clipped_share_is_what_sorting_gives(samples):
    samples = samples.astype(np.float32)
    ordered = np.sort(samples[::3][samples[::3] != 0])
    limits = ordered[[len(ordered) // 25, -1 - len(ordered) // 25]]
    share = (abs(ordered[:, None] - limits) <= 0.015 * np.ptp(limits)).sum() / len(ordered)
    assert level_and_clipping(samples) == pytest.approx((samples.std(), min(1, share)))


@pytest.mark.parametrize("hz", [30, 50, 60, 100, 125, 220, 440, 1000, 1700])
@pytest.mark.parametrize("hiss", [0, 0.1])
def test_refuses_a_steady_tone(judge, hz, hiss):
    assert judge(0.3 * np.sin(2 * np.pi * hz * TIMES_S) + hiss * WHITE) == "music or a tone"


@pytest.mark.parametrize("note_s", [0.25, 0.5, 1])
def test_refuses_a_plain_melody(judge, note_s):
    pitches_hz = np.array([262, 330, 392, 523, 440, 349])[(TIMES_S // note_s).astype(int) % 6]
    assert judge(np.sin(2 * np.pi * pitches_hz * TIMES_S) * np.exp(-4 * (TIMES_S % note_s)) / 4) == "music or a tone"


@pytest.mark.parametrize(("source", "least"), [(music, 0.95), (friction, 0.85)])
def test_refuses_nearly_all_synthesised_music_and_rubbing(source, least):
    rng = np.random.default_rng(7)
    assert refusals(QualityJudge(), (source(16_000, rng) / 20 for _ in range(40)))["share_refused"] >= least


def test_passes_real_chests_and_refuses_real_speech(data_dir):
    """On the validation subjects. A gate on the test split would invite tuning to it; `evaluate` reports that."""

    def share_refused(rows):
        return refusals(judge, (row.audio(4000) for row in rows if is_held_out(row)))["share_refused"]

    judge = QualityJudge()
    for name, rows in chest_rows(data_dir, "train").items():
        if any(map(is_held_out, rows)):
            assert share_refused(rows) < 0.05, name
    speech, _ = open_air_rows(data_dir, "train")
    assert share_refused(speech) > 0.9
