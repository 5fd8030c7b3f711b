"""The heart rate has stayed outside the patient's own range for the activity level."""

import msgspec

from wardbeat_core.clock import MINUTE_US
from wardbeat_monitor.alarms import Alarms, Description, Rule, Values
from wardbeat_monitor.minutes import Minute
from wardbeat_monitor.records import Level
from wardbeat_monitor.timing import Moment, Streak

MINUTES_OUTSIDE: dict[Level, int] = {"sleep": 10, "rest": 10, "moderate": 6, "intense": 4}
MARGIN_BPM = 5
"""One in eight readings of a healthy person lies outside 1.5 SD, and they come in runs. A near miss does not count."""
CLEAR_AFTER_US = 30 * MINUTE_US
GAP_US = 2 * MINUTE_US
RULES = {
    level: Rule("personal_range", "low", False, minutes * MINUTE_US, CLEAR_AFTER_US)
    for level, minutes in MINUTES_OUTSIDE.items()
}


class Departure(msgspec.Struct):
    streak: Streak = msgspec.field(default_factory=Streak)
    level: Level | None = None
    above: bool = False
    bounds_bpm: tuple[float, float] = (0.0, 0.0)
    """As they were at the onset: the range learns from outliers, and must not swallow the departure being timed."""


def check(
    state: Departure, level: Level, minute: Minute, bounds: tuple[float, float] | None, at: Moment, alarms: Alarms
) -> None:
    """Takes a minute with a heart rate. `bounds` is None while the level's range is being learned."""
    streak, bpm = state.streak, minute.heart_rate_bpm() or 0.0
    if streak.answer and level == state.level and at.t_us - (streak.last_us or 0) <= GAP_US:
        bounds = state.bounds_bpm
    low, high = state.bounds_bpm = bounds or (bpm, bpm)
    outside = not low - MARGIN_BPM <= bpm <= high + MARGIN_BPM if bounds else None
    if outside and any(low <= rate <= high for _, rate in minute.rates()):
        outside = None  # only for a part of the minute
    if streak.answer and (level != state.level or (bpm > high) != state.above):
        streak.last_us = None
    state.level, state.above = level, bpm > high
    streak.observe_minute(outside, at.t_us, GAP_US)

    def describe() -> Description:
        side, minutes = "above" if state.above else "below", MINUTES_OUTSIDE[level]
        values: Values = {"heart_rate_bpm": round(bpm, 1), "low_bpm": round(low, 1), "high_bpm": round(high, 1)}
        message = f"Heart rate {bpm:.0f}, {side} the personal range of {low:.0f}-{high:.0f} ({level}) for {minutes} min"
        return message, values | {"activity": level, "minutes": minutes}

    alarms.judge(RULES[level], streak, at, describe)
