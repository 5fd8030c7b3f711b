"""Chooses which source's heart rate to believe."""

from collections.abc import Iterable

import msgspec

from wardbeat_core.clock import SECOND_US
from wardbeat_monitor.records import Origin
from wardbeat_monitor.timing import Cadence, Moment, Streak

TRUST: dict[Origin, float] = {"ecg": 1.0, "wearable": 0.55, "heart_sounds": 0.5}
"""A source's standing is this times its quality. A wearable reports none, and counts as 1."""
FRESH_US = 30 * SECOND_US
"""How long a reading is shown when there is no other, at least; and how long it overrules another, at most."""
OVERDUE_US = 7 * SECOND_US
"""Shorter than the limits' wait, so that a source that falls silent does not delay another's alarm."""
SHORTEST_GAP_US = 10 * SECOND_US
HIGHEST_BPM = 350


class Channel(msgspec.Struct):
    """One device's heart rate."""

    origin: Origin
    source: str
    t_us: int = 0
    cadence: Cadence = msgspec.field(default_factory=Cadence)
    bpm: float | None = None
    reason: str | None = None
    standing: float = 0.0
    good_us: tuple[int, int] | None = None
    """The span that its latest unbroken run of readings speaks for."""
    streaks: dict[str, Streak] = {}
    gap_us: int = SHORTEST_GAP_US
    """Readings further apart than this have a gap between them."""

    def streak(self, name: str, answer: bool | None, at: Moment) -> Streak:
        streak = self.streaks.get(name)
        if streak is None:
            streak = self.streaks[name] = Streak()
        streak.observe(answer, at.device_us, self.gap_us)
        return streak

    def speaks_for(self, t_us: int) -> bool:
        return self.good_us is not None and self.good_us[0] <= t_us <= self.good_us[1]

    def punctual(self, t_us: int) -> bool:
        return t_us - self.t_us <= max(2 * self.cadence.usual_us, OVERDUE_US)

    def update(self, at: Moment, bpm: float | None, quality: float, reason: str | None) -> None:
        self.cadence.observe(at.device_us)
        self.gap_us = max(3 * self.cadence.usual_us, SHORTEST_GAP_US)
        run_us = self.good_us if self.speaks_for(at.t_us) else None
        if bpm is None or not 0 < bpm <= HIGHEST_BPM:
            self.bpm, self.reason = None, reason or "no reading"
            if run_us:
                self.good_us = (run_us[0], at.t_us - 1)
            return
        standing = TRUST[self.origin] * quality
        # Smoothed, so that one noisy second does not change the source.
        self.standing = self.standing + 0.25 * (standing - self.standing) if run_us else standing
        self.bpm, self.reason = bpm, None
        self.good_us = (run_us[0] if run_us else at.t_us, at.t_us + max(self.gap_us, FRESH_US))


def best(channels: Iterable[Channel], t_us: int) -> Channel | None:
    """The source in use at that time. One that has fallen silent gives way to any that has not."""
    speaking = [channel for channel in channels if channel.speaks_for(t_us)]
    if len(speaking) < 2:
        return speaking[0] if speaking else None
    return max(speaking, key=lambda channel: (channel.punctual(t_us), channel.standing, channel.source))


def overruled(channel: Channel, channels: Iterable[Channel], t_us: int) -> bool:
    """Whether a better kind of sensor has a reading recent enough to keep this one from raising an alarm."""
    return any(
        other.origin != channel.origin
        and other.standing > channel.standing
        and other.speaks_for(t_us)
        and other.punctual(t_us)
        and t_us - other.t_us <= FRESH_US
        for other in channels
    )
