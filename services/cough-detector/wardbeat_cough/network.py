"""The frame network, which finds each cough by itself."""

from pathlib import Path

import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.models import OnnxModel, load_onnx
from wardbeat_cough.features import BANDS, FEATURES, relative_levels
from wardbeat_cough.marks import Mark, mark_coughs

MODELS_DIR = Path(__file__).parent / "models"
PAD_FRAMES = 8
"""Silence on both sides, so that a cough at a recording's very start has an onset."""


def load_network() -> OnnxModel:
    return load_onnx(MODELS_DIR, "cough", features=FEATURES, inputs=["levels"])


def find_candidates(network: OnnxModel, mel: Array) -> list[Mark]:
    """Those that reach the threshold in the network's card are coughs."""
    levels = np.zeros((1, PAD_FRAMES + len(mel) + PAD_FRAMES, BANDS), np.float32)
    levels[0, PAD_FRAMES:-PAD_FRAMES] = relative_levels(mel)
    inside, onset = network.run(levels=levels)[0][0, :, PAD_FRAMES // 2 :]
    return mark_coughs(inside, onset)
