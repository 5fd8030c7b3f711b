"""The heart rate is below the low limit or above the high one, whatever the patient is doing."""

import math
from collections.abc import Collection

from wardbeat_core.clock import SECOND_US, to_us
from wardbeat_monitor.ages import Norms
from wardbeat_monitor.alarms import Alarms, Description, Rule, Values
from wardbeat_monitor.fusion import Channel, best, overruled
from wardbeat_monitor.rules.asystole import ASYSTOLE
from wardbeat_monitor.timing import Moment, Streak

# 7.5 s outlasts a brief optical artefact, and keeps within 15 s of the onset if readings are at most 5 s apart.
# An ECG's rate is a count over several beats already, so it waits less.
WAIT_US = {"wearable": to_us(7.5), "heart_sounds": to_us(7.5), "ecg": 4 * SECOND_US}
CLEAR_AFTER_US = 30 * SECOND_US
LOW_CLEARS_BY_BPM = 3
HIGH_CLEARS_BY_BPM = 10

BRADYCARDIA = {origin: Rule("bradycardia", "high", False, wait, CLEAR_AFTER_US) for origin, wait in WAIT_US.items()}
TACHYCARDIA = {origin: Rule("tachycardia", "high", False, wait, CLEAR_AFTER_US) for origin, wait in WAIT_US.items()}


def check(
    channel: Channel, bpm: float, channels: Collection[Channel], norms: Norms, at: Moment, alarms: Alarms
) -> None:
    """Every source keeps its own count, so the next best takes over without a fresh wait."""
    low, high = norms.low_bpm, norms.high_bpm
    slow = channel.streak("slow", True if bpm < low else False if bpm >= low + LOW_CLEARS_BY_BPM else None, at)
    fast = channel.streak("fast", True if bpm > high else False if bpm <= high - HIGH_CLEARS_BY_BPM else None, at)
    if not (alarms.concern(BRADYCARDIA[channel.origin], slow) or alarms.concern(TACHYCARDIA[channel.origin], fast)):
        return

    def counts(streak: Streak) -> bool:
        """Only the source in use can end an alarm. Any that is not overruled can raise one."""
        if streak.answer:
            return not overruled(channel, channels, at.t_us)
        return chosen.origin == channel.origin and chosen.source == channel.source

    def describe(side: str, limit_bpm: float) -> Description:
        values: Values = {"heart_rate_bpm": round(bpm, 1), "limit_bpm": limit_bpm, "source": channel.origin}
        whole_bpm = math.floor(bpm) if side == "below" else math.ceil(bpm)  # never "40, below 40"
        return f"Heart rate {whole_bpm}, {side} {limit_bpm:g}", values

    chosen = best(channels, at.t_us) or channel
    # A stop drags the ECG's rate down with it, and has its own alarm.
    if counts(slow) and not (channel.origin == "ecg" and alarms.is_open(ASYSTOLE, at)):
        alarms.judge(BRADYCARDIA[channel.origin], slow, at, lambda: describe("below", low))
    if counts(fast):
        alarms.judge(TACHYCARDIA[channel.origin], fast, at, lambda: describe("above", high))
