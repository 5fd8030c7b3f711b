"""Room audio on its way to a cough count."""

import msgspec

from wardbeat_core.arrays import Array
from wardbeat_core.messages.base import Message
from wardbeat_core.topics import Topic

ROOM_RATE_HZ = 16_000


class RoomSegment(Message, kw_only=True, tag="room_segment"):
    """Up to 2 s of room audio that holds sound, at ROOM_RATE_HZ, starting at `t_us`.

    One without samples says that the microphone is still there, or with `last` that its stream has ended.
    """

    topic = Topic.SEGMENTS_ROOM

    samples: Array
    """int16, or float32 with full scale at 1."""
    lead: int = 0
    """How many of the first samples lie before `t_us`. They and the `tail` are context from the neighbouring pieces."""
    tail: int = 0
    muted: bool = False
    """The microphone has sent nothing but digital silence since the segment before."""
    forced: bool = False
    """A cough made on request, for the COVID screen."""
    respiratory_condition: bool | None = None
    fever_or_muscle_pain: bool | None = None
    last: bool = False

    def identity(self) -> tuple[object, ...]:
        return (len(self.samples) - self.lead - self.tail, self.forced, self.last)


class Cough(msgspec.Struct):
    start_us: int
    end_us: int
    score: float


class CoughVotes(Message, kw_only=True, tag="cough_votes"):
    """The detector's verdict on one segment."""

    topic = Topic.COUGH_VOTES

    end_us: int
    votes: dict[str, float]
    """Each voter's score."""
    coughs: list[Cough]
    """Each cough is reported once, with the segment in which it starts."""
    clip: Array | None = None
    """The audio of the coughs alone, at ROOM_RATE_HZ. No other room audio passes the detector."""
    muted: bool = False
    forced: bool = False
    respiratory_condition: bool | None = None
    fever_or_muscle_pain: bool | None = None
    last: bool = False

    def identity(self) -> tuple[object, ...]:
        return (self.end_us, self.forced, self.last)
