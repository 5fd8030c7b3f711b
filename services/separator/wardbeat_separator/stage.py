"""The wiring: each window is separated, then faded into the one before it."""

from collections.abc import Callable, Sequence
from typing import Literal

import msgspec
import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.clock import to_us
from wardbeat_core.errors import BadInput
from wardbeat_core.messages.base import Message
from wardbeat_core.messages.chest import (
    CHEST_RATE_HZ,
    OVERLAP_SAMPLES,
    SAME_TIME_US,
    ChestWindow,
    HeartSound,
    LungSound,
)
from wardbeat_core.settings import EnvSettings
from wardbeat_core.stage import Stage
from wardbeat_core.topics import Topic
from wardbeat_separator.band_split import band_split
from wardbeat_separator.network import MaskNetwork
from wardbeat_separator.nmf.separator import NmfSeparator

Method = Literal["network", "nmf", "nmf_published", "band_split"]

_MAX_SENSORS = 8
_LOUDEST = 1e12
"""Far above any scale that audio comes in. Much louder, and its power would overflow float32."""
_FADE_IN = (np.sin(np.pi / 2 * (np.arange(OVERLAP_SAMPLES) + 0.5) / OVERLAP_SAMPLES) ** 2).astype(np.float32)


class SeparatorSettings(EnvSettings):
    separator: Method = "network"


class Overlap(msgspec.Struct):
    """The end of a window, held back until the next window has had its say."""

    t_us: int
    heart: Array


class SeparatorState(msgspec.Struct):
    overlaps: dict[str, Overlap] = {}


def load_method(method: Method) -> Callable[[Array], Array]:
    """A function from a mixture to its heart sound. The lung sound is the rest."""
    match method:
        case "network":
            return MaskNetwork()
        case "nmf" | "nmf_published":
            return NmfSeparator(published_thresholds=method == "nmf_published")
        case "band_split":
            return band_split


class SeparatorStage(Stage[SeparatorState]):
    name = "separator"
    inputs = (Topic.SEGMENTS_CHEST,)
    state_type = SeparatorState

    def __init__(self, method: Method | None = None) -> None:
        self.extract_heart = load_method(method or SeparatorSettings().separator)
        self.extract_heart(np.zeros(OVERLAP_SAMPLES, np.float32))  # compiles the loops

    def process(self, state: SeparatorState, message: Message) -> Sequence[Message]:
        window = _checked(message)
        start = max(0, window.repeated - OVERLAP_SAMPLES)
        end = len(window.samples) - (0 if window.last else OVERLAP_SAMPLES)
        t_us = window.t_us + to_us(start / CHEST_RATE_HZ)
        sensor = f"{window.site}/{window.source}"
        held = state.overlaps.pop(sensor, None)
        if held and (not window.repeated or abs(held.t_us - t_us) > SAME_TIME_US):
            held = None

        streams: dict[type[HeartSound | LungSound], Array]
        if window.site == "chest":
            heart = self.extract_heart(window.samples)
            if held:
                heart[start : window.repeated] = held.heart + _FADE_IN * (heart[start : window.repeated] - held.heart)
            streams, tail = {HeartSound: heart, LungSound: window.samples - heart}, heart[end:]
        else:
            streams, tail = {HeartSound if window.site == "heart" else LungSound: window.samples}, window.samples[:0]

        if not window.last:
            state.overlaps[sensor] = Overlap(window.t_us + to_us(end / CHEST_RATE_HZ), tail)
            if len(state.overlaps) > _MAX_SENSORS:
                del state.overlaps[next(iter(state.overlaps))]
        return [
            kind(
                patient_id=window.patient_id,
                source=window.source,
                t_us=t_us,
                site=window.site,
                samples=samples[start:end],
                poor_signal=window.poor_signal,
                first=held is None,
                last=window.last,
            )
            for kind, samples in streams.items()
        ]


def _checked(message: Message) -> ChestWindow:
    if not isinstance(message, ChestWindow):
        raise BadInput(f"The separator takes chest windows, not {type(message).__name__}.")
    samples = message.samples
    if samples.ndim != 1 or samples.dtype != np.float32 or not np.abs(samples).max(initial=0) < _LOUDEST:
        raise BadInput(f"A chest window must be one channel of float32 samples, each under {_LOUDEST:g}.")
    spare = len(samples) - (0 if message.last else OVERLAP_SAMPLES)
    if spare <= 0 or not (message.repeated == 0 or OVERLAP_SAMPLES <= message.repeated <= spare):
        raise BadInput(f"A chest window of {len(samples)} samples cannot repeat {message.repeated} of them.")
    return message
