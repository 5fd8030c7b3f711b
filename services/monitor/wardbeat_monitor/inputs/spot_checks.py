"""What staff measure at the bedside."""

import math

from wardbeat_core.errors import BadInput
from wardbeat_core.messages.vitals import SpotCheck
from wardbeat_monitor.records import SPOT_FIELDS, SpotCheckTaken
from wardbeat_monitor.rules import early_warning
from wardbeat_monitor.snapshot import current_news2
from wardbeat_monitor.state import Step
from wardbeat_monitor.timing import Moment, moment_of


def on_spot_check(step: Step, check: SpotCheck) -> None:
    stay, at = step.stay, moment_of(check)
    for name in SPOT_FIELDS:
        value = getattr(check, name)
        if isinstance(value, float) and not math.isfinite(value):
            raise BadInput(f"A spot check's {name} must be a number.")
        if value is not None and at.t_us >= stay.spot.get(name, (0,))[0]:
            stay.spot[name] = (at.t_us, value)
    step.emit(SpotCheckTaken, at.t_us, check.source, check=check)
    # Observations are often written up a while after they were taken. While they count in the score, they sound.
    now = Moment(at.received_us, at.received_us, at.received_us)
    early_warning.check(stay.course.early_warning, current_news2(stay, now.t_us), True, now, step.alarms)
