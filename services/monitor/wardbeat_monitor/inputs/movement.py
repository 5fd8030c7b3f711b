"""Step counts and accelerometer samples."""

import math
from collections.abc import Iterator

from wardbeat_core.clock import MINUTE_US, to_us
from wardbeat_core.errors import BadInput
from wardbeat_core.messages.frames import MotionFrame, StepsFrame
from wardbeat_monitor.activity import StepCounter, level_of_steps, usable_steps
from wardbeat_monitor.minutes import Minute
from wardbeat_monitor.motion.classifier import MotionClassifier
from wardbeat_monitor.records import Activity, Level, SensorKind
from wardbeat_monitor.review import course_for
from wardbeat_monitor.rules import signal_lost
from wardbeat_monitor.state import MotionLane, Step
from wardbeat_monitor.timing import Moment, lane_for, moment_of


def on_steps(step: Step, frame: StepsFrame) -> None:
    if frame.steps < 0 or not (frame.interval_s is None or 0 <= frame.interval_s < math.inf):
        raise BadInput("A step count and its interval cannot be negative.")
    if frame.interval_s is None:
        at = moment_of(frame)
        counter = lane_for(step.stay.step_counters, frame.source, at.t_us, StepCounter)
        steps, span_us = counter.since_last(at.device_us, frame.steps)
        start_us = at.t_us - span_us
    else:
        steps, span_us = frame.steps, to_us(frame.interval_s)
        at = moment_of(frame, span_us)
        start_us = at.t_us
    signal_lost.heard(step.stay.contacts, "steps", frame.source, None, at, step.alarms)
    if usable_steps(steps, span_us):
        for minute, from_us, until_us in _spread(step, "steps", start_us, start_us + span_us, at):
            minute.steps += steps * (until_us - from_us) / span_us
            minute.steps_us += until_us - from_us
        _show(step, "steps", level_of_steps(steps, span_us), start_us + span_us)


def on_motion(step: Step, frame: MotionFrame, classifier: MotionClassifier) -> None:
    at = moment_of(frame, int(frame.times_us.item(-1)) - frame.t_us if frame.times_us.size else 0)
    lane = lane_for(step.stay.motion, frame.source, at.t_us, MotionLane)
    signal_lost.heard(step.stay.contacts, "motion", frame.source, None, at, step.alarms)
    step.stay.contacts["motion"].ended |= frame.last and not at.late
    shift_us = at.t_us - at.device_us
    for span in classifier.push(lane.classifier, frame):
        for minute, from_us, until_us in _spread(step, "motion", span.start_us + shift_us, span.end_us + shift_us, at):
            minute.motion_us[span.level] = minute.motion_us.get(span.level, 0) + until_us - from_us
            if span.level != "rest":
                minute.moved_until_us = max(until_us, minute.moved_until_us or 0)
        _show(step, "motion", span.level, span.end_us + shift_us)


def _spread(step: Step, feed: str, start_us: int, end_us: int, at: Moment) -> Iterator[tuple[Minute, int, int]]:
    """Each minute that the span touches, with the part of the span inside it."""
    for minute_us in range(start_us - start_us % MINUTE_US, end_us, MINUTE_US):
        timeline = course_for(step, minute_us).timeline
        timeline.advance(feed, start_us, end_us - start_us, at.received_us)
        yield timeline.minute(minute_us, at.late), max(start_us, minute_us), min(end_us, minute_us + MINUTE_US)


def _show(step: Step, kind: SensorKind, level: Level, t_us: int) -> None:
    shown = step.stay.activity.get(kind)
    if shown is None or t_us >= (shown.t_us or 0):
        step.stay.activity[kind] = Activity(level=level, t_us=t_us, source=kind)
