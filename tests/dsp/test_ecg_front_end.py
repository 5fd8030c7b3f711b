from types import SimpleNamespace

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.ecg import analyse, beats_s, ecg_frames, ecg_stage, of_type, readings
from tests.support.stages import run_with_restarts
from wardbeat.simulator.ecg import EcgSimulator
from wardbeat_core import codec
from wardbeat_core.drivers.files import run_stages
from wardbeat_core.messages.ecg import EcgReading, EcgStrip, EcgWaves
from wardbeat_dsp.ecg.beats import BeatNetwork
from wardbeat_dsp.ecg.filters import FilterState, apply_filters
from wardbeat_dsp.stage import EcgStage, Leads


@pytest.mark.parametrize(
    ("rate_hz", "gain", "offset"), [(125, 1, 0), (250, -1, 0), (360, 1e-4, 0), (513.625, 1e4, 0), (1000, -200, 5000)]
)
def test_beats_are_found_at_any_rate_gain_and_polarity(rate_hz, gain, offset):
    heart = EcgSimulator(1, rate_hz)
    found_s = beats_s(analyse(gain * heart.next(12) + offset, rate_hz=rate_hz, unit="counts"))
    assert found_s == pytest.approx(heart.beats_s, abs=0.008)


def test_beats_at_the_very_start_and_end_count():
    heart = EcgSimulator()
    samples = heart.next(8)
    first, end = round(250 * (heart.beats_s[0] - 0.1)), round(250 * (heart.beats_s[-1] + 0.1))
    assert beats_s(analyse(samples[first:end])) + first / 250 == pytest.approx(heart.beats_s, abs=0.008)


def test_a_recorder_that_jumps_to_its_offset_adds_no_beat():
    heart = EcgSimulator(rate_hz=2000)
    samples = 1000 * heart.next(6) + 5000
    samples[:5] = 0
    assert beats_s(analyse(samples, rate_hz=2000, unit="counts")) == pytest.approx(heart.beats_s, abs=0.008)


@pytest.mark.parametrize("rate_hz", [125, 1000])
def test_a_beat_is_published_within_a_second(rate_hz):
    strips = of_type(EcgStrip, analyse(EcgSimulator(2, rate_hz).next(20, 83), rate_hz=rate_hz, frame_s=0.02))
    delays_us = [strip.received_us - t_us for strip in strips for t_us in strip.beats_us if t_us > 1.5e6]
    assert len(delays_us) > 20
    assert max(delays_us) <= 1e6


@pytest.mark.parametrize("bpm", [20, 35, 130, 200, 300])
def test_the_rate_follows_a_sudden_change(bpm):
    heart = EcgSimulator(3)
    after = readings(heart.next(8), heart.next(16, bpm))[8:]
    settled_s = 8 if bpm == 20 else 6
    assert [reading.heart_rate_bpm for reading in after[settled_s:]] == pytest.approx(
        [bpm] * (17 - settled_s), rel=0.04
    )


def test_a_pause_is_measured_without_calling_it_asystole():
    heart = EcgSimulator()
    found = readings(heart.next(8), heart.next(2.4, 0), heart.next(6))
    longest_s = np.diff(beats_s(found)).max()
    assert 2.4 < longest_s < 4
    assert max(reading.pause_s for reading in found) == pytest.approx(longest_s, abs=0.01)
    assert {reading.signal for reading in found[1:]} == {"ok"}


@pytest.mark.parametrize(("rhythm", "irregular"), [("sinus", False), ("atrial_fibrillation", True)])
def test_atrial_fibrillation_is_irregular_and_has_no_pr(rhythm, irregular):
    messages = analyse(EcgSimulator(4).next(30, 85, rhythm=rhythm))
    assert of_type(EcgReading, messages)[-1].irregular is irregular
    assert [waves.pr_ms is None for waves in of_type(EcgWaves, messages)] == [irregular] * 3


@pytest.mark.parametrize("sign", [1, -1])
def test_ten_seconds_give_normal_intervals_and_amplitudes(sign):
    samples = EcgSimulator(5, 500).next(10)
    [waves] = of_type(EcgWaves, analyse(sign * samples, rate_hz=500))
    assert (waves.pr_ms, waves.qrs_ms, waves.qt_ms) == pytest.approx((150, 92, 375), abs=20)
    assert waves.qtc_ms == pytest.approx(waves.qt_ms * 1.2 ** (1 / 3), rel=0.01)
    assert waves.amplitudes_mv["r" if sign > 0 else "q"] == pytest.approx(sign * samples.max(), rel=0.2)
    assert waves.abnormal == []


def test_amplitudes_need_a_known_gain():
    [waves] = of_type(EcgWaves, analyse(200 * EcgSimulator().next(10), unit="counts"))
    assert (waves.amplitudes_mv, waves.abnormal) == ({}, [])


def test_a_wide_complex_is_abnormal():
    [waves] = of_type(EcgWaves, analyse(EcgSimulator().next(10, 110, rhythm="ventricular_tachycardia")))
    assert waves.pr_ms is None
    assert waves.abnormal[0].startswith("QRS")


@pytest.mark.parametrize(
    ("hz", "low", "high"), [(0, 0, 0.001), (0.1, 0, 0.25), (10, 0.95, 1), (50, 0, 0.01), (60, 0, 0.01), (100, 0, 0.05)]
)
def test_the_filters_keep_only_the_ecg_band(hz, low, high):
    filtered = apply_filters(FilterState(offset=0), np.cos(2 * np.pi * hz * np.arange(5000) / 250).astype(np.float32))
    assert low <= abs(filtered[2500:]).max() <= high


@settings(max_examples=8)
@given(frame_s=st.floats(0.08, 7), rate_hz=st.sampled_from([250, 360]), seconds=st.sampled_from([9, 9.3]))
def test_results_depend_on_neither_frame_size_nor_restarts(frame_s, rate_hz, seconds):
    heart = EcgSimulator(6, rate_hz)
    pieces = heart.next(seconds), heart.next(6, 0), heart.next(3, lead_off=True), heart.next(6, 140)
    cut = run_with_restarts([ecg_stage()], ecg_frames(*pieces, rate_hz=rate_hz, frame_s=frame_s))
    whole = analyse(*pieces, rate_hz=rate_hz, frame_s=60)
    assert _encoded(cut) == _encoded(whole)
    assert len({message.id for message in cut}) == len(cut)


def test_a_model_file_with_a_fixed_batch_gives_the_same_results():
    stage = EcgStage()
    model = stage.ecg.beat_network.model

    def run_one(trace):
        return model.run(trace=trace.reshape(1, *trace.shape[1:]))

    stage.ecg.beat_network = BeatNetwork(SimpleNamespace(run=run_one))
    samples = EcgSimulator().next(6)
    assert _encoded(list(run_stages([stage], ecg_frames(samples)))) == _encoded(analyse(samples))


def _encoded(messages):
    return [codec.encode(msgspec.structs.replace(message, received_us=0)) for message in messages]


@pytest.mark.parametrize("count", [1, 2, 20, 124, 125, 260, 499])
def test_a_very_short_recording_gives_no_rate(count):
    last = readings(EcgSimulator().next(count / 250))[-1]
    assert (last.last, last.heart_rate_bpm) == (True, None)


def test_the_state_stays_small():
    state = Leads()
    for frame in ecg_frames(EcgSimulator().next(90, 240))[:-1]:
        ecg_stage().process(state, frame)
    assert len(codec.pack(state)) < 18_000
