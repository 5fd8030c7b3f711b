"""A span is one piece of the heart stream with the seconds before it, whose frames are kept from span to span."""

from typing import NamedTuple

import msgspec
import numpy as np

from wardbeat_classifier.heart.features import HOP, SIZE, band_energy
from wardbeat_core.arrays import Array, empty

CONTEXT_SAMPLES = 18_000
"""With a piece, 8 s: four beats at 30 a minute."""

_CONTEXT_FRAMES = CONTEXT_SAMPLES // HOP
_SHARED_FRAMES = SIZE // HOP
"""The frames centred on the samples that are kept beside the frames."""


class Span(NamedTuple):
    samples: Array
    """The end of the span: all of it, unless frames were kept."""
    energy: Array
    length: int


class Context(msgspec.Struct):
    """What came before the next piece, as samples or as frames."""

    context: Array = msgspec.field(default_factory=empty)
    """The latest samples. Where frames are kept, they start with the last frame's window."""
    energy: Array = msgspec.field(default_factory=empty)
    probabilities: Array = msgspec.field(default_factory=empty)
    """The network's answer for each frame of `energy`, if it is sure enough to stand."""

    @property
    def length(self) -> int:
        """In samples."""
        return len(self.context) + max(0, len(self.energy) - _SHARED_FRAMES) * HOP

    def span_with(self, piece: Array) -> Span:
        samples = np.concatenate([self.context, piece], dtype=np.float32)
        energy = band_energy(samples)
        if len(self.energy):
            energy = np.concatenate([self.energy, energy[_SHARED_FRAMES:]])
        return Span(samples, energy, self.length + len(piece))

    def keep_samples(self, samples: Array) -> None:
        self.context, self.energy, self.probabilities = samples[-CONTEXT_SAMPLES:], empty(), empty()

    def keep_frames(self, span: Span, probabilities: Array) -> None:
        """All but the last, whose window reaches past the span."""
        self.context = span.samples[-(SIZE + span.length % HOP) :].copy()
        self.energy = span.energy[-_CONTEXT_FRAMES - 1 : -1]
        self.probabilities = probabilities[-_CONTEXT_FRAMES - 1 : -1]
