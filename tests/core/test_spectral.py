import librosa
import numpy as np

from wardbeat_core import spectral

NOISE = np.random.default_rng(0).standard_normal(4001).astype(np.float32)


def test_mel_and_mfcc_agree_with_librosa():
    bank = spectral.mel_bank(rate_hz=4000, size=256, bands=20, low_hz=50, high_hz=1900)
    mel = spectral.power(spectral.stft(NOISE, size=256, hop=64, center=True)) @ bank
    theirs = librosa.feature.melspectrogram(
        y=NOISE, sr=4000, n_fft=256, hop_length=64, n_mels=20, fmin=50, fmax=1900, htk=True, norm=None
    )
    np.testing.assert_allclose(mel, theirs.T, rtol=1e-3)
    cepstrum = librosa.feature.mfcc(S=np.log(theirs), n_mfcc=13).T
    np.testing.assert_allclose(spectral.mfcc(np.log(mel), coefficients=13), cepstrum, atol=1e-3)


def test_the_transform_is_numpys_in_single_precision():
    for size in (None, 4096):
        spectrum = spectral.rfft(NOISE, size)
        assert spectrum.dtype == np.complex64
        np.testing.assert_allclose(spectrum, np.fft.rfft(NOISE.astype(float), size), atol=1e-3)
