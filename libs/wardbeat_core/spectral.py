"""Short-time spectra in float32. Frames are rows, and nothing is padded unless a function says so.

These agree with librosa's (a test holds them to it), and spare every service the time and memory of importing it,
or scipy.fft.
"""

from functools import cache

import numpy as np

from wardbeat_core.arrays import Array


def to_float(samples: Array) -> Array:
    """float32 with full scale at 1, from int16 or any float."""
    if samples.dtype == np.int16:
        floats = samples.astype(np.float32)
        floats *= 1 / 32768
        return floats
    return samples.astype(np.float32, copy=False)


def frames(samples: Array, *, size: int, hop: int) -> Array:
    """A view of shape (frames, size); frame i starts at sample i * hop."""
    if len(samples) < size:
        return np.zeros((0, size), samples.dtype)
    samples = np.ascontiguousarray(samples)
    shape, strides = ((len(samples) - size) // hop + 1, size), (hop * samples.itemsize, samples.itemsize)
    view = np.ndarray(shape, samples.dtype, samples, strides=strides)  # sliding_window_view takes ten times as long
    view.flags.writeable = False
    return view


@cache
def hann(size: int) -> Array:
    window: Array = np.hanning(size + 1)[:-1].astype(np.float32)
    return window


def rfft(samples: Array, size: int | None = None) -> Array:
    """`np.fft.rfft`, computed in float32 for float32 samples. NumPy does that only when it is asked to scale."""
    spectrum: Array = np.fft.rfft(samples, size, norm="forward")
    spectrum *= size or samples.shape[-1]
    return spectrum


def stft(samples: Array, *, size: int, hop: int, center: bool = False) -> Array:
    """Shape (frames, size // 2 + 1). With `center`, zeros pad both ends so that frame i is centred on i * hop."""
    if center:
        margin = np.zeros(size // 2, samples.dtype)
        samples = np.concatenate([margin, samples, margin])
    spectrum: Array = np.fft.rfft(frames(samples, size=size, hop=hop) * _scaled_hann(size), norm="forward")
    return spectrum


@cache
def _scaled_hann(size: int) -> Array:
    """Undoes the transform's scaling (see `rfft`) without a pass over the spectrum."""
    return size * hann(size)


def power(spectrum: Array) -> Array:
    squared: Array = spectrum.real**2 + spectrum.imag**2
    return squared


def relative_level(energy: Array, *, floor: float) -> Array:
    """A quarter of the log of energy over its mean, so that the recording's gain does not matter."""
    level: Array = energy * (1 / (float(energy.sum()) / energy.size + 1e-20))
    level += floor
    np.log(level, out=level)
    level *= 0.25
    return level


@cache
def mel_bank(*, rate_hz: int, size: int, bands: int, low_hz: float, high_hz: float) -> Array:
    """Triangles of height 1 on the HTK mel scale, shape (size // 2 + 1, bands): use as `power(spectrum) @ bank`."""
    low_mel, high_mel = 2595 * np.log10(1 + np.array([low_hz, high_hz]) / 700)
    edges_hz = 700 * (10 ** (np.linspace(low_mel, high_mel, bands + 2) / 2595) - 1)
    bins_hz = np.fft.rfftfreq(size, 1 / rate_hz)[:, None]
    rising = (bins_hz - edges_hz[:-2]) / np.diff(edges_hz)[:-1]
    falling = (edges_hz[2:] - bins_hz) / np.diff(edges_hz)[1:]
    bank: Array = np.maximum(0, np.minimum(rising, falling)).astype(np.float32)
    return bank


def mfcc(log_mel: Array, *, coefficients: int) -> Array:
    """Shape (frames, coefficients), from log-mel frames."""
    cepstrum: Array = log_mel @ _cosines(log_mel.shape[-1], coefficients, log_mel.dtype)
    return cepstrum


@cache
def _cosines(bands: int, coefficients: int, dtype: np.dtype[np.floating]) -> Array:
    """The first columns of the orthonormal DCT-II."""
    cosines = np.sqrt(2 / bands) * np.cos(np.pi / bands * np.outer(np.arange(bands) + 0.5, np.arange(coefficients)))
    cosines[:, 0] /= np.sqrt(2)
    typed: Array = cosines.astype(dtype)
    return typed
