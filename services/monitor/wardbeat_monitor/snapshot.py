"""The patient as the ward sees them now."""

from copy import copy
from operator import attrgetter
from typing import Literal

from msgspec.structs import replace

from wardbeat_core.clock import MINUTE_US
from wardbeat_monitor import news2
from wardbeat_monitor.ages import norms
from wardbeat_monitor.alarms import URGENCY
from wardbeat_monitor.fusion import Channel, best
from wardbeat_monitor.inputs.findings import LIMITS
from wardbeat_monitor.records import Activity, Finding, News2, Sensor, SensorKind, Snapshot, Value
from wardbeat_monitor.review import SPARKLINE_MINUTES
from wardbeat_monitor.rules import pneumonia
from wardbeat_monitor.rules.signal_lost import Contact
from wardbeat_monitor.state import Stay

BREATHING_FRESH_US = MINUTE_US
MOTION_FRESH_US = MINUTE_US
SPOT_VALUES = ("spo2_percent", "systolic_mmhg", "diastolic_mmhg", "temperature_c")
_STALE = "no recent reading"
_TIME = attrgetter("t_us")


def snapshot(stay: Stay, now_us: int) -> Snapshot:
    patient, limits = stay.patient, norms(stay.patient)
    heart_rate, breathing_rate = _heart_rate(stay, now_us), _breathing_rate(stay, now_us)
    activity, learning = _activity(stay, now_us), stay.baseline.report()
    if not stay.activity:
        learning.reason = "needs step counts or an accelerometer"
    spot = {name: value for name, (t_us, value) in stay.spot.items() if now_us - t_us <= news2.SPOT_CHECK_LASTS_US}
    alarms = [copy(episode.alarm) for episode in stay.alarms.unresolved()]
    return Snapshot(
        patient_id=patient.id,
        source="monitor",
        t_us=now_us,
        ward=patient.ward,
        bed=patient.bed,
        admitted_us=patient.admitted_us if stay.admitted else None,
        heart_rate=heart_rate,
        heart_rates=[_of_channel(channel, now_us) for channel in _newest_channels(stay)],
        breathing_rate=breathing_rate,
        activity=activity,
        coughs=stay.coughs.report(now_us) if stay.coughs else None,
        spot={name: _of_spot_check(stay, name, now_us) for name in SPOT_VALUES if name in stay.spot},
        on_oxygen=bool(spot["on_oxygen"]) if "on_oxygen" in spot else None,
        consciousness=str(spot["consciousness"]) if "consciousness" in spot else None,
        news2=news2.score(patient, stay.spot, now_us, _streamed(heart_rate), _streamed(breathing_rate)),
        low_limit_bpm=limits.low_bpm,
        high_limit_bpm=limits.high_bpm,
        learning=learning,
        personal_range=learning.levels[activity.level] if activity.level and not activity.stale else None,
        sensors=[_sensor(kind, contact, now_us) for kind, contact in sorted(stay.contacts.items())],
        findings=_findings(stay),
        sparkline=_sparkline(stay, now_us),
        alarms=sorted(alarms, key=lambda alarm: (URGENCY[alarm.priority], -alarm.raised_us)),
    )


def current_news2(stay: Stay, now_us: int) -> News2:
    pulse, breathing = _streamed(_heart_rate(stay, now_us)), _streamed(_breathing_rate(stay, now_us))
    return news2.score(stay.patient, stay.spot, now_us, pulse, breathing)


def _streamed(value: Value) -> float | None:
    return None if value.stale or value.source == "spot_check" else value.value


def _newest_channels(stay: Stay) -> list[Channel]:
    newest = {channel.origin: channel for channel in sorted(stay.channels.values(), key=_TIME)}
    return [newest[origin] for origin in sorted(newest)]


def _heart_rate(stay: Stay, now_us: int) -> Value:
    newest = max(stay.channels.values(), key=_TIME, default=None)
    # A device's clock may run a little ahead of the monitor's.
    t_us = max(now_us, newest.t_us) if newest else now_us
    chosen = best([channel for channel in stay.channels.values() if channel.bpm is not None], t_us) or newest
    return _or_spot_check(stay, _of_channel(chosen, t_us) if chosen else None, "heart_rate_bpm", now_us)


def _of_channel(channel: Channel, now_us: int) -> Value:
    if channel.bpm is None:
        return Value(t_us=channel.t_us, source=channel.origin, reason=channel.reason)
    stale = not channel.speaks_for(max(now_us, channel.t_us))
    value = round(channel.bpm, 1)
    return Value(value=value, t_us=channel.t_us, source=channel.origin, stale=stale, reason=_STALE if stale else None)


def _breathing_rate(stay: Stay, now_us: int) -> Value:
    def fresh(value: Value) -> bool:
        return now_us - (value.t_us or 0) <= BREATHING_FRESH_US

    def rank(value: Value) -> tuple[bool, int]:
        return (value.value is not None and fresh(value), value.t_us or 0)

    chosen = max(stay.breathing.values(), key=rank, default=None)
    if chosen is not None and chosen.value is not None and not fresh(chosen):
        chosen = replace(chosen, stale=True, reason=_STALE)
    return _or_spot_check(stay, chosen, "respiratory_rate_bpm", now_us)


def _or_spot_check(stay: Stay, streamed: Value | None, name: str, now_us: int) -> Value:
    """A counted rate stands in only if nothing has been streamed since it was taken."""
    if name in stay.spot and (
        streamed is None or (not _streamed(streamed) and stay.spot[name][0] > (streamed.t_us or 0))
    ):
        return _of_spot_check(stay, name, now_us)
    return streamed or Value(reason="no sensor")


def _of_spot_check(stay: Stay, name: str, now_us: int) -> Value:
    t_us, value = stay.spot[name]
    stale = now_us - t_us > news2.SPOT_CHECK_LASTS_US
    return Value(value=float(value), t_us=t_us, source="spot_check", stale=stale, reason=_STALE if stale else None)


def _activity(stay: Stay, now_us: int) -> Activity:
    for kind in ("motion", "steps"):
        if latest := stay.activity.get(kind):
            fresh_us = MOTION_FRESH_US if kind == "motion" else stay.contacts[kind].timeout_us(kind)
            if now_us - (latest.t_us or 0) <= fresh_us:
                asleep = latest.level == "rest" and stay.course.activity.level == "sleep"
                return replace(latest, level="sleep") if asleep else latest
    latest = max(stay.activity.values(), key=lambda activity: activity.t_us or 0, default=None)
    return replace(latest, stale=True) if latest else Activity()


def _sensor(kind: SensorKind, contact: Contact, now_us: int) -> Sensor:
    state: Literal["ok", "poor", "lost", "idle"] = "poor" if contact.reason else "ok"
    reason = contact.reason
    if contact.lost:
        state, reason = "lost", "no signal"
    elif contact.ended or contact.overdue(kind, now_us - contact.t_us):
        state, reason = "idle", "ended" if contact.ended else "no recent data"
    return Sensor(kind=kind, source=contact.source, state=state, t_us=contact.t_us, reason=reason)


def _findings(stay: Stay) -> list[Finding]:
    findings = [stay.findings[name] for name in LIMITS if name in stay.findings]
    if episode := stay.alarms.live.get(pneumonia.RULE.key):
        findings.append(
            Finding(
                name="pneumonia",
                t_us=episode.seen_us,
                text="Signs of pneumonia",
                abnormal=True,
                evidence=stay.course.signs.evidence(),
                limits=LIMITS["pneumonia"],
            )
        )
    return findings


def _sparkline(stay: Stay, now_us: int) -> list[float | None]:
    now = now_us // MINUTE_US
    return list(map(stay.sparkline.get, range(now + 1 - SPARKLINE_MINUTES, now + 1)))
