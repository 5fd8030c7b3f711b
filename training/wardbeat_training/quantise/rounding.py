"""Chooses the whole numbers that stand for a layer's weights and values."""

from typing import NamedTuple

import numpy as np

from wardbeat_core.arrays import Array

WEIGHT_LIMIT = 64
"""An x86 CPU without VNNI adds two products of a byte and a weight in 16 bits, which larger weights would overflow."""
_DAMPING = 0.01


class Grid(NamedTuple):
    """A byte stands for `(byte - zero) * step`."""

    step: np.float32
    zero: np.uint8


def grid_between(low: float, high: float) -> Grid:
    """Zero is always on the grid, since convolutions pad with it."""
    low, high = min(low, 0), max(high, 1e-6)
    step = (high - low) / 255
    return Grid(np.float32(step), np.uint8(round(-low / step)))


def round_weights(weights: Array, covariance: Array) -> tuple[Array, Array]:
    """Whole numbers for `weights` of shape (outputs, inputs), and each output's step.

    Inputs are rounded one by one, and those still to come make up for the error as far as they vary with it
    (GPTQ, Frantar et al. 2023).
    """
    steps = np.maximum(np.abs(weights).max(axis=1), 1e-6) / WEIGHT_LIMIT
    order = np.argsort(-np.diag(covariance))
    damped = covariance[np.ix_(order, order)] + (_DAMPING * np.diag(covariance).mean() + 1e-9) * np.eye(len(order))
    spread = np.linalg.cholesky(np.linalg.inv(damped)).T
    wanted = (weights / steps[:, None])[:, order].astype(float)
    whole = np.empty(weights.shape, np.int8)
    for turn, column in enumerate(order):
        whole[:, column] = wanted[:, turn].round().clip(-WEIGHT_LIMIT, WEIGHT_LIMIT)
        wanted[:, turn:] -= np.outer(wanted[:, turn] - whole[:, column], spread[turn, turn:] / spread[turn, turn])
    return whole, steps
