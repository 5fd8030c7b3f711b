"""Learns a patient's own heart rate at each activity level, in three phases."""

import math
from functools import lru_cache
from statistics import median_low
from typing import Literal

import msgspec

from wardbeat_core.clock import DAY_US, MINUTE_US
from wardbeat_monitor.ages import Norms
from wardbeat_monitor.layout import LEVELS
from wardbeat_monitor.minutes import Minute
from wardbeat_monitor.records import Learning, Level, PersonalRange

RESTING_MINUTES = 5
QUIET_DAYS = 7
"""Without a measurement, the resting rate is the median over these days of each day's lowest in a quiet period."""
STEADY_AFTER_US = 2 * MINUTE_US
READINGS_NEEDED = 100
MEMORY_READINGS = 10_000
"""Beyond this many, old readings fade, so that the range follows a slow change."""
RANGE_SDS = 1.5


class Spread(msgspec.Struct, array_like=True, frozen=True):
    count: int = 0
    mean: float = 0.0
    variance: float = 0.0

    def plus(self, bpm: float) -> "Spread":
        weight, difference = 1 / min(self.count + 1, MEMORY_READINGS), bpm - self.mean
        variance = (1 - weight) * (self.variance + weight * difference**2)
        return Spread(self.count + 1, self.mean + weight * difference, variance)

    def bounds_bpm(self) -> tuple[float, float] | None:
        if self.count < READINGS_NEEDED:
            return None
        reach = RANGE_SDS * math.sqrt(self.variance)
        return (self.mean - reach, self.mean + reach)


_NO_READINGS = Spread()


class Measurement(msgspec.Struct):
    start_us: int
    lowest_bpm: float | None = None
    minutes: int = 0
    moved: bool = False

    @property
    def end_us(self) -> int:
        return self.start_us + RESTING_MINUTES * MINUTE_US


class Baseline(msgspec.Struct):
    measured_bpm: float | None = None
    measurement: Measurement | None = None
    quiet_lows_bpm: dict[int, float] = {}
    levels: dict[Level, Spread] = {}

    @property
    def resting_bpm(self) -> float | None:
        return self.measured_bpm or (median_low(self.quiet_lows_bpm.values()) if self.quiet_lows_bpm else None)

    def measure(self, minute: Minute, level: Level | None) -> None:
        """Phase 1, when staff have started it."""
        if measurement := self.measurement:
            rates = [bpm for t_us, bpm in minute.rates() if measurement.start_us <= t_us < measurement.end_us]
            if rates:
                measurement.lowest_bpm = min(*rates, measurement.lowest_bpm or math.inf)
                measurement.minutes += 1
            inside = measurement.start_us <= minute.t_us and minute.end_us <= measurement.end_us
            measurement.moved |= inside and level in ("moderate", "intense")

    def finish_measurement(self, measurement: Measurement) -> str:
        """Returns the outcome, in words."""
        self.measurement = None
        if measurement.moved:
            return "Not measured: the patient moved."
        if measurement.minutes < RESTING_MINUTES - 1 or measurement.lowest_bpm is None:
            return "Not measured: too few readings."
        self.measured_bpm = round(measurement.lowest_bpm, 1)
        return f"Measured at {self.measured_bpm:.0f} bpm."

    def add_quiet_period(self, t_us: int, lowest_bpm: float) -> None:
        """Phase 1, when nobody has."""
        lows, day = self.quiet_lows_bpm, t_us // DAY_US
        lows[day] = min(round(lowest_bpm, 1), lows.get(day, math.inf))
        if len(lows) > QUIET_DAYS:
            del lows[min(lows)]

    def learn(self, level: Level, bpm: float, norms: Norms) -> None:
        """Takes a steady reading: in phase 2 only a likely one, in phase 3 any."""
        spread = self.levels.setdefault(level, _NO_READINGS)
        if spread.count >= READINGS_NEEDED or _likely(level, bpm, self.resting_bpm, norms):
            self.levels[level] = spread.plus(bpm)

    def bounds_bpm(self, level: Level) -> tuple[float, float] | None:
        return self.levels.get(level, _NO_READINGS).bounds_bpm()

    def report(self) -> Learning:
        method: Literal["measured", "estimated"] | None
        method = "measured" if self.measured_bpm else "estimated" if self.quiet_lows_bpm else None
        resting_bpm = self.resting_bpm
        return Learning(
            resting_bpm=resting_bpm,
            resting_method=method,
            measuring_until_us=self.measurement.end_us if self.measurement else None,
            levels={level: _range(self.levels.get(level, _NO_READINGS), bool(resting_bpm)) for level in LEVELS},
        )


@lru_cache(maxsize=4096)
def _range(spread: Spread, knows_resting_rate: bool) -> PersonalRange:
    """Shown every second, and changed once a minute at most."""
    if (bounds := spread.bounds_bpm()) is None:
        phase: Literal[1, 2] = 2 if knows_resting_rate or spread.count else 1
        return PersonalRange(phase=phase, readings=spread.count, progress=spread.count / READINGS_NEEDED)
    return PersonalRange(
        phase=3,
        readings=spread.count,
        progress=1.0,
        mean_bpm=round(spread.mean, 1),
        sd_bpm=round(math.sqrt(spread.variance), 1),
        low_bpm=round(bounds[0], 1),
        high_bpm=round(bounds[1], 1),
    )


def _likely(level: Level, bpm: float, resting_bpm: float | None, norms: Norms) -> bool:
    match level:
        case "sleep":
            return min(40, norms.low_bpm) <= bpm <= norms.quiet_bpm
        case "rest":
            return resting_bpm is not None and resting_bpm <= bpm <= norms.quiet_bpm
        case "moderate":
            return 50 <= 100 * bpm / norms.maximum_bpm <= 70
        case "intense":
            return 70 <= 100 * bpm / norms.maximum_bpm <= 90
