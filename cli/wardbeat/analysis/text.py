"""An analysis as a few lines for a person to read."""

from collections import Counter
from typing import Any

from wardbeat.analysis.digest import RESEARCH_ONLY_KEYS

_MAX_ALERTS = 20


def describe(result: dict[str, Any]) -> str:
    lines = [f"{result['file']}: {result['kind']}, {_clock(result['duration_s'])}"]
    summary = dict(result["summary"])
    reasons = summary.pop("quality")
    for name, value in summary.items():
        if value is None:
            shown = f"no reading ({reasons.get(name, 'not measured')})"
        else:
            shown = _shown(value) + (" (research only)" if name in RESEARCH_ONLY_KEYS else "")
        lines.append(f"  {name.replace('_', ' '):<24} {shown}")
    if counts := Counter(event["type"] for event in result["events"]):
        lines.append(f"  {'events':<24} {', '.join(f'{count} {name}' for name, count in counts.items())}")
    for alert in result["alerts"][:_MAX_ALERTS]:
        label = f"{alert['priority']} {'technical ' if alert['technical'] else ''}alarm"
        lines.append(f"  {label:<24} at {_clock(alert['start_s'])}: {alert['message']}")
    if len(result["alerts"]) > _MAX_ALERTS:
        lines.append(f"  and {len(result['alerts']) - _MAX_ALERTS} more alarms; --json lists them all")
    return "\n".join(lines)


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        parts = [
            (name, f"({_shown(each)})" if isinstance(each, dict) else _shown(each)) for name, each in value.items()
        ]
        return ", ".join(f"{name.replace('_', ' ')} {shown}" for name, shown in parts) or "none"
    if isinstance(value, list):
        return "; ".join(map(_shown, value)) or "none"
    if isinstance(value, float):
        return f"{value:.2f}" if abs(value) < 10 else f"{value:.1f}"
    return "n/a" if value is None else str(value)


def _clock(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.1f} s"
    minutes, whole_seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{whole_seconds:02}"
