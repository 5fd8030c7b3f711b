"""A patient's last 24 hours on one page. Text becomes markup only in `_tag`, which escapes it."""

from base64 import b64encode
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from hashlib import sha256
from html import escape
from pathlib import Path
from statistics import fmean

from wardbeat_core.messages.alerts import Alarm
from wardbeat_core.messages.vitals import SpotCheck
from wardbeat_monitor.alarms import URGENCY
from wardbeat_monitor.api.export.plots import Axes
from wardbeat_monitor.api.export.tables import local_time
from wardbeat_monitor.api.views import Bed
from wardbeat_monitor.records import CoughHour, News2, Snapshot, TrendPoint, Value

_STYLE = Path(__file__).with_suffix(".css").read_text()
_STYLE_HASH = b64encode(sha256(_STYLE.encode()).digest()).decode()
POLICY = f"default-src 'none'; style-src 'sha256-{_STYLE_HASH}'; img-src data:; frame-ancestors 'none'"

# What fits on the page. Each table says how many rows it left out.
_MOST_ALARMS, _MOST_SPOT_CHECKS, _MOST_FINDINGS = 6, 4, 4
_DASH = "\N{EN DASH}"


@dataclass(frozen=True)
class Day:
    bed: Bed
    end_us: int
    minutes: list[TrendPoint]
    coughs: list[CoughHour]
    alarms: list[Alarm]
    spot_checks: list[SpotCheck]

    def time(self, t_us: int, pattern: str = "%a %H:%M") -> str:
        return local_time(t_us, self.bed).strftime(pattern)

    def axes(self, title: str, height: int) -> Axes:
        return Axes(title, self.end_us, lambda t_us: self.time(t_us, "%H:%M"), height)


def render(day: Day) -> str:
    body = [
        _heading(day),
        _present(day.bed.state) if day.bed.state and day.bed.monitoring == "live" else "",
        _rate(day, "Heart rate", [(point.t_us, point.heart_rate_bpm) for point in day.minutes], 105),
        _rate(day, "Breathing rate", [(point.t_us, point.respiratory_rate_bpm) for point in day.minutes], 58),
        _coughs(day),
        _alarms(day),
        _spot_checks(day),
        _findings(day, day.bed.state) if day.bed.state else "",
        _tag("footer", "Wardbeat is not a certified medical device. Check its readings against the patient."),
    ]
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8"><link rel="icon" href="data:,">'
        f"{_tag('title', f'Handover: {day.bed.id}')}<style>{_STYLE}</style></head><body>{''.join(body)}</body></html>"
    )


def _heading(day: Day) -> str:
    bed = day.bed
    facts = [
        f"Id {bed.id}",
        f"ward {bed.ward}, bed {bed.bed or _DASH}",
        f"age {_number(bed.age_years)}",
        f"admitted {day.time(bed.admitted_us, '%d %b %Y')}",
        f"the 24 hours to {day.time(day.end_us, '%a %d %b %Y, %H:%M %Z')}",
    ]
    warnings = ["Simulated patient."] if bed.simulated else []
    if bed.monitoring != "live":
        warnings.append(
            f"Discharged {day.time(bed.discharged_us)}." if bed.discharged_us else "Not being monitored now."
        )
    warning = _tag("p", " ".join(warnings), ' class="warning"') if warnings else ""
    return _tag("h1", f"Handover: {bed.name or bed.id}") + _tag("p", " · ".join(facts)) + warning


def _present(state: Snapshot) -> str:
    cells = {
        "Heart rate /min": _value(state.heart_rate),
        "Alarm limits": f"{_number(state.low_limit_bpm)} to {_number(state.high_limit_bpm)}",
        "Breathing /min": _value(state.breathing_rate),
        "NEWS2": _news2(state.news2),
        "Sensors": ", ".join(f"{sensor.kind} {sensor.state}" for sensor in state.sensors) or "none",
    }
    return _tag("h2", "Now") + _table(list(cells), [list(cells.values())], 1)


def _rate(day: Day, title: str, points: Iterable[tuple[int, float | None]], height: int) -> str:
    minutes = [(t_us, value) for t_us, value in points if value is not None]
    if not minutes:
        return _tag("h2", title) + _tag("p", "No readings.")
    values = [value for _, value in minutes]
    text = (
        f"Mean {fmean(values):.0f} /min; one-minute means from {min(values):.0f} to {max(values):.0f}; "
        f"measured for {len(values) // 60} h {len(values) % 60} min."
    )
    return _tag("h2", title, ' class="captioned"') + _tag("span", text) + day.axes(title, height).line(minutes)


def _coughs(day: Day) -> str:
    title = "Coughs by hour"
    if not day.coughs:
        listening = day.bed.state and day.bed.state.coughs
        return _tag("h2", title) + _tag("p", "None heard." if listening else "No readings.")
    text = f"Coughs: {sum(hour.coughs for hour in day.coughs)}; bouts: {sum(hour.bouts for hour in day.coughs)}."
    return _tag("h2", title, ' class="captioned"') + _tag("span", text) + day.axes(title, 58).bars(day.coughs)


def _alarms(day: Day) -> str:
    """One that is still open belongs here however long ago it was raised."""
    still_open = day.bed.state.alarms if day.bed.state else []
    alarms = sorted(
        {alarm.id: alarm for alarm in (*day.alarms, *still_open)}.values(),
        key=lambda alarm: (alarm.resolved_us is not None, URGENCY[alarm.priority], -alarm.raised_us),
    )
    counts = Counter(alarm.priority for alarm in alarms)
    tally = ", ".join(f"{counts[priority]} {priority}" for priority in URGENCY)
    rows = [
        [
            day.time(alarm.start_us),
            alarm.priority,
            alarm.message,
            day.time(alarm.end_us, "%H:%M") if alarm.end_us else "ongoing",
            alarm.acknowledged_by or _DASH,
        ]
        for alarm in alarms
    ]
    header = ["Began", "Priority", "Alarm", "Ended", "Acknowledged"]
    return _tag("h2", f"Alarms: {tally}") + _table(header, rows, _MOST_ALARMS)


def _spot_checks(day: Day) -> str:
    rows = [
        [
            day.time(check.t_us),
            _number(check.spo2_percent),
            {True: "oxygen", False: "air", None: _DASH}[check.on_oxygen],
            f"{_number(check.systolic_mmhg)}/{_number(check.diastolic_mmhg)}",
            _number(check.temperature_c),
            _number(check.heart_rate_bpm),
            _number(check.respiratory_rate_bpm),
            check.consciousness or _DASH,
            check.source,
        ]
        for check in reversed(day.spot_checks)
    ]
    header = ["Time", "SpO2 %", "On", "mmHg", "°C", "Pulse", "Breaths", "Consciousness", "By"]
    return _tag("h2", "Spot checks") + _table(header, rows, _MOST_SPOT_CHECKS)


def _findings(day: Day, state: Snapshot) -> str:
    """Research results stay off a clinical handover."""
    rows = [
        [day.time(each.t_us), each.text, each.limits]
        for each in state.findings
        if each.abnormal and not each.research_only
    ]
    return _tag("h2", "Abnormal findings, automatic") + _table(["Time", "Finding", "Limits"], rows, _MOST_FINDINGS)


def _value(value: Value) -> str:
    return "no reading" if value.value is None or value.stale else f"{value.value:.0f}"


def _news2(news2: News2) -> str:
    if news2.score is None:
        return news2.reason or "no score"
    return f"{news2.score}" + (
        f" (partial; missing {', '.join(news2.missing)})" if news2.partial else f" ({news2.risk})"
    )


def _number(value: float | None) -> str:
    return _DASH if value is None else f"{round(value, 1):g}"


def _table(header: Sequence[str], rows: Sequence[Sequence[str]], most: int) -> str:
    if not rows:
        return _tag("p", "None.")
    lines = [[_tag("th", cell) for cell in header], *([_tag("td", cell) for cell in row] for row in rows[:most])]
    more = _tag("p", f"And {len(rows) - most} more; see the ward page.") if len(rows) > most else ""
    return "<table>" + "".join(f"<tr>{''.join(cells)}</tr>" for cells in lines) + f"</table>{more}"


def _tag(name: str, text: str, attributes: str = "") -> str:
    return f"<{name}{attributes}>{escape(text)}</{name}>"
