"""Counts coughs and bouts, and learns a patient's usual hour."""

import msgspec

from wardbeat_core.clock import HOUR_US, MINUTE_US
from wardbeat_monitor.bouts import BOUT_GAP_US
from wardbeat_monitor.records import Coughs

USUAL_OVER_HOURS = 72
USUAL_NEEDS_HOURS = 4


class CoughCounts(msgspec.Struct):
    total: int = 0
    last_us: int | None = None
    previous_us: int | None = None
    """The cough counted last, which in backfill is not the latest."""
    minutes: dict[int, tuple[int, int]] = {}
    """Coughs and bouts in each minute of the last hour."""
    hours: dict[int, int] = {}
    """Coughs in each hour that the microphone was heard in."""

    def listen(self, t_us: int) -> None:
        if (hour := t_us // HOUR_US) not in self.hours:
            self.hours[hour] = 0
            self.hours = dict(sorted(self.hours.items())[-USUAL_OVER_HOURS:])

    def add(self, t_us: int) -> None:
        new_bout = self.previous_us is None or abs(t_us - self.previous_us) > BOUT_GAP_US
        self.total += 1
        self.previous_us, self.last_us = t_us, max(t_us, self.last_us or t_us)
        self.listen(t_us)
        if t_us // HOUR_US in self.hours:
            self.hours[t_us // HOUR_US] += 1
        coughs, bouts = self.minutes.get(t_us // MINUTE_US, (0, 0))
        self.minutes[t_us // MINUTE_US] = (coughs + 1, bouts + new_bout)
        oldest = (self.last_us - HOUR_US) // MINUTE_US
        self.minutes = {minute: counts for minute, counts in self.minutes.items() if minute > oldest}

    def report(self, t_us: int) -> Coughs:
        now, this_hour = t_us // MINUTE_US, t_us // HOUR_US
        recent = [counts for minute, counts in self.minutes.items() if now - 60 < minute <= now + 1]
        # The hours that overlap the last 60 minutes are what is being judged.
        earlier = [count for hour, count in self.hours.items() if 2 <= this_hour - hour <= USUAL_OVER_HOURS]
        return Coughs(
            total=self.total,
            last_hour=sum([coughs for coughs, _ in recent]),
            bouts_last_hour=sum([bouts for _, bouts in recent]),
            baseline_per_hour=round(sum(earlier) / len(earlier), 1) if len(earlier) >= USUAL_NEEDS_HOURS else None,
            last_us=self.last_us,
        )
