"""Two sources have given different heart rates for two minutes."""

from wardbeat_core.clock import MINUTE_US
from wardbeat_monitor.alarms import Alarms, Description, Rule, Values
from wardbeat_monitor.minutes import Minute
from wardbeat_monitor.timing import Moment, Streak

RULE = Rule("sources_disagree", "low", True, 2 * MINUTE_US, 2 * MINUTE_US)
LEAST_BPM = 15
LEAST_SHARE = 0.2


def check(streak: Streak, minute: Minute, at: Moment, alarms: Alarms) -> None:
    rates = {origin: round(minute.heart[origin].whole.mean_bpm, 1) for origin in sorted(minute.heart)}
    lowest, highest = min(rates.values()), max(rates.values())
    streak.observe_minute(highest - lowest > max(LEAST_BPM, LEAST_SHARE * lowest), at.t_us, MINUTE_US)

    def describe() -> Description:
        listed = ", ".join(f"{origin.replace('_', ' ')} {bpm:.0f}" for origin, bpm in rates.items())
        values: Values = {f"{origin}_bpm": bpm for origin, bpm in rates.items()}
        return f"Heart rate sources disagree: {listed}", values | {"source": minute.best_origin()}

    alarms.judge(RULE, streak, at, describe)
