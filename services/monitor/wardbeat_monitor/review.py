"""The slow path: each settled minute goes to the trends, the baseline, and the rules that think in minutes."""

from wardbeat_core.clock import MINUTE_US
from wardbeat_monitor import news2
from wardbeat_monitor.activity import level_of_minute
from wardbeat_monitor.ages import Norms, is_child, norms
from wardbeat_monitor.baseline import RESTING_MINUTES, STEADY_AFTER_US
from wardbeat_monitor.layout import LEVELS
from wardbeat_monitor.minutes import PATIENCE_US, Minute
from wardbeat_monitor.records import Level, TrendUpdate
from wardbeat_monitor.rules import (
    cough_rate,
    disagreement,
    early_warning,
    personal_range,
    pneumonia,
    recovery,
    resting_tachycardia,
)
from wardbeat_monitor.state import Course, Stay, Step
from wardbeat_monitor.timing import Moment

SPARKLINE_MINUTES = 30


def course_for(step: Step, t_us: int) -> Course:
    stay = step.stay
    if stay.course.timeline.takes(t_us):
        return stay.course
    if stay.backfill is not None and not stay.backfill.timeline.takes(t_us):
        settle(step, stay.backfill, everything=True)
        stay.backfill = None
    stay.backfill = stay.backfill or Course()
    return stay.backfill


def minute_for(step: Step, feed: str, at: Moment) -> Minute:
    """The minute in which to put what `feed` says of this moment."""
    timeline = course_for(step, at.t_us).timeline
    timeline.advance(feed, at.t_us, 0, at.received_us)
    return timeline.minute(at.t_us, at.late)


def courses(stay: Stay) -> tuple[Course, ...]:
    return (stay.backfill, stay.course) if stay.backfill else (stay.course,)


def settle(step: Step, course: Course, everything: bool = False) -> None:
    while minute := course.timeline.settle(everything):
        _review(step, course, minute)


def tick(step: Step, now_us: int, store_open: bool) -> None:
    for course in courses(step.stay):
        silent = now_us - course.timeline.received_us > PATIENCE_US
        # A step count can reach past the newest reading, and its last minute may not have been lived yet.
        if silent and all(minute.end_us <= now_us for minute in course.timeline.open.values()):
            settle(step, course, everything=True)
        for minute in course.timeline.open.values() if store_open else ():
            if not minute.stored:
                level = level_of_minute(minute)
                _store(step, minute, "sleep" if level == "rest" and course.activity.level == "sleep" else level)
    _finish_measurement(step, now_us - 2 * PATIENCE_US)


def _review(step: Step, course: Course, minute: Minute) -> None:
    stay, alarms = step.stay, step.alarms
    at = Moment(minute.end_us, minute.end_us, step.received_us, minute.late)
    usual, bpm = norms(stay.patient), minute.heart_rate_bpm()

    was_asleep = course.activity.level == "sleep"
    level = course.activity.add(minute, stay.patient.timezone)
    if level == "sleep" and not was_asleep:
        # The half hour that proved it was sleep too.
        for t_us in range(course.activity.night_rest_since_us or 0, minute.t_us, MINUTE_US):
            step.emit(TrendUpdate, t_us, series={"activity": (LEVELS.index("sleep"), 0, 0)})
    minute.series = {}  # all are stored again: before a crash, a tick may have stored what the state never saw
    _store(step, minute, level)
    stay.baseline.measure(minute, level)
    _finish_measurement(step, minute.end_us)

    if bpm is not None:
        if len(minute.heart) > 1 or alarms.is_open(disagreement.RULE, at):
            disagreement.check(course.disagreement, minute, at, alarms)
        if level is not None:
            personal_range.check(course.departure, level, minute, stay.baseline.bounds_bpm(level), at, alarms)
        # A high limit that staff have set is the only one that they want to hear of.
        if stay.patient.limits.heart_rate_high_bpm is None or alarms.is_open(resting_tachycardia.AT_REST, at):
            resting_tachycardia.check(course.fast_rate, level, bpm, minute.best_origin(), usual, at, alarms)
    _learn(stay, course, minute, bpm, usual)
    recovery.check(course.recovery, minute, level, usual, stay.baseline.resting_bpm, at, alarms)

    at_rest = level not in ("moderate", "intense")
    if at_rest and (stay.spot or minute.breathing) and (bpm or minute.breathing):
        spot = {name: entry for name, entry in stay.spot.items() if entry[0] <= at.t_us}
        # A later spot check has had its say already, and these older minutes must not overrule it.
        if len(spot) == len(stay.spot):
            breaths = minute.breathing.mean_bpm if minute.breathing else None
            score = news2.score(stay.patient, spot, at.t_us, bpm, breaths)
            early_warning.check(course.early_warning, score, False, at, alarms)
    if minute.crackles is not None or course.signs.found:
        rest_bounds = stay.baseline.bounds_bpm("rest")
        quiet_bpm = min(usual.quiet_bpm, rest_bounds[1] + personal_range.MARGIN_BPM) if rest_bounds else usual.quiet_bpm
        coughing = alarms.is_open(cough_rate.RULE, at)
        pneumonia.gather(course.signs, minute, at_rest, quiet_bpm, is_child(stay.patient), coughing)
        pneumonia.check(course.signs, minute.crackles is not None, at, alarms)


def _learn(stay: Stay, course: Course, minute: Minute, bpm: float | None, usual: Norms) -> None:
    level = course.activity.level
    steady = minute.t_us - course.activity.since_us >= STEADY_AFTER_US
    if level != "rest" or not steady:
        course.quiet_bpm = []
    if bpm is None or level is None or not steady:
        return
    if level == "rest":
        course.quiet_bpm.append(min(rate for _, rate in minute.rates()))
        if len(course.quiet_bpm) == RESTING_MINUTES:
            stay.baseline.add_quiet_period(minute.t_us, min(course.quiet_bpm))
            course.quiet_bpm = []
    stay.baseline.learn(level, bpm, usual)


def _finish_measurement(step: Step, t_us: int) -> None:
    measurement = step.stay.baseline.measurement
    if measurement is not None and t_us >= measurement.end_us:
        outcome = step.stay.baseline.finish_measurement(measurement)
        step.log("resting_rate", measurement.start_us, span_us=RESTING_MINUTES * MINUTE_US, detail=outcome)


def _store(step: Step, minute: Minute, level: Level | None) -> None:
    stay = step.stay
    series: dict[str, tuple[float, float, float]] = {
        origin: heart.whole.summary() for origin, heart in minute.heart.items()
    }
    if minute.breathing:
        series["breathing"] = minute.breathing.summary()
    if minute.steps_us:
        series["steps"] = (minute.steps * min(1, MINUTE_US / minute.steps_us), 0, 0)
    if level is not None:
        series["activity"] = (LEVELS.index(level), 0, 0)
        if bounds := stay.baseline.bounds_bpm(level):
            series["range"] = (*bounds, 0)
    if changed := {name: values for name, values in series.items() if values != minute.series.get(name)}:
        step.emit(TrendUpdate, minute.t_us, series=changed, again=tuple(minute.series))
    minute.stored = True
    minute.series |= changed
    if (bpm := minute.heart_rate_bpm()) is not None:
        stay.sparkline[minute.t_us // MINUTE_US] = round(bpm, 1)
        if len(stay.sparkline) > SPARKLINE_MINUTES:
            del stay.sparkline[min(stay.sparkline)]
