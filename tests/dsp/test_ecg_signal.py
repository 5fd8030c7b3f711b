"""A stopped heart, a lethal rhythm and a faulty lead must each be called by its name."""

import numpy as np
import pytest

from tests.support.ecg import beats_s, ecg_frames, ecg_stage, of_type, readings
from wardbeat.simulator.ecg import EcgSimulator
from wardbeat_core.drivers.files import run_stages
from wardbeat_core.messages.ecg import EcgReading

T_S = np.arange(16 * 250) / 250
NOISE = np.random.default_rng(0).normal(size=len(T_S))


def sine(hz):
    return np.sin(2 * np.pi * hz * T_S)


@pytest.mark.parametrize(("gain", "unit"), [(1, "mV"), (-300, "counts")])
@pytest.mark.parametrize(
    ("then", "signal"),
    [
        pytest.param(lambda heart: heart.next(16, 0), "no_beats", id="asystole"),
        pytest.param(lambda heart: heart.next(16, 80, rhythm="standstill"), "no_beats", id="P waves alone"),
        pytest.param(lambda heart: 0.05 * NOISE, "no_beats", id="noisy asystole"),
        pytest.param(lambda heart: 0.08 * sine(60), "flat", id="a new, faint hum"),
        pytest.param(lambda heart: 0 * T_S, "flat", id="level line"),
        pytest.param(lambda heart: heart.next(16, rhythm="ventricular_fibrillation"), "fibrillation", id="VF"),
        pytest.param(
            lambda heart: heart.next(16, rhythm="ventricular_fibrillation") + sine(50), "fibrillation", id="VF in hum"
        ),
        pytest.param(lambda heart: heart.next(16, lead_off=True), "interference", id="hum"),
        pytest.param(lambda heart: 0.5 * NOISE, "interference", id="noise"),
        pytest.param(lambda heart: 0 * T_S + 3, "saturated", id="pinned"),
        pytest.param(lambda heart: np.clip(30 * sine(0.7), -3, 3), "saturated", id="limit to limit"),
    ],
)
def test_what_follows_a_healthy_trace(then, signal, gain, unit):
    heart = EcgSimulator()
    found = readings(gain * heart.next(8), gain * then(heart), gain * heart.next(8), unit=unit)
    assert {(reading.signal, reading.heart_rate_bpm) for reading in found[14:24]} == {(signal, None)}
    assert not any(reading.beats_us for reading in found[14:24])
    assert found[-1].heart_rate_bpm == pytest.approx(72, abs=3)
    if signal in ("interference", "saturated"):
        assert not {"no_beats", "flat", "fibrillation"} & {reading.signal for reading in found}
        assert max(reading.pause_s for reading in found) < 3


@pytest.mark.parametrize(
    ("samples", "unit", "signal"),
    [
        (0 * T_S, "mV", "flat"),
        (0.01 * NOISE, "mV", "flat"),
        (0.5 * NOISE, "mV", "interference"),
        (340 + 15 * sine(60) + NOISE, "counts", "interference"),
        (340 + NOISE, "counts", "flat"),
        (0 * T_S + 1023, "counts", "saturated"),
        (0 * T_S + 20, "mV", "saturated"),
    ],
)
def test_a_trace_that_never_beat(samples, unit, signal):
    found = readings(samples, unit=unit)
    assert {reading.signal for reading in found[5:]} == {signal}
    assert not len(beats_s(found))


@pytest.mark.parametrize("rate_hz", [125, 200, 360])
def test_the_resamplers_ripple_on_a_level_trace_is_neither_hum_nor_saturation(rate_hz):
    for level in (-0.335, -0.18, 0.07, 0.23, 512):
        assert readings(np.full(6 * rate_hz, level), rate_hz=rate_hz, unit="counts")[-1].signal == "flat"


@pytest.mark.parametrize("bpm", [150, 180, 220, 260, 300])
@pytest.mark.parametrize("shape", ["sine", "complexes", "clipped"])
def test_a_ventricular_rhythm_is_its_true_rate_or_fibrillation(bpm, shape):
    heart = EcgSimulator()
    before, complexes = heart.next(8), heart.next(16, bpm, rhythm="ventricular_tachycardia")
    waves = {"sine": sine(bpm / 60), "complexes": complexes, "clipped": np.clip(3 * sine(bpm / 60), -1.5, 1.5)}[shape]
    for reading in readings(before, waves + 0.01 * NOISE)[16:]:
        assert reading.signal == "fibrillation" or reading.heart_rate_bpm == pytest.approx(bpm, rel=0.05)


def test_wide_complexes_that_run_together_are_not_interference():
    """At 200 a minute, their harmonics put much power above the band of fibrillation, as muscle noise does."""
    since_s = T_S % 0.3
    lobes = [(1.7, 0.05, 0.014), (0.9, 0.08, 0.016), (-2, 0.135, 0.018), (1.2, 0.18, 0.016)]
    waves = sum(mv * np.exp(-0.5 * ((since_s - at_s) / width_s) ** 2) for mv, at_s, width_s in lobes)
    for reading in readings(3 * EcgSimulator().next(8), waves + 0.01 * NOISE)[16:]:
        assert reading.signal == "fibrillation" or reading.heart_rate_bpm == pytest.approx(200, rel=0.05)


def test_the_threshold_does_not_sink_during_a_long_asystole():
    heart = EcgSimulator()
    found = readings(heart.next(8), heart.next(120, 0))
    assert {reading.signal for reading in found[13:]} == {"no_beats"}
    assert found[-1].pause_s == pytest.approx(128 - beats_s(found)[-1], abs=0.05)


def test_hum_that_was_always_there_does_not_hide_asystole():
    heart = EcgSimulator()
    found = readings(np.concatenate([heart.next(8), heart.next(8, 0)]) + 0.5 * sine(50))
    assert (found[6].signal, found[-1].signal) == ("ok", "no_beats")


@pytest.mark.parametrize("gain", [0.1, 10])
def test_a_change_of_gain_is_no_emergency(gain):
    heart = EcgSimulator()
    found = readings(heart.next(8), gain * heart.next(12))
    assert {reading.signal for reading in found[1:]} <= {"ok", "interference"}
    assert found[-1].heart_rate_bpm == pytest.approx(72, abs=3)


def test_the_device_may_say_that_the_lead_is_off():
    frames = ecg_frames(EcgSimulator().next(20))
    for frame in frames[8:14]:
        frame.lead_off = True
    found = of_type(EcgReading, run_stages([ecg_stage()], frames))
    assert {(reading.signal, reading.heart_rate_bpm) for reading in found[8:14]} == {("lead_off", None)}
    assert max(reading.pause_s for reading in found) < 1.5
    assert all(68 < reading.heart_rate_bpm < 76 for reading in found[17:])
