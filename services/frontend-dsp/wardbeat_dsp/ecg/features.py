"""The trace as both networks see it: without baseline, gain or unit."""

import math
from pathlib import Path

import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.jit import jit_fast
from wardbeat_core.models import OnnxModel, load_onnx
from wardbeat_dsp.ecg.filters import HIGH_PASS_HZ, LOW_PASS_HZ, MAINS_HZ, RATE_HZ

DECIMATION = 2
_BASELINE_REACH = 75
FEATURES = {
    "rate_hz": RATE_HZ // DECIMATION,
    "band_hz": [HIGH_PASS_HZ, LOW_PASS_HZ],
    "notches_hz": MAINS_HZ,
    "baseline_s": 2 * _BASELINE_REACH / RATE_HZ,
    "scale": "asinh(x / (3 mean |x|))",
}


def load_network(name: str, folder: Path = Path(__file__).parents[1] / "models") -> OnnxModel:
    return load_onnx(folder, name, features=FEATURES, inputs=["trace"])


@jit_fast
def prepare(trace: Array, length: int) -> tuple[Array, Array]:
    """The last `length` samples without their baseline, which is called the level, and a network's input for them."""
    level = _without_baseline(trace[-length:])
    return level, _network_input(level, length)


@jit_fast
def _without_baseline(trace: Array) -> Array:
    """Less its moving average, which takes out the wander and the slow recoveries that the high-pass lets through."""
    count, reach = len(trace), _BASELINE_REACH
    # The running sum is held level beyond both ends, so that the second loop has no edge cases and is vectorised.
    sums, total = np.empty(count + 2 * reach + 1), 0.0
    for index in range(len(sums)):
        if reach < index <= reach + count:
            total += trace[index - reach - 1]
        sums[index] = total
    level = np.empty(count, np.float32)
    for index in range(count):
        width = min(count, index + reach + 1) - max(0, index - reach)
        level[index] = trace[index] - (sums[index + 2 * reach + 1] - sums[index]) / max(1, width)
    return level


@jit_fast
def _network_input(level: Array, length: int) -> Array:
    """Shape (1, 1, length / DECIMATION). A shorter trace is padded at its start.

    The compression keeps one large artefact from hiding the beats around it.
    """
    total = 0.0
    for index in range(len(level)):
        total += abs(level[index])
    gain = np.float32(1 / (3 * total / len(level) + 1e-12))
    output = np.zeros((1, 1, length // DECIMATION), np.float32)
    padding = length - len(level)
    for index in range((padding + 1) // DECIMATION, length // DECIMATION):
        value = level[index * DECIMATION - padding] * gain
        output[0, 0, index] = math.copysign(np.log(abs(value) + np.sqrt(value * value + np.float32(1))), value)
    return output
