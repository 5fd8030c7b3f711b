"""The heart rate has stayed fast for minutes, under the high limit, with no effort to explain it."""

import msgspec

from wardbeat_core.clock import MINUTE_US
from wardbeat_monitor.ages import Norms
from wardbeat_monitor.alarms import Alarms, Description, Rule, Values
from wardbeat_monitor.records import Level, Origin
from wardbeat_monitor.rules.limits import HIGH_CLEARS_BY_BPM, TACHYCARDIA
from wardbeat_monitor.timing import Moment, Streak

ABOVE_QUIET_BPM = 30
"""That makes 130 for an adult, above which NEWS2 gives a pulse 3 points."""
AT_REST = Rule("resting_tachycardia", "medium", False, 5 * MINUTE_US, 5 * MINUTE_US)
MAY_BE_EXERCISE = Rule("resting_tachycardia", "medium", False, 20 * MINUTE_US, 5 * MINUTE_US)
"""For a wearable that reports no activity. A patient on an ECG or a chest microphone is taken to be at rest."""
RECOVERY_US = 5 * MINUTE_US
GAP_US = 2 * MINUTE_US


class FastRate(msgspec.Struct):
    streak: Streak = msgspec.field(default_factory=Streak)
    excused_until_us: int = 0


def check(
    state: FastRate, level: Level | None, bpm: float, origin: Origin | None, norms: Norms, at: Moment, alarms: Alarms
) -> None:
    """Takes the mean of the minute that ends at `at`."""
    limit = norms.quiet_bpm + ABOVE_QUIET_BPM
    rule = MAY_BE_EXERCISE if level is None and origin == "wearable" else AT_REST
    if bpm > limit and level in ("moderate", "intense"):
        state.excused_until_us = at.t_us + RECOVERY_US
    # The high limit's alarm speaks for the same episode.
    covered = alarms.is_open(TACHYCARDIA["ecg"], at) and not alarms.is_open(rule, at)
    fast = bpm > limit and at.t_us > state.excused_until_us and not covered
    state.streak.observe_minute(True if fast else False if bpm <= limit - HIGH_CLEARS_BY_BPM else None, at.t_us, GAP_US)

    def describe() -> Description:
        minutes = rule.raise_after_us // MINUTE_US
        values: Values = {"heart_rate_bpm": round(bpm, 1), "limit_bpm": limit, "minutes": minutes, "source": origin}
        return f"Heart rate {bpm:.0f}, above {limit:g} for {minutes} min with no effort seen", values

    alarms.judge(rule, state.streak, at, describe)
