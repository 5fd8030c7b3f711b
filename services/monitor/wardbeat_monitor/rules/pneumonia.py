"""A sign of pneumonia is heard in the chest, and two others are present with it.

No paired data exists to weigh the signs, so they are counted and listed. An abnormal ECG is listed, not counted.
The lung model and crackles count as one: they come from the same sound, and both are often wrong on a normal chest.
"""

import msgspec

from wardbeat_core.clock import HOUR_US, MINUTE_US
from wardbeat_monitor.alarms import Alarms, Description, Rule, Values
from wardbeat_monitor.minutes import Minute
from wardbeat_monitor.timing import Moment, Streak

RULE = Rule("pneumonia", "low", raise_after_us=3 * MINUTE_US, clear_after_us=15 * MINUTE_US)
CHEST_SIGNS = {"model", "crackles"}
OTHER_SIGNS_NEEDED = 2
MODEL_PROBABILITY = 0.5
CRACKLES_PER_MINUTE = 2
BREATHS_ABOVE = 20
SIGN_LASTS_US = HOUR_US
"""Unless it is measured again before then."""


class Signs(msgspec.Struct):
    found: dict[str, tuple[int, str]] = {}
    streak: Streak = msgspec.field(default_factory=Streak)

    def note(self, name: str, present: bool, text: str, t_us: int) -> None:
        if present:
            self.found[name] = (t_us, text)
        else:
            self.found.pop(name, None)

    def evidence(self) -> list[str]:
        return [text for _, (_, text) in sorted(self.found.items())]


def gather(signs: Signs, minute: Minute, at_rest: bool, quiet_bpm: float, child: bool, coughing: bool) -> None:
    """`quiet_bpm` is the top of the patient's heart rate at rest. A child's breathing rate is not judged."""
    t_us = minute.end_us
    signs.found = {name: sign for name, sign in signs.found.items() if t_us - sign[0] <= SIGN_LASTS_US}
    if (probability := minute.pneumonia_probability) is not None:
        signs.note("model", probability >= MODEL_PROBABILITY, f"lung model {probability:.0%} (research only)", t_us)
    if minute.crackles is not None:
        signs.note("crackles", minute.crackles >= CRACKLES_PER_MINUTE, f"{minute.crackles} crackles a minute", t_us)
    if minute.breathing and at_rest and not child:
        breaths = round(minute.breathing.mean_bpm)
        signs.note("breathing", breaths > BREATHS_ABOVE, f"breathing {breaths} a minute", t_us)
    if at_rest and (bpm := minute.heart_rate_bpm()):
        signs.note("heart_rate", bpm > quiet_bpm, f"heart rate {bpm:.0f} at rest", t_us)
    if minute.ecg_abnormal is not None:
        signs.note("ecg", bool(minute.ecg_abnormal), "ECG: " + ", ".join(minute.ecg_abnormal), t_us)
    signs.note("cough", coughing, "coughing far more than usual", t_us)


def check(signs: Signs, lungs_heard: bool, at: Moment, alarms: Alarms) -> None:
    others = signs.found.keys() - CHEST_SIGNS - {"ecg"}
    present = bool(signs.found.keys() & CHEST_SIGNS) and len(others) >= OTHER_SIGNS_NEEDED
    signs.streak.observe_minute(True if present else False if lungs_heard else None, at.t_us, 2 * MINUTE_US)

    def describe() -> Description:
        values: Values = {name: text for name, (_, text) in sorted(signs.found.items())}
        return "Signs of pneumonia: " + "; ".join(signs.evidence()), values

    alarms.judge(RULE, signs.streak, at, describe)
