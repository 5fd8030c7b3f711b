import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wardbeat_core import codec
from wardbeat_core.errors import BadInput
from wardbeat_core.framing import wave_frames
from wardbeat_core.messages.frames import AudioFrame, EcgFrame
from wardbeat_dsp.track import Track, push

NOISE = np.random.default_rng(0).standard_normal(3600).astype(np.float32)


def blocks_of(frames, rate_hz=250):
    track, blocks = Track(), []
    for frame in frames:
        blocks += push(track, frame, rate_hz=rate_hz)
        track = codec.unpack(codec.pack(track), Track[EcgFrame])
    return blocks


def joined(frames, rate_hz=250):
    return np.concatenate([block.samples for block in blocks_of(frames, rate_hz)])


@pytest.mark.parametrize("from_hz", [2000, 8000, 11025, 12000, 44100, 96000])
def test_a_tone_keeps_its_phase_and_length(from_hz):
    tone = np.sin(2 * np.pi * 300 * np.arange(from_hz) / from_hz).astype(np.float32)
    output = joined(wave_frames(EcgFrame, tone, from_hz, frame_s=0.1), 4000)
    assert len(output) == 4000
    np.testing.assert_allclose(output[100:-100], np.sin(2 * np.pi * 300 * np.arange(100, 3900) / 4000), atol=3e-3)


def test_what_lies_above_the_new_band_is_removed():
    tone = np.sin(2 * np.pi * 2400 * np.arange(8000) / 8000).astype(np.float32)
    assert abs(joined(wave_frames(EcgFrame, tone, 8000), 4000)[100:-100]).max() < 1e-3


@given(st.integers(1, 900), st.sampled_from([125, 250, 360, 513.625, 750, 1000]))
def test_the_output_does_not_depend_on_the_frame_size(size, rate_hz):
    whole = joined(wave_frames(EcgFrame, NOISE, rate_hz, frame_s=100))
    np.testing.assert_array_equal(joined(wave_frames(EcgFrame, NOISE, rate_hz, frame_s=size / rate_hz)), whole)


def test_repeats_and_mild_reordering_change_nothing():
    frames = list(wave_frames(EcgFrame, NOISE, 360))
    shuffled = [frames[i] for i in (0, 2, 1, 1, 3, 0, 5, 4, 6, 7, 8, 9, 9, 3)]
    np.testing.assert_array_equal(joined(shuffled), joined(frames))


def test_a_lost_frame_leaves_a_gap_at_the_right_time():
    frames = list(wave_frames(EcgFrame, NOISE, 360))
    blocks = blocks_of(frames[:3] + frames[4:])
    assert [block.time_us(block.index) for block in blocks if block.first] == [0, 4_000_000]
    assert sum(block.last for block in blocks) == 2
    assert sum(len(block.samples) for block in blocks) == 9 * 250


def test_a_new_run_ends_the_old_one():
    old, new = (list(wave_frames(EcgFrame, NOISE, 360, start_us=start_us))[:2] for start_us in (0, 9_000_000))
    assert [(block.first, block.last) for block in blocks_of(old + new)][1:4] == [(0, 0), (0, 1), (1, 0)]


def test_time_follows_a_drifting_clock():
    frames = wave_frames(EcgFrame, np.tile(NOISE, 30), 360)
    last = blocks_of(msgspec.structs.replace(frame, t_us=round(frame.t_us * 1.001)) for frame in frames)[-1]
    assert last.time_us(300 * 250) == pytest.approx(300.3e6, abs=25_000)


def test_samples_that_are_not_numbers_are_refused():
    with pytest.raises(BadInput, match="finite"):
        blocks_of(wave_frames(EcgFrame, np.full(10, np.nan, np.float32), 250))


@pytest.mark.parametrize("reference", [np.full(10, np.nan, np.float32), np.zeros((10, 2), np.int16)])
def test_a_second_microphone_is_checked_too(reference):
    (frame,) = wave_frames(AudioFrame, NOISE[:10], 16_000, site="room", reference=reference)
    with pytest.raises(BadInput, match="one channel of finite"):
        push(Track(), frame, rate_hz=16_000)
