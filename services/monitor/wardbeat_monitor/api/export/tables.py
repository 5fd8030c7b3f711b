"""CSV of trends and events."""

import csv
import io
from collections.abc import Iterable, Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from msgspec.structs import astuple

from wardbeat_core.clock import SECOND_US
from wardbeat_core.messages.alerts import Alarm
from wardbeat_core.messages.commands import Patient
from wardbeat_core.messages.vitals import SpotCheck
from wardbeat_monitor.records import SPOT_FIELDS, Event, TrendPoint

_FORMULA_STARTS = ("=", "+", "-", "@")


def local_time(t_us: int, patient: Patient) -> datetime:
    return datetime.fromtimestamp(t_us / SECOND_US, ZoneInfo(patient.timezone))


def trend_csv(points: Iterable[TrendPoint], patient: Patient) -> str:
    rows = [(_iso(point.t_us, patient), *astuple(point)[1:]) for point in points]
    return _csv(["time", *TrendPoint.__struct_fields__[1:]], rows)


def events_csv(events: Iterable[Event], alarms: Iterable[Alarm], checks: Iterable[SpotCheck], patient: Patient) -> str:
    rows: list[tuple[int, int | None, *tuple[object, ...]]] = []
    rows += [(e.t_us, e.end_us, "event", e.kind, e.score, None, e.detail, e.source) for e in events]
    rows += [(a.start_us, a.end_us, "alarm", a.rule, None, a.priority, a.message, a.acknowledged_by) for a in alarms]
    rows += [
        (check.t_us, check.t_us, "spot_check", field, getattr(check, field), None, None, check.source)
        for check in checks
        for field in SPOT_FIELDS
        if getattr(check, field) is not None
    ]
    rows.sort(key=lambda row: row[0])
    return _csv(
        ["start", "end", "type", "name", "value", "priority", "detail", "by"],
        [(_iso(row[0], patient), _iso(row[1], patient), *row[2:]) for row in rows],
    )


def _iso(t_us: int | None, patient: Patient) -> str | None:
    return None if t_us is None else local_time(t_us, patient).isoformat(timespec="milliseconds")


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([header, *([_inert(cell) for cell in row] for row in rows)])
    return text.getvalue()


def _inert(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS) else cell
