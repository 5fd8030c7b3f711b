"""The report's HTML. It loads nothing and runs nothing, and every value is escaped."""

from base64 import b64encode
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from wardbeat.analysis.digest import RESEARCH_ONLY_KEYS

MOST_ROWS = 500
_MOST_OPEN_ALERTS = 10
_UNITS = {"bpm": "/min", "ms": "ms", "s": "s", "mv": "mV"}
_CAPITALS = {"qtc": "QTc"} | {
    word: word.upper()
    for word in ("pr", "qrs", "qt", "copd", "lrti", "urti", "covid", "rmssd", "sdnn", "sd", "ecg", "ok")
}
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2733; background: #fff; max-width: 1200px; margin: 0 auto;
  padding: 1.5rem; }
h1 { font-size: 1.5rem; margin: 0; overflow-wrap: anywhere; }
h2 { font-size: 1.1rem; margin: 1.8rem 0 .5rem; }
img { width: 100%; }
table { border-collapse: collapse; }
th, td { text-align: left; vertical-align: baseline; padding: .25rem 1.5rem .25rem 0;
  font-variant-numeric: tabular-nums; }
th { font-weight: 500; }
tr + tr { border-top: 1px solid #e3e7ec; }
.note { color: #566270; }
.research { background: #fff1cc; color: #5c4400; border-radius: 4px; padding: .1rem .4rem; font-size: .8rem;
  white-space: nowrap; }
summary { cursor: pointer; margin: .5rem 0; }
"""


def render(result: Mapping[str, Any], figures: Mapping[str, bytes], sound_files: Sequence[str]) -> str:
    """`figures` holds PNG images by title."""
    name = escape(Path(result["file"]).name)
    parts = [
        f"<h1>{name}</h1>",
        _note(
            f"Analysed as {result['kind']}, {_clock(result['duration_s'])} long. "
            "Wardbeat is not a certified medical device, and this is not a diagnosis."
        ),
        "<h2>Summary</h2>",
        _summary(result["summary"]),
    ]
    if result["alerts"]:
        parts += ["<h2>Alerts</h2>", _alerts(result["alerts"])]
    for title, image in figures.items():
        source = f"data:image/png;base64,{b64encode(image).decode()}"
        parts += [f"<h2>{escape(title)}</h2>", f'<img alt="Plots of the signals, with events marked" src="{source}">']
    if sound_files:
        parts.append(_note(f"The separated sounds are in {' and '.join(sound_files)}."))
    counts = Counter(event["type"] for event in result["events"])
    parts += ["<h2>Events</h2>", _note(", ".join(f"{_label(kind)}: {n}" for kind, n in counts.items()) or "None.")]
    if counts:
        parts.append(_folded(result["events"]))
    body = "\n".join(parts)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{name} · Wardbeat</title><style>{_STYLE}</style></head>\n<body>\n{body}\n</body></html>\n"
    )


def _summary(summary: Mapping[str, Any]) -> str:
    reasons, rows = summary.get("quality") or {}, []
    for key, value in summary.items():
        if key == "quality":
            continue
        badge = ' <span class="research">Research only</span>' if key in RESEARCH_ONLY_KEYS else ""
        shown = "No reading" if value is None else _value(key, value)
        reason = f' <span class="note">({escape(str(reasons[key]))})</span>' if key in reasons else ""
        rows.append(f"<tr><th>{escape(_label(key))}{badge}</th><td>{shown}{reason}</td></tr>")
    return f"<table>{''.join(rows)}</table>"


def _alerts(alerts: Sequence[Mapping[str, Any]]) -> str:
    """A long list is folded away, or it would bury the plots."""
    if len(alerts) <= _MOST_OPEN_ALERTS:
        return _listing(alerts)
    counts = Counter(f"{_label(alert['rule'])} ({alert['priority']})" for alert in alerts)
    return _note(", ".join(f"{name}: {n}" for name, n in counts.items())) + _folded(alerts)


def _value(key: str, value: Any, unit: str = "") -> str:
    """`unit` is that of the mapping which holds the value."""
    unit = _UNITS.get(_split_unit(key)[1], unit)
    if isinstance(value, Mapping):
        if value and all(isinstance(part, Mapping) for part in value.values()):
            return _listing([{"": _label(name), **part} for name, part in value.items()])
        rows = (
            f"<tr><th>{escape(_label(name))}</th><td>{_value(name, part, unit)}</td></tr>"
            for name, part in value.items()
        )
        return f"<table>{''.join(rows)}</table>" if value else "none"
    if isinstance(value, list | tuple):
        return ", ".join(_value(key, part) for part in value) or "none"
    if value is None:
        return '<span class="note">n/a</span>'
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return _clock(value) if unit == "s" and value >= 3600 else f"{round(value, 3):.10g} {unit}".rstrip()
    return escape(str(value))


def _folded(items: Sequence[Mapping[str, Any]]) -> str:
    return f"<details><summary>List them</summary>{_listing(items)}</details>"


def _listing(items: Sequence[Mapping[str, Any]]) -> str:
    shown = items[:MOST_ROWS]
    keys = list(dict.fromkeys(key for item in shown for key in item))
    rows = [_row("th", (escape(_label(key)) for key in keys))]
    rows += [_row("td", (_value(key, item[key]) if key in item else "" for key in keys)) for item in shown]
    more = _note(f"The first {MOST_ROWS} of {len(items)}; --json gives them all.") if len(items) > MOST_ROWS else ""
    return f"<table>{''.join(rows)}</table>{more}"


def _row(tag: str, cells: Iterable[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{cell}</{tag}>' for cell in cells)}</tr>"


def _note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def _split_unit(key: str) -> tuple[str, str]:
    """A key of one word has no unit: `s` is the ECG's S wave."""
    name, _, unit = str(key).rpartition("_")
    return (name, unit) if name and unit in _UNITS else (str(key), "")


def _label(key: str) -> str:
    """`heart_rate_bpm` reads as "Heart rate"; the unit goes with the value."""
    text = " ".join(_CAPITALS.get(word, word) for word in _split_unit(key)[0].split("_"))
    return text[:1].upper() + text[1:]


def _clock(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s"
    minutes, rest_s = divmod(round(seconds), 60)
    parts = ((minutes // 1440, "d"), (minutes // 60 % 24, "h"), (minutes % 60, "min"), (rest_s, "s"))
    return " ".join(f"{count} {unit}" for count, unit in parts if count)
