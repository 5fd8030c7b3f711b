"""The levels of a signal's bands, frame by frame, as bytes.

The transform runs on many frames side by side, so that each of its operations is a vector instruction. For frames this
short that is quicker than a library's, and a frame's levels never depend on which others came with it.
"""

import numpy as np

from wardbeat_core import spectral
from wardbeat_core.arrays import Array
from wardbeat_core.jit import jit

_LANES = 112
"""Frames that are transformed together: about those of one piece of the lung stream."""


class FilterBank:
    def __init__(self, weights: Array, *, hop: int, floor_db: float, db_per_code: float) -> None:
        """For Hann frames whose size, a power of two, is that of the `spectral.mel_bank` in `weights`."""
        pairs = len(weights) - 1
        bit_reversed = np.arange(pairs).reshape([2] * (pairs.bit_length() - 1)).T.ravel()
        twiddles = np.exp(-1j * np.pi * np.arange(pairs + 1) / pairs).astype(np.complex64)
        self._tables = spectral.hann(2 * pairs), bit_reversed, twiddles, weights
        self._hop, self._scale = hop, (10 / np.log(10) / db_per_code, 0.5 - floor_db / db_per_code)

    def codes(self, samples: Array) -> Array:
        """uint8 of shape (frames, bands), for every whole frame: the steps of `db_per_code` above `floor_db`."""
        return _codes(np.require(samples, np.float32, ("C", "W")), self._hop, self._tables, *self._scale)


@jit
def _codes(samples: Array, hop: int, tables: tuple[Array, ...], codes_per_neper: float, offset: float) -> Array:
    window, bit_reversed, twiddles, weights = tables
    frames, pairs, bands = max(0, (len(samples) - len(window)) // hop + 1), len(bit_reversed), weights.shape[1]
    codes = np.empty((frames, bands), np.uint8)
    real, imaginary = np.zeros((pairs, _LANES), np.float32), np.zeros((pairs, _LANES), np.float32)
    for first in range(0, frames, _LANES):
        lanes = min(_LANES, frames - first)
        for pair in range(pairs):  # Two real samples travel as one complex number.
            start, row = first * hop + 2 * pair, bit_reversed[pair]
            evens, odds = samples[start::hop], samples[start + 1 :: hop]
            even_weight, odd_weight = window[2 * pair], window[2 * pair + 1]
            for lane in range(lanes):
                real[row, lane], imaginary[row, lane] = evens[lane] * even_weight, odds[lane] * odd_weight
        _transform(real, imaginary, twiddles)
        powers = _band_powers(real, imaginary, twiddles, weights)
        for lane in range(lanes):
            for band in range(bands):
                code = offset + codes_per_neper * np.log(powers[band, lane] + np.float32(1e-20))
                codes[first + lane, band] = min(255.0, max(0.0, code))
    return codes


@jit
def _transform(real: Array, imaginary: Array, twiddles: Array) -> None:
    """The radix-2 FFT of each column, in place, from rows in bit-reversed order."""
    size, lanes = real.shape
    half, stride = 1, size
    while half < size:
        for start in range(0, size, 2 * half):
            for offset in range(half):
                twiddle = twiddles[offset * stride]
                low_real, low_imaginary = real[start + offset], imaginary[start + offset]
                high_real, high_imaginary = real[start + offset + half], imaginary[start + offset + half]
                for lane in range(lanes):
                    turned_real = twiddle.real * high_real[lane] - twiddle.imag * high_imaginary[lane]
                    turned_imaginary = twiddle.real * high_imaginary[lane] + twiddle.imag * high_real[lane]
                    high_real[lane] = low_real[lane] - turned_real
                    high_imaginary[lane] = low_imaginary[lane] - turned_imaginary
                    low_real[lane] += turned_real
                    low_imaginary[lane] += turned_imaginary
        half, stride = 2 * half, stride // 2


@jit
def _band_powers(real: Array, imaginary: Array, twiddles: Array, weights: Array) -> Array:
    """Shape (bands, lanes). A bin and its mirror image give the spectra of the even and of the odd samples."""
    (pairs, lanes), (bins, bands) = real.shape, weights.shape
    powers, power = np.zeros((bands, lanes), np.float32), np.zeros(lanes, np.float32)
    for index in range(bins):
        own, mirror, twiddle = index % pairs, -index % pairs, twiddles[index]
        a, b, c, d = real[own], imaginary[own], real[mirror], imaginary[mirror]
        for lane in range(lanes):
            odd_real, odd_imaginary = b[lane] + d[lane], c[lane] - a[lane]
            x = a[lane] + c[lane] + twiddle.real * odd_real - twiddle.imag * odd_imaginary
            y = b[lane] - d[lane] + twiddle.real * odd_imaginary + twiddle.imag * odd_real
            power[lane] = (x * x + y * y) * np.float32(1 / 4)
        for band in range(bands):
            weight = weights[index, band]
            if weight > 0:
                for lane in range(lanes):
                    powers[band, lane] += weight * power[lane]
    return powers
