"""What the monitor stores for readers. `history.py` reads it back, and `layout.py` says where it is and how long."""

from typing import Literal

import msgspec

from wardbeat_core.arrays import Array
from wardbeat_core.messages.alerts import Alarm
from wardbeat_core.messages.base import Message
from wardbeat_core.messages.findings import CovidFinding, SoundEvent
from wardbeat_core.messages.vitals import SpotCheck

Level = Literal["sleep", "rest", "moderate", "intense"]
Origin = Literal["ecg", "wearable", "heart_sounds"]
SensorKind = Literal["ecg", "wearable", "motion", "steps", "chest", "room"]
Stream = Literal["ecg", "heart", "lung", "cough"]

SPOT_FIELDS = [name for name in SpotCheck.__struct_fields__ if name not in Message.__struct_fields__]
"""What a spot check can measure."""


class Value(msgspec.Struct, kw_only=True):
    value: float | None = None
    t_us: int | None = None
    source: str | None = None
    """`ecg`, `wearable`, `heart_sounds`, `lung_sounds` or `spot_check`."""
    stale: bool = False
    """The last value there was, too old to stand for the present."""
    reason: str | None = None
    """Why there is no value, or why it is stale."""


class Activity(msgspec.Struct, kw_only=True):
    level: Level | None = None
    t_us: int | None = None
    source: str | None = None
    stale: bool = False


class Sensor(msgspec.Struct, kw_only=True):
    kind: SensorKind
    source: str
    state: Literal["ok", "poor", "lost", "idle"]
    """`idle` is a silence that is no fault: a quiet room, or a short recording that has ended."""
    t_us: int
    reason: str | None = None


class News2(msgspec.Struct, kw_only=True):
    score: int | None = None
    risk: Literal["low", "low-medium", "medium", "high"] | None = None
    partial: bool = True
    parts: dict[str, int] = {}
    """Points for `respiration`, `spo2`, `oxygen`, `systolic`, `pulse`, `consciousness` and `temperature`."""
    missing: list[str] = []
    """The parts that are missing or stale."""
    reason: str | None = None
    """Why there is no score."""


class PersonalRange(msgspec.Struct, kw_only=True, frozen=True):
    """What has been learned of the heart rate at one activity level."""

    phase: Literal[1, 2, 3]
    """1 waits for the resting rate, 2 gathers readings, 3 has a range."""
    readings: int
    progress: float
    """From 0 to 1."""
    mean_bpm: float | None = None
    sd_bpm: float | None = None
    low_bpm: float | None = None
    high_bpm: float | None = None


class Learning(msgspec.Struct, kw_only=True):
    resting_bpm: float | None = None
    resting_method: Literal["measured", "estimated"] | None = None
    measuring_until_us: int | None = None
    """Set while a resting measurement runs."""
    levels: dict[Level, PersonalRange] = {}
    reason: str | None = None
    """Why nothing is being learned."""


class Coughs(msgspec.Struct, kw_only=True):
    total: int = 0
    last_hour: int = 0
    bouts_last_hour: int = 0
    baseline_per_hour: float | None = None
    last_us: int | None = None


class Finding(msgspec.Struct, kw_only=True):
    """The latest word on one subject."""

    name: str
    """`ecg_intervals`, `rhythm`, `heart_sounds`, `murmur`, `crackles`, `wheezes`, `conditions`, `covid`
    or `pneumonia`."""
    t_us: int
    text: str
    abnormal: bool = False
    values: dict[str, float | None] = {}
    evidence: list[str] = []
    limits: str = ""
    """What it cannot tell: show this with it."""
    research_only: bool = False


class Snapshot(Message, kw_only=True, tag="snapshot"):
    """A patient as of `t_us`. It is written every second, so an old one means that the monitor has stalled."""

    ward: str = "default"
    bed: str = ""
    admitted_us: int | None = None
    """None while data is monitored that came before its admission."""
    heart_rate: Value = msgspec.field(default_factory=Value)
    heart_rates: list[Value] = []
    """Every source's own rate."""
    breathing_rate: Value = msgspec.field(default_factory=Value)
    activity: Activity = msgspec.field(default_factory=Activity)
    coughs: Coughs | None = None
    """None until a room microphone is heard."""
    spot: dict[str, Value] = {}
    """The latest `spo2_percent`, `systolic_mmhg`, `diastolic_mmhg` and `temperature_c` from spot checks."""
    on_oxygen: bool | None = None
    consciousness: str | None = None
    news2: News2 = msgspec.field(default_factory=News2)
    low_limit_bpm: float | None = None
    high_limit_bpm: float | None = None
    learning: Learning = msgspec.field(default_factory=Learning)
    personal_range: PersonalRange | None = None
    """That of the present activity level."""
    sensors: list[Sensor] = []
    findings: list[Finding] = []
    sparkline: list[float | None] = []
    """The heart rate in each of the last 30 minutes, oldest first."""
    alarms: list[Alarm] = []
    """Those not resolved, most urgent first. Late ones are never here."""


class TrendPoint(msgspec.Struct, kw_only=True):
    """The step that starts at `t_us`. A step without data has no point."""

    t_us: int
    heart_rate_bpm: float | None = None
    heart_rate_min_bpm: float | None = None
    heart_rate_max_bpm: float | None = None
    heart_rate_source: Origin | None = None
    respiratory_rate_bpm: float | None = None
    activity: Level | None = None
    steps: int | None = None
    range_low_bpm: float | None = None
    range_high_bpm: float | None = None


class CoughHour(msgspec.Struct, kw_only=True):
    t_us: int
    coughs: int
    bouts: int


class Event(Message, kw_only=True, tag="event"):
    """A line in a patient's log."""

    kind: str
    """`admitted`, `discharged`, `resting_rate`, `cough`, `crackle`, `wheeze` or `covid_screen`."""
    end_us: int
    detail: str = ""
    score: float | None = None

    def identity(self) -> tuple[object, ...]:
        return (self.kind, self.detail)


class WavePiece(msgspec.Struct, kw_only=True):
    t_us: int
    rate_hz: int
    samples: Array
    """int16. Times `scale`, they are in `unit`."""
    scale: float
    unit: Literal["mV", "counts", "full_scale"]
    beats_us: list[int] = []
    poor_signal: str | None = None

    @property
    def end_us(self) -> int:
        return self.t_us + len(self.samples) * 1_000_000 // self.rate_hz


class Waves(msgspec.Struct, kw_only=True):
    """Live waveforms, or an alarm's evidence, oldest first. The chest mixture is `heart` plus `lung`, once scaled."""

    ecg: list[WavePiece] = []
    heart: list[WavePiece] = []
    lung: list[WavePiece] = []
    cough: list[WavePiece] = []
    events: list[SoundEvent] = []
    """`s1`, `s2`, `inhale`, `exhale`, `crackle` and `wheeze`. They come a few seconds after their sound."""


class TrendUpdate(Message, kw_only=True, tag="trend_update"):
    """Three numbers for each series that has data in the minute from `t_us`; `layout.SERIES` names them."""

    series: dict[str, tuple[float, float, float]]
    again: tuple[str, ...] = ()
    """The series that have been stored for this minute before. Of those, `series` holds only the ones that changed."""


class TrimLogs(Message, kw_only=True, tag="trim_logs"):
    """The entries of the patient's logs that are too old at `t_us` are to go."""


class SpotCheckTaken(Message, kw_only=True, tag="spot_check_taken"):
    check: SpotCheck


class DonorResult(Message, kw_only=True, tag="donor_result"):
    """The screen of a cough from the collection page. A donor is no patient, and nothing else of theirs is kept."""

    finding: CovidFinding


class LearningUpdate(Message, kw_only=True, tag="learning_update"):
    """For `analyze`, which gets no steady flow of snapshots. Sent when monitoring ends."""

    learning: Learning


class Closed(Message, kw_only=True, tag="closed"):
    """Monitoring has ended."""

    erase: bool
