"""Seeded sounds that the quality judge must refuse, and of which the data sets hold no recordings."""

import numpy as np
import scipy.fft

from wardbeat_core.arrays import Array
from wardbeat_core.messages.chest import CHEST_RATE_HZ

Rng = np.random.Generator


def unit(samples: Array) -> Array:
    scaled: Array = (samples / (samples.std() + 1e-12)).astype(np.float32)
    return scaled


def recolour(samples: Array, rng: Rng, *, tilt_db: float, low_pass_share: float) -> Array:
    """Another device's response: a tilt for each octave, a ripple, and sometimes band limits."""
    size = scipy.fft.next_fast_len(len(samples), real=True)
    octaves = np.log2(np.maximum(np.fft.rfftfreq(size, 1 / CHEST_RATE_HZ), 15, dtype=np.float32) / 300)
    decibels = tilt_db * octaves + rng.normal(0, 2) * np.sin(2 * octaves + rng.uniform(0, 7))
    if rng.random() < low_pass_share:
        decibels -= rng.uniform(10, 60) * np.maximum(0, octaves - rng.uniform(0.5, 2))
    if rng.random() < 0.3:
        decibels -= rng.uniform(6, 24) * np.maximum(0, rng.uniform(-3.5, -1) - octaves)
    return unit(scipy.fft.irfft(scipy.fft.rfft(samples, size) * np.exp(decibels * 0.115), size)[: len(samples)])


def noise(size: int, rng: Rng) -> Array:
    """White, or any colour down to brown and beyond."""
    white = rng.standard_normal(size, np.float32)
    return white if rng.random() < 0.25 else recolour(white, rng, tilt_db=rng.uniform(-9, 2), low_pass_share=0.3)


def tone(size: int, rng: Rng) -> Array:
    """A hum, a buzz, a sweep or a beeper."""
    times_s = np.arange(size) / CHEST_RATE_HZ
    pitch_hz = rng.choice([50, 60, 100]) if rng.random() < 0.15 else np.exp(rng.uniform(np.log(20), np.log(1900)))
    sweep = rng.uniform(-0.1, 0.3) if rng.random() < 0.1 else 0
    sound = _harmonics(times_s * (1 + sweep * times_s), pitch_hz, rng.choice([1, 1, 2, 8]), rng.uniform(0.5, 2))
    if pitch_hz > 200 and rng.random() < 0.3:
        sound *= (times_s * rng.uniform(0.7, 3) + rng.random()) % 1 < rng.uniform(0.15, 0.7)
    return unit(sound)


def music(size: int, rng: Rng) -> Array:
    """Up to three voices on a beat, plucked or held, often with drums."""
    sound = np.zeros(size, np.float32)
    beat = round(60 / rng.uniform(55, 160) * CHEST_RATE_HZ)
    for lowest in rng.choice([33, 45, 52, 57, 60, 67], rng.integers(1, 4)):
        length, overtones, slope = int(beat * rng.choice([0.5, 1, 1, 2, 4])), rng.integers(1, 7), rng.uniform(0.7, 2)
        times_s = np.arange(length) / CHEST_RATE_HZ
        envelope = np.exp(-times_s * rng.choice([0, 1, 3, 6, 10])) * rng.uniform(0.3, 1)
        envelope *= np.minimum(1, np.minimum(times_s, times_s[::-1]) / rng.uniform(0.002, 0.05))
        chord = (0, 4, 7) if rng.random() < 0.4 and lowest > 45 else (0,)
        for start in range(0, size, length):
            for key in lowest + rng.integers(13) + np.array(chord):
                note = envelope * _harmonics(times_s, 440 * 2 ** ((key - 69) / 12), int(overtones), slope)
                sound[start : start + length] += note[: size - start]
    sound = unit(sound)
    if rng.random() < 0.6:
        since_s = np.arange(size) % beat / CHEST_RATE_HZ
        kick = np.sin(2 * np.pi * rng.uniform(45, 90) * since_s) * np.exp(-since_s * rng.uniform(10, 40))
        snare = np.roll(np.exp(-since_s * rng.uniform(20, 60)), beat // 2) * rng.normal(size=size)
        sound += rng.uniform(0.2, 1.5) * unit(kick) + rng.uniform(0, 0.6) * unit(snare)
    return unit(np.roll(sound, rng.integers(size)))


def friction(size: int, rng: Rng) -> Array:
    """Broadband noise in jagged, irregular strokes, as when cloth drags over the diaphragm."""

    def wander(rate_hz: float) -> Array:
        points = rng.normal(size=2 + int(size / CHEST_RATE_HZ * rate_hz))
        path: Array = np.interp(np.linspace(0, len(points) - 1, size), np.arange(len(points)), points)
        return path

    envelope = np.exp(rng.uniform(0.6, 1.5) * wander(rng.uniform(3, 12)) + rng.uniform(0.2, 1) * wander(80))
    return recolour(envelope * rng.normal(size=size), rng, tilt_db=rng.uniform(-6, 0), low_pass_share=0.1)


def _harmonics(times_s: Array, pitch_hz: float, count: int, slope: float) -> Array:
    orders = np.arange(1, max(1, min(count, int(CHEST_RATE_HZ / 2 / pitch_hz))) + 1)
    turns = np.outer(orders * pitch_hz, times_s)
    sound: Array = orders**-slope @ np.sin((2 * np.pi * (turns - np.floor(turns))).astype(np.float32))
    return sound
