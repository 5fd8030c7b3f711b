"""The ECG shows no beat for 4 s, or may be showing that. A shorter stop of 3 s or more is a pause."""

from wardbeat_core.clock import MINUTE_US, SECOND_US, to_us
from wardbeat_core.messages.ecg import EcgReading
from wardbeat_monitor.alarms import Alarms, Description, Rule, Values
from wardbeat_monitor.fusion import Channel
from wardbeat_monitor.timing import Moment

ASYSTOLE_S = 4.0
PAUSE_S = 3.0
ASYSTOLE = Rule("asystole", "high", clear_after_us=10 * SECOND_US)
NEVER_BEAT = Rule("asystole", "high", True, clear_after_us=10 * SECOND_US)
"""A lead that has never shown a heart rate is most likely not on yet: as urgent, but technical and unlatched."""
PAUSE = Rule("pause", "medium", clear_after_us=MINUTE_US)


def check(channel: Channel, reading: EcgReading, at: Moment, alarms: Alarms) -> None:
    beating = reading.signal == "ok"
    if not beating and reading.signal not in ("no_beats", "flat"):
        return  # a trace that cannot be read shows neither a stop nor a recovery
    stopped = not beating or reading.pause_s >= ASYSTOLE_S
    # A pause counts once a beat has ended it, so that one stop is not a pause and then an asystole too.
    paused = not stopped and reading.pause_s >= PAUSE_S and bool(reading.beats_us)

    def describe() -> Description:
        values: Values = {"pause_s": round(reading.pause_s, 1), "signal": reading.signal, "source": "ecg"}
        if reading.signal == "flat":
            return "No ECG beats: asystole and a detached lead cannot be told apart. Check the patient", values
        if stopped:
            return f"Asystole: no heartbeat for {ASYSTOLE_S:g} s", values | {"limit_s": ASYSTOLE_S}
        return f"Pause of {reading.pause_s:.1f} s", values | {"limit_s": PAUSE_S}

    stop = NEVER_BEAT if reading.signal == "flat" and channel.good_us is None else ASYSTOLE
    for rule, found in ((stop, stopped), (PAUSE, paused and not alarms.is_open(ASYSTOLE, at))):
        streak = channel.streak(rule.name, found, at)
        if found:
            alarms.present(rule, at.t_us - to_us(reading.pause_s), at, describe, streak.gap_us)
        else:
            alarms.judge(rule, streak, at, describe)
