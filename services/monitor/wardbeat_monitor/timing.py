"""What the monitor makes of time stamps: wrong clocks, late data, gaps, and how long something has lasted."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import msgspec

from wardbeat_core.clock import DAY_US, MINUTE_US, SECOND_US
from wardbeat_core.messages.base import Message

LATE_AFTER_US = 3 * MINUTE_US
AHEAD_BY_US = 30 * SECOND_US
UNSET_CLOCK_BEFORE_US = 946_684_800 * SECOND_US + 365 * DAY_US
"""A clock that was never set starts in 1970, 1980 or 2000."""
DISCHARGE_REMEMBERED_US = DAY_US
"""So that data still on its way does not start the monitoring again."""
MOST_LANES = 12
SLOWEST_CADENCE_US = 10 * MINUTE_US


class Moment(msgspec.Struct):
    t_us: int
    """On the ward's clock: the device's stamp or, if that cannot be right, the time of arrival."""
    device_us: int
    """The stamp itself. Even a wrong clock measures durations."""
    received_us: int
    late: bool = False


def moment_of(message: Message, span_us: int = 0) -> Moment:
    """`span_us` is how long the message had to wait for the end of what it describes."""
    t_us = message.t_us
    received_us = message.received_us or t_us
    late = received_us - t_us - span_us > LATE_AFTER_US
    if t_us > received_us + AHEAD_BY_US or (late and t_us < UNSET_CLOCK_BEFORE_US <= received_us):
        return Moment(received_us - span_us, t_us, received_us)
    return Moment(t_us, t_us, received_us, late)


class Streak(msgspec.Struct, array_like=True):
    """How long a rule has had the same answer: True, False, or None for in between. A gap starts it afresh."""

    answer: bool | None = None
    since_us: int = 0
    last_us: int | None = None
    gap_us: int = 0

    def observe(self, answer: bool | None, t_us: int, gap_us: int) -> None:
        if answer != self.answer or self.last_us is None or not 0 <= t_us - self.last_us <= gap_us:
            self.answer, self.since_us = answer, t_us
        self.last_us, self.gap_us = t_us, gap_us

    def observe_minute(self, answer: bool | None, end_us: int, gap_us: int) -> None:
        """An answer that holds for the whole minute up to `end_us`."""
        self.observe(answer, end_us, gap_us)
        self.since_us = min(self.since_us, end_us - MINUTE_US)

    @property
    def held_us(self) -> int:
        return 0 if self.last_us is None else self.last_us - self.since_us


class Cadence(msgspec.Struct, array_like=True):
    """How often something happens: the median of its last five intervals, which one gap does not move."""

    last_us: int | None = None
    intervals_us: list[int] = []
    usual_us: int = MINUTE_US

    def observe(self, t_us: int) -> None:
        if self.last_us is not None and t_us > self.last_us:
            intervals_us = self.intervals_us
            intervals_us.append(t_us - self.last_us)
            del intervals_us[:-5]
            self.usual_us = min(sorted(intervals_us)[(len(intervals_us) - 1) // 2], SLOWEST_CADENCE_US)
        self.last_us = t_us


class Lane(Protocol):
    t_us: int


L = TypeVar("L", bound=Lane)


def lane_for(lanes: dict[str, L], name: str, t_us: int, new: Callable[[], L]) -> L:
    """What is remembered of one device's stream.

    Data older than the stream's newest gets a second lane, so that backfill and live data can interleave.
    """
    lane = lanes.get(name)
    if lane is not None and t_us < lane.t_us:
        name += "\x1fbehind"
        lane = lanes.get(name)
    if lane is None or t_us < lane.t_us:
        if name not in lanes and len(lanes) >= MOST_LANES:
            del lanes[min(lanes, key=lambda other: lanes[other].t_us)]
        lane = lanes[name] = new()
    lane.t_us = t_us
    return lane
