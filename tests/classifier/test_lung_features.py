"""The compiled loops agree with their definitions, and a network's input may be cut to its reach."""

import numpy as np
import pytest

from wardbeat.simulator.lung import LungSimulator
from wardbeat_classifier import MODELS_DIR
from wardbeat_classifier.lung import contour, features
from wardbeat_classifier.lung.models import ADVENTITIOUS_REACH_STEPS
from wardbeat_core import spectral
from wardbeat_core.models import load_onnx

SOUND = LungSimulator(0).next(10.24, 20, wheeze=True, crackles=True)


def test_levels_are_the_mel_bands_of_frames_and_of_their_subframes():
    def codes(frames, **bands):
        size = frames.shape[-1]
        power = np.abs(np.fft.rfft(frames * spectral.hann(size))) ** 2
        decibels = 10 * np.log10(power @ spectral.mel_bank(rate_hz=4000, size=size, **bands))
        return ((decibels + 130) / features.DB_PER_CODE).clip(0, 255).reshape(len(frames), -1)

    frames = spectral.frames(SOUND.astype(float), size=256, hop=128)
    subframes = np.diff(frames, n=2)[:, 47 + 32 * np.arange(4)[:, None] + np.arange(64)]
    fine, coarse = codes(frames, bands=64, low_hz=50, high_hz=1900), codes(subframes, bands=8, low_hz=80, high_hz=1600)
    assert np.abs(features.levels(SOUND) - np.hstack([fine, coarse])).max() < 0.52


@pytest.mark.parametrize(("samples", "frames"), [(0, 0), (255, 0), (256, 1), (383, 1), (384, 2)])
def test_only_whole_frames_count_and_silence_is_code_zero(samples, frames):
    assert features.levels(np.zeros(samples, np.float32)).tolist() == [[0] * features.COLUMNS] * frames


@pytest.mark.parametrize("frames", [contour.FEWEST_FRAMES, 13, contour.MOST_FRAMES])
def test_a_phases_description(frames):
    phase = features.normalise(features.levels(SOUND))[1, :frames]
    fine, clicks = phase[:, :64], phase[:, 64:].reshape(-1, 8)
    spectrum = fine.mean(axis=0)
    swings = fine - spectrum
    bands, regions = (swings.reshape(frames, count, -1).mean(axis=2) for count in (8, 4))
    ripples = swings - swings.mean(axis=1, keepdims=True)
    traits = [
        spectrum.reshape(-1, 2).mean(axis=1) - spectrum[4:30].mean(),
        bands.std(axis=0),
        *(np.abs(np.diff(part, axis=0)).mean(axis=0) for part in (bands, clicks)),
        np.arcsinh(70 * (ripples[1:] * ripples[:-1]).reshape(frames - 1, 8, -1).mean(axis=(0, 2))),
        np.repeat(regions, 8, axis=0).reshape(8, frames, -1).mean(axis=1),
        regions[:3],
        regions[-3:],
    ]
    assert contour.describe(phase) == pytest.approx(np.concatenate(traits, axis=None), abs=1e-4)


def test_the_crackle_and_wheeze_network_sees_no_further_than_its_reach():
    network = load_onnx(MODELS_DIR, "lung-events", features=features.FEATURES, inputs=["levels"])
    window, reach = features.normalise(features.recording_levels(SOUND))[None], ADVENTITIOUS_REACH_STEPS
    near = window[:, :, (48 - reach) * features.FRAMES_PER_STEP : (128 + reach) * features.FRAMES_PER_STEP].copy()
    whole, part = (network.run(levels=levels)[0][0] for levels in (window, near))
    assert part[:, reach:-reach] == pytest.approx(whole[:, 48:128], abs=1e-4)
