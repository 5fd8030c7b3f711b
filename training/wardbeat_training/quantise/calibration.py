"""Measures what a float network's tensors hold, on training examples."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wardbeat_core.arrays import Array
from wardbeat_training.quantise.graphs import constants, observe

_CLIPPED_PERCENT = 1
"""Of the examples, so that one wild example does not coarsen a grid for all."""
_PATCHES_PER_EXAMPLE = 32


@dataclass(frozen=True)
class Calibration:
    ranges: dict[str, tuple[float, float]]
    """By tensor."""
    patches: dict[str, Array]
    """By convolution: samples of what its kernel covers, in shape (samples, weights of one output)."""


def calibrate(model: Any, examples: Sequence[Array]) -> Calibration:
    weights = constants(model.graph)
    convolutions = [node for node in model.graph.node if node.op_type == "Conv"]
    names = [name for node in model.graph.node for name in node.output]
    rng = np.random.default_rng(0)
    extremes, patches = defaultdict(list), defaultdict(list)
    for values in observe(model, names, examples):
        for name, value in values.items():
            extremes[name].append((value.min(), -value.max()))
        for node in convolutions:
            patches[node.name].append(_patches(values[node.input[0]][0], node, weights[node.input[1]].shape[2:], rng))
    bounds = {name: np.percentile(found, _CLIPPED_PERCENT, axis=0) for name, found in extremes.items()}
    return Calibration(
        ranges={name: (low, -negated_high) for name, (low, negated_high) in bounds.items()},
        patches={name: np.concatenate(found) for name, found in patches.items()},
    )


def _patches(planes: Array, convolution: Any, kernel: Sequence[int], rng: np.random.Generator) -> Array:
    settings = {attribute.name: np.array(attribute.ints) for attribute in convolution.attribute}
    dilations = settings["dilations"]
    padded = np.pad(planes, [(0, 0), *settings["pads"].reshape(2, -1).T])
    reach = (1, *(np.subtract(kernel, 1) * dilations + 1))
    windows = sliding_window_view(padded, reach)
    places = [rng.integers(size, size=_PATCHES_PER_EXAMPLE) for size in windows.shape[1 : planes.ndim]]
    index: Any = (slice(None), *places, ..., *(slice(None, None, step) for step in dilations))
    picked: Array = windows[index]
    return picked.swapaxes(0, 1).reshape(_PATCHES_PER_EXAMPLE, -1)
