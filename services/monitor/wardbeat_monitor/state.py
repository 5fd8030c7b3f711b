"""All that the monitor remembers of one stay, and the step that works on it."""

from typing import Any

import msgspec
from msgspec import field

from wardbeat_core.messages.base import Message
from wardbeat_core.messages.commands import Patient
from wardbeat_monitor.activity import ActivityRun, StepCounter
from wardbeat_monitor.alarms import Alarms, Book
from wardbeat_monitor.baseline import Baseline
from wardbeat_monitor.coughs import CoughCounts
from wardbeat_monitor.fusion import Channel
from wardbeat_monitor.minutes import Timeline
from wardbeat_monitor.motion.classifier import MotionState
from wardbeat_monitor.records import Activity, Event, Finding, SensorKind, Value
from wardbeat_monitor.rules.early_warning import EarlyWarning
from wardbeat_monitor.rules.personal_range import Departure
from wardbeat_monitor.rules.pneumonia import Signs
from wardbeat_monitor.rules.recovery import Recovery
from wardbeat_monitor.rules.resting_tachycardia import FastRate
from wardbeat_monitor.rules.signal_lost import Contact
from wardbeat_monitor.timing import Streak


class Course(msgspec.Struct):
    """A run of minutes, with what the slow rules remember of it."""

    timeline: Timeline = field(default_factory=Timeline)
    activity: ActivityRun = field(default_factory=ActivityRun)
    quiet_bpm: list[float] = []
    departure: Departure = field(default_factory=Departure)
    fast_rate: FastRate = field(default_factory=FastRate)
    recovery: Recovery = field(default_factory=Recovery)
    disagreement: Streak = field(default_factory=Streak)
    early_warning: EarlyWarning = field(default_factory=EarlyWarning)
    signs: Signs = field(default_factory=Signs)


class MotionLane(msgspec.Struct):
    t_us: int = 0
    classifier: MotionState = field(default_factory=MotionState)


class Stay(msgspec.Struct):
    patient: Patient
    admitted: bool = False
    alarms: Book = field(default_factory=Book)
    contacts: dict[SensorKind, Contact] = {}
    channels: dict[str, Channel] = {}
    step_counters: dict[str, StepCounter] = {}
    motion: dict[str, MotionLane] = {}
    course: Course = field(default_factory=Course)
    backfill: Course | None = None
    """For data older than the minutes that `course` has settled."""
    baseline: Baseline = field(default_factory=Baseline)
    coughs: CoughCounts | None = None
    muted: Streak = field(default_factory=Streak)
    spot: dict[str, tuple[int, bool | float | str]] = {}
    breathing: dict[str, Value] = {}
    """By origin."""
    activity: dict[SensorKind, Activity] = {}
    chest_reasons: dict[str, str | None] = {}
    lung_sounds_us: dict[str, list[int]] = {}
    findings: dict[str, Finding] = {}
    sparkline: dict[int, float] = {}


class MonitorState(msgspec.Struct):
    stay: Stay | None = None
    discharged_us: int | None = None
    donor: bool = False
    ticked_us: int | None = None
    shown_us: int = 0
    """The time of the last snapshot."""
    trends_us: int = 0
    """When the open minutes were last stored."""


class Step:
    """The handling of one message or tick."""

    __slots__ = ("alarms", "outputs", "received_us", "stay")

    def __init__(self, stay: Stay, received_us: int) -> None:
        self.stay, self.received_us = stay, received_us
        self.outputs: list[Message] = []
        self.alarms = Alarms(stay.alarms, stay.patient, self.outputs)

    def emit(self, record: type[Message], t_us: int, source: str = "monitor", **fields: Any) -> None:
        self.outputs.append(record(patient_id=self.stay.patient.id, source=source, t_us=t_us, **fields))

    def log(self, kind: str, t_us: int, source: str = "monitor", span_us: int = 0, **fields: Any) -> None:
        self.emit(Event, t_us, source, kind=kind, end_us=t_us + span_us, **fields)
