"""Vital signs by bed for Prometheus. They come from the store, so every replica reports every bed alike."""

from collections.abc import Iterator

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from wardbeat_monitor.alarms import URGENCY
from wardbeat_monitor.api.watcher import Watcher
from wardbeat_monitor.records import Snapshot, Value

_GAUGES = {
    "monitored": "1 while the monitor is watching the bed's patient, else 0",
    "heart_rate_bpm": "Heart rate",
    "respiratory_rate_bpm": "Breathing rate",
    "coughs_per_hour": "Coughs in the last hour",
    "news2": "NEWS2, which may be partial",
}


class BedCollector(Collector):
    def __init__(self, watcher: Watcher) -> None:
        self._watcher = watcher

    def collect(self) -> Iterator[GaugeMetricFamily]:
        labels = ["ward", "bed"]
        gauges = {name: GaugeMetricFamily(f"wardbeat_bed_{name}", _GAUGES[name], labels=labels) for name in _GAUGES}
        alarms = GaugeMetricFamily("wardbeat_bed_alarms", "Alarms not resolved", labels=[*labels, "priority"])
        overview = self._watcher.latest
        # A patient without a bed could be told apart only by their id, which no label may hold.
        for bed in (bed for bed in (overview.beds if overview else ()) if bed.bed):
            state = bed.state if bed.monitoring == "live" else None
            gauges["monitored"].add_metric([bed.ward, bed.bed], state is not None)
            if state is None:
                continue
            for name, value in _readings(state).items():
                if value is not None:
                    gauges[name].add_metric([bed.ward, bed.bed], value)
            for priority in URGENCY:
                count = sum(alarm.priority == priority for alarm in state.alarms)
                alarms.add_metric([bed.ward, bed.bed, priority], count)
        yield from gauges.values()
        yield alarms


def _readings(state: Snapshot) -> dict[str, float | None]:
    unheard = any(sensor.kind == "room" and sensor.state == "lost" for sensor in state.sensors)
    return {
        "heart_rate_bpm": _fresh(state.heart_rate),
        "respiratory_rate_bpm": _fresh(state.breathing_rate),
        "coughs_per_hour": state.coughs.last_hour if state.coughs and not unheard else None,
        "news2": state.news2.score,
    }


def _fresh(value: Value) -> float | None:
    return None if value.stale else value.value
