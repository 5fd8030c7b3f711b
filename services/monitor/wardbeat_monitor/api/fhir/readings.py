"""Which stored values become Observations, and under which codes."""

import asyncio
from collections.abc import Callable, Iterator
from typing import NamedTuple

from redis.asyncio import Redis

from wardbeat_core.clock import HOUR_US, MILLISECOND_US, MINUTE_US, now_us
from wardbeat_core.messages.vitals import SpotCheck
from wardbeat_monitor import history
from wardbeat_monitor.records import CoughHour, Snapshot, TrendPoint

LOINC = "http://loinc.org"
_BREATHING_METHOD = "Mean of one minute, from lung sounds or a wearable"


class Measure(NamedTuple):
    text: str
    codes: tuple[str, ...]
    unit: str
    """In UCUM."""
    category: str = "vital-signs"
    system: str = LOINC
    components: tuple[tuple[str, str], ...] = ()


_HEART_RATE = Measure("Heart rate", ("8867-4",), "/min")
_RESPIRATORY_RATE = Measure("Respiratory rate", ("9279-1",), "/min")
_PRESSURES = (("8480-6", "Systolic blood pressure"), ("8462-4", "Diastolic blood pressure"))

# The keys are part of Observation ids: never rename one, and keep them to 9 characters.
MEASURES = {
    "hr": _HEART_RATE,
    "rr": _RESPIRATORY_RATE,
    "steps": Measure("Steps", ("55423-8",), "{steps}", "activity"),
    "coughs": Measure("Coughs", ("cough-count",), "{coughs}", "exam", "urn:wardbeat:observation"),
    "spot-hr": _HEART_RATE,
    "spot-rr": _RESPIRATORY_RATE,
    "spo2": Measure("Oxygen saturation", ("2708-6", "59408-5"), "%"),
    "temp": Measure("Body temperature", ("8310-5",), "Cel"),
    "bp": Measure("Blood pressure", ("85354-9",), "mm[Hg]", components=_PRESSURES),
    "pr": Measure("PR interval", ("8625-6",), "ms", "procedure"),
    "qrs": Measure("QRS duration", ("8633-0",), "ms", "procedure"),
    "qt": Measure("QT interval", ("8634-8",), "ms", "procedure"),
    "qtc": Measure("Corrected QT interval", ("8636-3",), "ms", "procedure"),
}


class Reading(NamedTuple):
    t_us: int
    key: str
    end_us: int
    """Not included. An instant lasts a millisecond."""
    values: tuple[float | None, ...]
    method: str

    @property
    def measure(self) -> Measure:
        return MEASURES[self.key]


async def readings(
    redis: Redis, patient_id: str, start_us: int, end_us: int, wanted: Callable[[Reading], bool]
) -> list[Reading]:
    """By time and then key. `wanted` chooses among at least those that touch the span."""
    end_us = min(end_us, now_us())
    start_us = min(max(start_us - MILLISECOND_US, 0), end_us)
    span = (redis, patient_id, start_us, end_us)
    points, checks = await history.trend(*span, step_s=60), await history.spot_checks(*span)
    hours, snapshot = await history.coughs_by_hour(*span), await history.snapshot(redis, patient_id)

    def choose() -> list[Reading]:
        found = [reading for point in points for reading in _of_minute(point)]
        found += [reading for check in checks for reading in _of_spot_check(check)]
        found += [*map(_of_hour, hours), *(_of_ecg(snapshot) if snapshot else ())]
        measured = {reading[:2]: reading for reading in found if any(value is not None for value in reading.values)}
        return [measured[place] for place in sorted(measured) if wanted(measured[place])]

    return await asyncio.to_thread(choose)


def _of_hour(hour: CoughHour) -> Reading:
    return Reading(hour.t_us, "coughs", hour.t_us + HOUR_US, (hour.coughs,), "Counted from room audio")


def _of_minute(point: TrendPoint) -> Iterator[Reading]:
    t_us, end_us = point.t_us, point.t_us + MINUTE_US
    yield Reading(t_us, "hr", end_us, (point.heart_rate_bpm,), f"Mean of one minute, from {point.heart_rate_source}")
    yield Reading(t_us, "rr", end_us, (point.respiratory_rate_bpm,), _BREATHING_METHOD)
    yield Reading(t_us, "steps", end_us, (point.steps,), "From a wearable")


def _of_spot_check(check: SpotCheck) -> Iterator[Reading]:
    values = {
        "spot-hr": (check.heart_rate_bpm,),
        "spot-rr": (check.respiratory_rate_bpm,),
        "spo2": (check.spo2_percent,),
        "temp": (check.temperature_c,),
        "bp": (check.systolic_mmhg, check.diastolic_mmhg),
    }
    for key in values:
        yield Reading(check.t_us, key, check.t_us + MILLISECOND_US, values[key], f"Spot check by {check.source}")


def _of_ecg(snapshot: Snapshot) -> Iterator[Reading]:
    for finding in snapshot.findings:
        for key in ("pr", "qrs", "qt", "qtc") if finding.name == "ecg_intervals" else ():
            value = finding.values.get(f"{key}_ms")
            yield Reading(finding.t_us, key, finding.t_us + MILLISECOND_US, (value,), "Automatic, from one ECG lead")
