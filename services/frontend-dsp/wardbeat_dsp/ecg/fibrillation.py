"""Recognises ventricular fibrillation and flutter: fast, unbroken waves that no train of distinct beats explains."""

import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.jit import jit_fast
from wardbeat_dsp.ecg.beats import SURE, Peak
from wardbeat_dsp.ecg.filters import RATE_HZ

_BAND_HZ = (2.2, 10)
_IN_BAND, _ABOVE_BAND = 0.65, 0.15
"""The least and the most, as shares of the power."""
_UNBROKEN_KURTOSIS = 3.6
"""A sine has 1.5 and noise has 3. Beats with a baseline between them have more."""
_SPIKY_KURTOSIS = 5
_REPEAT_LAGS = slice(60 * RATE_HZ // 350, 60 * RATE_HZ // 150 + 1)
_REPEATING = 0.8


def fibrillating(level: Array, peaks: list[Peak], *, least_rms: float) -> bool:
    """`level` is about 4 s of trace without its baseline, and `peaks` are those in it."""
    if _kurtosis(level) > _UNBROKEN_KURTOSIS or level.std() <= least_rms:
        return False
    power = np.abs(np.fft.rfft(level * np.hanning(len(level)))) ** 2
    frequencies_hz = np.fft.rfftfreq(len(level), 1 / RATE_HZ)
    if power[(frequencies_hz >= _BAND_HZ[0]) & (frequencies_hz <= _BAND_HZ[1])].sum() < _IN_BAND * power.sum():
        return False
    main_hz = frequencies_hz[power.argmax()]
    one_wave = power[abs(frequencies_hz - main_hz) <= 0.25 * main_hz].sum() > 0.6 * power.sum()
    sharp = power[frequencies_hz > _BAND_HZ[1]].sum() > _ABOVE_BAND * power.sum()
    if sharp and not one_wave and not _repeats(power):  # muscle noise, and not the harmonics of wide complexes
        return False
    beats = [peak.at for peak in peaks if peak.probability >= SURE]
    if len(beats) < 3 or len(beats) < 0.75 * len(peaks):
        return True
    if _kurtosis(np.diff(level)) > _SPIKY_KURTOSIS:  # sharp complexes march through a tremor
        return False
    # Counting only some of the waves would pass a lethal rhythm off as a normal rate.
    return bool(one_wave and len(beats) < 0.75 * main_hz * len(level) / RATE_HZ)


def _repeats(power: Array) -> bool:
    """Whether the trace with this spectrum has the same shape over and over, at 150 to 350 a minute."""
    autocorrelation = np.fft.irfft(power)
    return bool(autocorrelation[_REPEAT_LAGS].max() > _REPEATING * autocorrelation[0])


@jit_fast
def _kurtosis(values: Array) -> float:
    """About zero, not about the mean. Infinite for a level trace."""
    second = fourth = 0.0
    for index in range(len(values)):
        square = np.float64(values[index]) ** 2
        second += square
        fourth += square * square
    return len(values) * fourth / second**2 if second > 1e-30 else np.inf
