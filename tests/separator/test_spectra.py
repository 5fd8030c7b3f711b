import numpy as np
import pytest

from wardbeat_core.spectral import hann, stft
from wardbeat_separator.spectra import BINS, SIZE, apply_mask, band_spectrum

NOISE = np.random.default_rng(0).standard_normal(4096).astype(np.float32)


@pytest.mark.parametrize("hop", [64, 128])
def test_the_band_is_the_low_end_of_the_stft(hop):
    whole = stft(NOISE, size=SIZE, hop=hop, center=True)
    np.testing.assert_allclose(band_spectrum(NOISE, hop=hop), whole[:, :BINS], atol=1e-4)


@pytest.mark.parametrize("hop", [64, 128])
def test_a_masked_spectrum_comes_back_as_by_overlap_and_add(hop):
    spectrum = band_spectrum(NOISE - NOISE.mean(), hop=hop)
    mask = np.random.default_rng(1).random(spectrum.shape, np.float32)
    total, weight = np.zeros((2, len(NOISE) + SIZE))
    for index, frame in enumerate(np.fft.irfft(spectrum * mask, SIZE)):
        total[index * hop :][:SIZE] += frame * hann(SIZE)
        weight[index * hop :][:SIZE] += hann(SIZE) ** 2
    inside = slice(SIZE // 2, -SIZE // 2)
    np.testing.assert_allclose(apply_mask(NOISE, lambda _: mask, hop=hop), total[inside] / weight[inside], atol=1e-5)
