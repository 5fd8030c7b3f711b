from itertools import pairwise

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.room import RATE, RoomStage, add, frames, outputs, scene
from tests.support.stages import run_with_restarts
from wardbeat.simulator.room import cough_bout, room_noise
from wardbeat_core import codec
from wardbeat_core.drivers.files import run_stages
from wardbeat_core.errors import BadInput
from wardbeat_core.framing import wave_frames
from wardbeat_core.messages.frames import AudioFrame
from wardbeat_core.messages.room import RoomSegment
from wardbeat_core.spectral import to_float
from wardbeat_dsp.room.band_pass import band_pass, new_memory
from wardbeat_dsp.room.front_end import RoomFrontEnd
from wardbeat_dsp.room.half import from_half, to_half
from wardbeat_dsp.room.rls import Canceller, cancel_noise


def segments(samples, **options):
    return outputs(RoomSegment, [RoomStage()], samples, **options)


def own(segment):
    return segment.samples[segment.lead : len(segment.samples) - segment.tail]


def spans(samples):
    return [(s.t_us / 1e6, s.t_us / 1e6 + len(own(s)) / RATE) for s in segments(samples) if len(s.samples)]


def tone(hz, seconds):
    return np.sin(2 * np.pi * hz * np.arange(seconds * RATE) / RATE).astype(np.float32)


def hiss(seconds, seed=0):
    return np.random.default_rng(seed).standard_normal(round(seconds * RATE), np.float32)


def level_db(samples):
    return 20 * np.log10(samples.std())


def test_only_the_start_and_the_sound_pass():
    start, sound = spans(scene(20, {8: 2}))
    assert start[0] == 0 and start[1] < 1.5
    assert 7.6 < sound[0] < 7.9 and 9 < sound[1] < 9.6


@pytest.mark.parametrize("gain_db", [-60, -20, 20])
def test_the_level_does_not_move_the_cuts(gain_db):
    samples = scene(12, {4: 1, 8: 3})
    assert spans(samples * 10 ** (gain_db / 20)) == spans(samples)


def test_a_long_sound_is_cut_into_adjoining_pieces_with_context():
    samples = add(room_noise(0, 12), 3, 0.1 * hiss(5))
    pieces = [s for s in segments(samples) if len(s.samples) and s.t_us > 2e6]
    assert [len(own(s)) for s in pieces[:-1]] == [2 * RATE] * 2
    first = pieces[0].t_us * RATE // 1_000_000
    joined = np.concatenate([own(s) for s in pieces])
    np.testing.assert_allclose(joined, samples[first : first + len(joined)], rtol=1e-3, atol=1e-7)
    for before, after in pairwise(pieces):
        assert before.tail > 0 and after.lead > 0
        np.testing.assert_array_equal(before.samples[-before.tail :], own(after)[: before.tail])


@pytest.mark.parametrize(("peak", "dtype"), [(-32_768, np.int16), (32_767, np.float32)])
def test_16_bit_audio_is_sent_as_int16_unless_it_rounds_up_to_full_scale(peak, dtype):
    counts = (3000 * hiss(0.5)).astype(np.int16)
    counts[100] = peak
    (segment,) = run_stages([RoomStage()], wave_frames(AudioFrame, counts, RATE, site="room"))
    assert segment.samples.dtype == dtype
    np.testing.assert_array_equal(to_float(segment.samples) * 32_768, counts.astype(np.float16))


def test_the_float16_casts_agree_with_numpy():
    halves = np.arange(2**16, dtype=np.uint16).view(np.float16)
    halves = np.sort(halves[np.isfinite(halves)])
    exact = halves.astype(np.float32)
    assert from_half(halves, gain=1.0).tobytes() == exact.tobytes()
    ties = (exact[1:] + exact[:-1]) / 2
    values = np.concatenate([exact, ties, np.nextafter(ties, 0), np.nextafter(ties, 2 * ties)])
    assert to_half(values, gain=1.0).tobytes() == values.astype(np.float16).tobytes()
    assert to_half(np.float32([1e3, -3e38]), gain=128.0).tolist() == [65_504, -65_504]


def test_a_click_is_dropped():
    assert len(spans(add(room_noise(0, 8), 4, 0.3 * hiss(0.003)))) == 1


def test_the_floor_follows_a_louder_room():
    samples = np.concatenate([room_noise(0, 3), 10 * room_noise(1, 17)])
    assert 5 < spans(samples)[-1][1] < 12


def test_digital_silence_does_not_hold_the_gate_open():
    samples = np.concatenate([room_noise(0, 3), np.zeros(3 * RATE), room_noise(1, 14)])
    assert spans(samples)[-1][1] < 10


def test_a_quiet_room_and_a_muted_microphone_are_told_apart():
    quiet, muted = (segments(samples)[-3:] for samples in (room_noise(0, 25), np.zeros(25 * RATE)))
    assert [(len(s.samples), s.muted, s.last) for s in quiet] == [(0, False, False)] * 2 + [(0, False, True)]
    assert [(s.t_us, s.muted) for s in muted] == [(10_000_000, True), (20_000_000, True), (25_000_000, True)]


@pytest.mark.parametrize("samples", [np.zeros(1), hiss(0.01), np.zeros(10 * RATE), cough_bout(0, 1), hiss(2.3)])
def test_every_stream_ends_with_one_last_segment_that_carries_the_answers(samples):
    found = segments(samples, site="cough", fever_or_muscle_pain=True)
    assert [s.last for s in found] == [False] * (len(found) - 1) + [True]
    assert len({s.id for s in found}) == len(found)
    assert all((s.forced, s.fever_or_muscle_pain, s.respiratory_condition) == (True, True, None) for s in found)


@pytest.mark.parametrize("denoiser", ["none", "band_pass", "rls"])
@settings(max_examples=5)
@given(frame_s=st.floats(0.02, 3))
def test_chunk_size_and_restarts_change_nothing(denoiser, frame_s):
    stage, samples = RoomStage(denoiser), scene(6, {2: 3, 3.7: 3})
    whole = run_stages([stage], frames(samples, frame_s=6))
    for expected, found in zip(whole, run_with_restarts([stage], frames(samples, frame_s=frame_s)), strict=True):
        assert codec.encode(msgspec.structs.replace(found, received_us=expected.received_us)) == codec.encode(expected)


def test_the_state_stays_small():
    stage = RoomStage()
    state, sizes = stage.state_type(), []
    talk = hiss(20) * (tone(1, 20) > 0) * 0.1
    for frame in frames(room_noise(0, 40) + np.pad(talk, (0, 20 * RATE)), frame_s=0.25):
        stage.process(state, frame)
        sizes.append(len(codec.pack(state)))
    assert max(sizes) < 120_000 and max(sizes[-40:]) < 15_000


def test_the_band_pass_keeps_its_band():
    gains_db = [
        level_db(band_pass(new_memory(), tone(hz, 1), low_hz=150, high_hz=4000)) - level_db(tone(hz, 1))
        for hz in (50, 150, 1000, 4000, 7000)
    ]
    np.testing.assert_allclose(gains_db, [-19.1, -3, 0, -3, -28.1], atol=0.3)


@pytest.mark.parametrize("scale", [1, 1e-3])
def test_a_second_microphone_cancels_the_noise_and_spares_the_cough(scale):
    reference = 0.05 * scale * hiss(4)
    cough = add(np.zeros(4 * RATE, np.float32), 2, scale * cough_bout(0, 2))
    noise = np.convolve(reference, [0, 0, 0.8, -0.3, 0.1])[: len(reference)]
    cleaned = cancel_noise(Canceller(), cough + noise, reference)
    assert level_db((cleaned - cough)[RATE:]) < level_db(noise) - 30


def test_the_noise_pattern_cancels_hum_and_stays_stable():
    hum = 0.02 * (tone(50, 30) + tone(150, 30))
    wanted = add(1e-4 * hiss(30), 27, cough_bout(0, 2))
    cleaned = cancel_noise(Canceller(), wanted + hum, None)
    assert level_db((cleaned - wanted)[-5 * RATE :]) < level_db(hum) - 30


def test_cancelling_recovers_when_the_noise_path_changes():
    reference = 0.05 * tone(100, 15)
    noise = np.concatenate([reference[: 2 * RATE], -reference[2 * RATE :]])
    cleaned = cancel_noise(Canceller(), noise + 1e-3 * hiss(15), reference)
    assert level_db(cleaned[-RATE:]) < -59


def test_cancelling_survives_digital_silence():
    samples = np.concatenate([np.zeros(3 * RATE, np.float32), 0.01 * hiss(2)])
    assert abs(level_db(cancel_noise(Canceller(), samples, None)[-RATE:]) + 40) < 1


def test_an_unknown_denoiser_is_refused(monkeypatch):
    monkeypatch.setenv("WARDBEAT_ROOM_DENOISER", "magic")
    with pytest.raises(BadInput, match="WARDBEAT_ROOM_DENOISER"):
        RoomFrontEnd()
