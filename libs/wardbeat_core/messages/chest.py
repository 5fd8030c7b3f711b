"""Chest audio on its way to heart and lung findings."""

from typing import Literal

from wardbeat_core.arrays import Array
from wardbeat_core.clock import to_us
from wardbeat_core.messages.base import Message
from wardbeat_core.topics import Topic

CHEST_RATE_HZ = 4_000
WINDOW_SAMPLES = 16_000
OVERLAP_SAMPLES = 2_000
SAME_TIME_US = to_us(0.25)
"""More than a device's clock is corrected by from one window to the next."""

ChestSite = Literal["chest", "heart", "lung"]


class ChestAudio(Message, kw_only=True):
    """float32 at CHEST_RATE_HZ, at the level it was recorded."""

    site: ChestSite
    samples: Array
    poor_signal: str | None = None
    """Why nothing may be read from this audio, if so."""
    first: bool = False
    """Nothing comes directly before it: the recording starts, or resumes after a gap."""
    last: bool = False

    def identity(self) -> tuple[object, ...]:
        return (self.site, self.last)


class ChestWindow(ChestAudio, kw_only=True, tag="chest_window"):
    """A window that overlaps the one before it."""

    topic = Topic.SEGMENTS_CHEST

    repeated: int = 0
    """How many of the leading samples ended the window before: OVERLAP_SAMPLES, or more in a short last window."""


class HeartSound(ChestAudio, kw_only=True, tag="heart_sound"):
    """The next piece of the heart stream. Pieces abut: joined, they are as long as the input and aligned with it."""

    topic = Topic.STREAMS_HEART


class LungSound(ChestAudio, kw_only=True, tag="lung_sound"):
    """The next piece of the lung stream, cut as `HeartSound` is."""

    topic = Topic.STREAMS_LUNG
