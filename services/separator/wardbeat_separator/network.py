"""The default separator: a small network says what share of each point of the spectrogram is the heart's."""

import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.messages.chest import CHEST_RATE_HZ
from wardbeat_core.models import load_onnx
from wardbeat_core.spectral import power, relative_level
from wardbeat_separator.spectra import BINS, MODELS_DIR, SIZE, apply_mask

MODEL = "separation-mask"
HOP = 64
FRAME_MULTIPLE = 4
_FLOOR = 1e-5
FEATURES = {"rate_hz": CHEST_RATE_HZ, "size": SIZE, "hop": HOP, "bins": BINS, "floor": _FLOOR}


def mask_features(spectrum: Array) -> Array:
    return relative_level(power(spectrum), floor=_FLOOR)


class MaskNetwork:
    def __init__(self) -> None:
        self._model = load_onnx(MODELS_DIR, MODEL, features=FEATURES, inputs=["level"])

    def __call__(self, mixture: Array) -> Array:
        """The heart sound in `mixture`."""
        return apply_mask(mixture, self._mask, hop=HOP)

    def _mask(self, spectrum: Array) -> Array:
        level = mask_features(spectrum)
        level = np.concatenate([level, *[level[-1:]] * (-len(level) % FRAME_MULTIPLE)])
        mask: Array = self._model.run(level=level[None])[0][0, : len(spectrum)]
        return mask
