"""Likelihoods under diagonal Gaussian mixtures, and under hidden Markov models that emit them.

A Gaussian HMM is the case of one component. `wardbeat_training.hmm` fits both kinds.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.jit import jit


@dataclass(frozen=True)
class _Mixtures:
    weights: Array
    means: Array
    variances: Array

    def to_arrays(self, prefix: str) -> dict[str, Array]:
        """Named so that several models fit in one archive."""
        return {f"{prefix}.{field.name}": getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array], prefix: str) -> Self:
        return cls(*(arrays[f"{prefix}.{field.name}"] for field in fields(cls)))

    def frame_log_likelihoods(self, frames: Array) -> Array:
        """From (frames, features): shape (frames,) for a `Gmm`, and (frames, states) for an `Hmm`."""
        total: Array = np.logaddexp.reduce(self._component_log_likelihoods(frames), axis=-1)
        return total

    def _component_log_likelihoods(self, frames: Array) -> Array:
        """With each component's weight. Shape (frames, *weights.shape)."""
        quadratic, linear, constant = self._polynomial
        frames = frames.astype(np.float64)
        joint: Array = (frames * frames) @ quadratic + frames @ linear + constant
        return joint.reshape(len(frames), *self.weights.shape)

    @cached_property
    def _polynomial(self) -> tuple[Array, Array, Array]:
        """A component's log likelihood is a quadratic in the features. One column for each component."""
        means = self.means.reshape(-1, self.means.shape[-1])
        precisions = 1 / self.variances.reshape(means.shape)
        normalisers = (np.log(precisions / (2 * np.pi)) - means**2 * precisions).sum(axis=1) / 2
        return -precisions.T / 2, (means * precisions).T, np.log(np.maximum(self.weights.ravel(), 1e-300)) + normalisers


@dataclass(frozen=True)
class Gmm(_Mixtures):
    """`weights` has shape (components,); `means` and `variances` have (components, features)."""


@dataclass(frozen=True)
class Hmm(_Mixtures):
    """`weights` has shape (states, components); `means` and `variances` have (states, components, features)."""

    start: Array
    transitions: Array
    """Probabilities, from the row's state to the column's."""

    def log_likelihood(self, frames: Array) -> float:
        """Of one whole sequence, summed over all paths. The first call compiles a loop: make one when you load."""
        return _forward(self.start, self.transitions, self._component_log_likelihoods(frames))


@jit
def _forward(start: Array, transitions: Array, emissions: Array) -> float:
    """`emissions` holds logarithms, of shape (frames, states, components)."""
    frames, states, components = emissions.shape
    total, predicted = 0.0, start.astype(np.float64)
    log_predicted, posterior = np.empty(states), np.empty(states)
    for frame in range(frames):
        peak = -np.inf
        for state in range(states):
            log_predicted[state] = np.log(predicted[state])
            for component in range(components):
                peak = max(peak, log_predicted[state] + emissions[frame, state, component])
        mass = 0.0
        for state in range(states):
            posterior[state] = 0
            for component in range(components):
                posterior[state] += np.exp(log_predicted[state] + emissions[frame, state, component] - peak)
            mass += posterior[state]
        total += peak + np.log(mass)
        for state in range(states):
            predicted[state] = 0
            for origin in range(states):
                predicted[state] += posterior[origin] / mass * transitions[origin, state]
    return total
