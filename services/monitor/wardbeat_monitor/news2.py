"""The National Early Warning Score 2 (Royal College of Physicians, 2017)."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from typing import Literal

from wardbeat_core.clock import HOUR_US
from wardbeat_core.messages.commands import Patient
from wardbeat_monitor.ages import is_child
from wardbeat_monitor.records import News2

SPOT_CHECK_LASTS_US = 4 * HOUR_US
PARTS = ("respiration", "spo2", "oxygen", "systolic", "pulse", "consciousness", "temperature")

Bands = tuple[tuple[float, int], ...]
"""Each band's highest value, and its points."""
RESPIRATION: Bands = ((8, 3), (11, 1), (20, 0), (24, 2), (math.inf, 3))
SPO2_SCALE_1: Bands = ((91, 3), (93, 2), (95, 1), (math.inf, 0))
SPO2_SCALE_2_ON_AIR: Bands = ((83, 3), (85, 2), (87, 1), (math.inf, 0))
SPO2_SCALE_2_ON_OXYGEN: Bands = ((83, 3), (85, 2), (87, 1), (92, 0), (94, 1), (96, 2), (math.inf, 3))
SYSTOLIC: Bands = ((90, 3), (100, 2), (110, 1), (219, 0), (math.inf, 3))
PULSE: Bands = ((40, 3), (50, 1), (90, 0), (110, 1), (130, 2), (math.inf, 3))
TEMPERATURE_TENTHS: Bands = ((350, 3), (360, 1), (380, 0), (390, 1), (math.inf, 2))

Spot = Mapping[str, tuple[int, bool | float | str]]
"""The latest time and value of each field of a spot check."""


def score(patient: Patient, spot: Spot, t_us: int, pulse_bpm: float | None, breathing_bpm: float | None) -> News2:
    """A streamed rate is used where there is one, and else the spot check's."""
    if is_child(patient) or patient.pregnant:
        return News2(reason=f"NEWS2 is not for {'children under 16' if is_child(patient) else 'use in pregnancy'}")
    fresh = {name: value for name, (taken_us, value) in spot.items() if t_us - taken_us <= SPOT_CHECK_LASTS_US}
    oxygen, consciousness = fresh.get("on_oxygen"), fresh.get("consciousness")
    spo2 = SPO2_SCALE_1 if patient.spo2_scale != 2 else SPO2_SCALE_2_ON_OXYGEN if oxygen else SPO2_SCALE_2_ON_AIR
    found = {
        "respiration": _points(RESPIRATION, breathing_bpm or fresh.get("respiratory_rate_bpm")),
        "spo2": _points(spo2, fresh.get("spo2_percent")),
        "oxygen": None if oxygen is None else 2 if oxygen else 0,
        "systolic": _points(SYSTOLIC, fresh.get("systolic_mmhg")),
        "pulse": _points(PULSE, pulse_bpm or fresh.get("heart_rate_bpm")),
        "consciousness": None if consciousness is None else 0 if consciousness == "alert" else 3,
        "temperature": _points(TEMPERATURE_TENTHS, fresh.get("temperature_c"), times=10),
    }
    parts = {part: points for part, points in found.items() if points is not None}
    missing = [part for part in PARTS if part not in parts]
    if not parts:
        return News2(missing=missing, reason="no observations")
    total = sum(parts.values())
    risk: Literal["low", "low-medium", "medium", "high"]
    risk = "high" if total >= 7 else "medium" if total >= 5 else "low-medium" if 3 in parts.values() else "low"
    return News2(score=total, risk=risk, partial=bool(missing), parts=parts, missing=missing)


def _points(bands: Bands, value: float | str | None, times: int = 1) -> int | None:
    if value is None:
        return None
    rounded = math.floor(float(value) * times + 0.5 + 1e-9)  # halves round up, as on the chart
    return bands[bisect_left(bands, (rounded,))][1]
