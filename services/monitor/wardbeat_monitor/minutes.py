"""Gathers every source's data by the minute it belongs to, so that the order of arrival does not matter."""

import msgspec

from wardbeat_core.clock import MINUTE_US, SECOND_US
from wardbeat_monitor.layout import ORIGINS
from wardbeat_monitor.records import Origin

SLOT_US = 10 * SECOND_US
SETTLE_US = 30 * SECOND_US
PATIENCE_US = 5 * MINUTE_US
"""How far the other sources may run ahead before one that lags is no longer waited for."""


class Tally(msgspec.Struct, array_like=True):
    """Rates in tenths: whole numbers add up the same in any order."""

    count: int = 0
    total: int = 0
    least: int = 10_000
    most: int = 0

    def add(self, bpm: float) -> None:
        tenths = round(bpm * 10)
        self.count += 1
        self.total += tenths
        if tenths < self.least:
            self.least = tenths
        if tenths > self.most:
            self.most = tenths

    @property
    def mean_bpm(self) -> float:
        return self.total / self.count / 10

    def summary(self) -> tuple[float, float, float]:
        return (self.mean_bpm, self.least / 10, self.most / 10)


class HeartMinute(msgspec.Struct, array_like=True):
    whole: Tally = msgspec.field(default_factory=Tally)
    slots: dict[int, Tally] = {}
    standing: float = 0.0
    """Summed over its readings."""


class Minute(msgspec.Struct, omit_defaults=True):
    t_us: int
    late: bool = False
    stored: bool = False
    """Nothing has been added since it was last stored."""
    series: dict[str, tuple[float, float, float]] = {}
    """As last stored."""
    heart: dict[Origin, HeartMinute] = {}
    breathing: Tally | None = None
    steps: float = 0.0
    steps_us: int = 0
    """How much of the minute the step counts cover."""
    motion_us: dict[str, int] = {}
    moved_until_us: int | None = None
    crackles: int | None = None
    """None if the lungs were not heard."""
    pneumonia_probability: float | None = None
    ecg_abnormal: list[str] | None = None

    @property
    def end_us(self) -> int:
        return self.t_us + MINUTE_US

    def add_heart_rate(self, origin: Origin, t_us: int, bpm: float, standing: float) -> None:
        heart = self.heart.get(origin) or self.heart.setdefault(origin, HeartMinute())
        slot = t_us % MINUTE_US // SLOT_US
        (heart.slots.get(slot) or heart.slots.setdefault(slot, Tally())).add(bpm)
        heart.whole.add(bpm)
        heart.standing += standing

    def best_origin(self) -> Origin | None:
        heart = self.heart
        if len(heart) < 2:
            return next(iter(heart), None)
        present = (origin for origin in ORIGINS if origin in heart)
        return max(present, key=lambda origin: heart[origin].standing / heart[origin].whole.count)

    def heart_rate_bpm(self) -> float | None:
        origin = self.best_origin()
        return self.heart[origin].whole.mean_bpm if origin else None

    def rates(self) -> list[tuple[int, float]]:
        """The best source's mean in each 10 s, by their start."""
        origin = self.best_origin()
        slots = self.heart[origin].slots if origin else {}
        return [(self.t_us + slot * SLOT_US, slots[slot].mean_bpm) for slot in sorted(slots)]


class Timeline(msgspec.Struct):
    """The minutes that may still get data. One is settled when every source has moved past it."""

    open: dict[int, Minute] = {}
    settled_us: int | None = None
    newest_us: int | None = None
    received_us: int = 0
    feeds: dict[str, tuple[int, int]] = {}
    """For each source, how far it has come, and until when it is waited for."""

    def takes(self, t_us: int) -> bool:
        return self.settled_us is None or t_us >= self.settled_us

    def minute(self, t_us: int, late: bool) -> Minute:
        start_us = t_us - t_us % MINUTE_US
        minute = self.open.get(start_us)
        if minute is None:
            minute = self.open[start_us] = Minute(start_us, late)
        minute.late &= late
        minute.stored = False
        return minute

    def advance(self, feed: str, t_us: int, span_us: int, received_us: int) -> None:
        """`feed` has said all it has to say up to `t_us + span_us`."""
        known = self.feeds.get(feed)
        if known is None or t_us + span_us > known[0]:
            self.feeds[feed] = (t_us + span_us, t_us + 2 * span_us + PATIENCE_US)
        if self.newest_us is None or t_us > self.newest_us:
            self.newest_us = t_us
        self.received_us = received_us

    def settle(self, everything: bool = False) -> Minute | None:
        """Takes out the oldest minute, if it is complete."""
        if not self.open:
            return None
        start_us = min(self.open)
        if not (everything or self._complete(start_us + MINUTE_US)):
            return None
        self.settled_us = start_us + MINUTE_US
        return self.open.pop(start_us)

    def _complete(self, end_us: int) -> bool:
        newest_us = self.newest_us
        if newest_us is None or newest_us < end_us + SETTLE_US:
            return False
        return all(until_us >= end_us or newest_us > waited_us for until_us, waited_us in self.feeds.values())
