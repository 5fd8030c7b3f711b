"""Turns the stored minutes into the points of a chart."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.clock import MINUTE_US
from wardbeat_monitor.layout import LEVELS, ORIGINS, TREND_SLOT, TREND_SLOTS
from wardbeat_monitor.records import TrendPoint

_SLOT = np.dtype([("minute", "<u4"), ("tenths", "<u2", 3)])
assert _SLOT.itemsize == TREND_SLOT.size


def trend_points(stored: Mapping[str, bytes | None], first: int, last: int, step: int) -> list[TrendPoint]:
    """One point per `step` minutes from minute `first` to `last`. Each minute's heart rate is its best source's."""
    first = max(first, last - TREND_SLOTS + 1)
    start = first - first % step
    minutes = np.arange(start, last + step - last % step)
    if not len(minutes):
        return []
    wanted = np.where((minutes >= first) & (minutes <= last), minutes, -1)
    series = {name: _values(data, wanted).reshape(-1, step, 3) for name, data in stored.items()}

    heart = np.full_like(series["breathing"], np.nan)
    origin = np.full(heart.shape[:2], np.nan)
    for index, name in reversed(list(enumerate(ORIGINS))):
        present = ~np.isnan(series[name][..., 0])
        heart[present], origin[present] = series[name][present], index

    columns: dict[str, list[Any]] = {
        "heart_rate_bpm": _listed(_mean(heart[..., 0])),
        "heart_rate_min_bpm": _listed(np.fmin.reduce(heart[..., 1], axis=1)),
        "heart_rate_max_bpm": _listed(np.fmax.reduce(heart[..., 2], axis=1)),
        "heart_rate_source": _commonest(origin, ORIGINS),
        "respiratory_rate_bpm": _listed(_mean(series["breathing"][..., 0])),
        "activity": _commonest(series["activity"][..., 0], LEVELS),
        "steps": _totals(series["steps"][..., 0]),
        "range_low_bpm": _listed(_mean(series["range"][..., 0])),
        "range_high_bpm": _listed(_mean(series["range"][..., 1])),
    }
    return [
        TrendPoint(t_us=(start + index * step) * MINUTE_US, **dict(zip(columns, row, strict=True)))
        for index, row in enumerate(zip(*columns.values(), strict=True))
        if any(value is not None for value in row)
    ]


def _values(data: bytes | None, minutes: Array) -> Array:
    slots = np.frombuffer((data or b"").ljust(TREND_SLOTS * _SLOT.itemsize, b"\0"), _SLOT)[minutes % TREND_SLOTS]
    return np.where(((slots["minute"] == minutes) & (minutes > 0))[:, None], slots["tenths"] / 10, np.nan)


def _mean(rows: Array) -> Array:
    counts = (~np.isnan(rows)).sum(axis=1)
    return np.where(counts, np.nansum(rows, axis=1) / np.maximum(counts, 1), np.nan)


def _listed(values: Array) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.round(1).tolist()]


def _totals(rows: Array) -> list[int | None]:
    totals = np.where(np.isnan(rows).all(axis=1), np.nan, np.nansum(rows, axis=1))
    return [None if math.isnan(total) else round(total) for total in totals.tolist()]


def _commonest(rows: Array, names: tuple[str, ...]) -> list[str | None]:
    counts = (rows[..., None] == np.arange(len(names))).sum(axis=1)
    commonest = zip(counts.argmax(1).tolist(), counts.max(1).tolist(), strict=True)
    return [names[best] if most else None for best, most in commonest]
