"""What the front end makes of an ECG."""

from typing import Literal

from wardbeat_core.arrays import Array
from wardbeat_core.messages.base import Message
from wardbeat_core.topics import Topic

EcgSignal = Literal["ok", "starting", "lead_off", "saturated", "interference", "no_beats", "flat", "fibrillation"]
"""What the trace shows. Only `ok` comes with a heart rate.

- `ok`: the heart is beating. The rate is None until there are enough beats.
- `starting`: the first seconds of a stretch of signal, too few to judge. No alarm.
- `lead_off`: the device says that an electrode is off. Technical.
- `saturated`: the trace is pinned at the amplifier's limit. Technical.
- `interference`: mains or noise, strong enough to hide the beats. Technical. Movement causes a few seconds of it.
- `no_beats`: a clean, live trace has had no beat for 4 s. High priority, with no further delay.
- `flat`: no beat for 4 s, and a stopped heart cannot be told from a detached lead: the trace is dead level, or has
  never shown a beat. High priority, and the alarm says that it may be either.
- `fibrillation`: 4 s or more of waves at 150 to 600 a minute with no distinct beats, as in ventricular fibrillation
  or flutter. High priority, with no further delay. Rhythmic movement of an electrode can look the same.
"""


class EcgReading(Message, kw_only=True, tag="ecg_reading"):
    """The state of the ECG at `t_us`, once a second. A value that could not be measured is None."""

    topic = Topic.VITALS

    signal: EcgSignal
    beats_us: list[int] = []
    """The R peaks found since the previous reading."""
    heart_rate_bpm: float | None = None
    quality: float = 0.0
    """From 0 to 1."""
    pause_s: float = 0.0
    """The longest stretch of usable trace without a beat that ended since the previous reading, or is still going."""
    irregular: bool | None = None
    """The last 20 to 40 intervals follow no pattern, as in atrial fibrillation."""
    rmssd_ms: float | None = None
    sdnn_ms: float | None = None
    """Both over the last minute's normal intervals."""
    last: bool = False
    """The stretch of signal ends here. This reading is an extra one, and may have the time of the one before."""

    def identity(self) -> tuple[object, ...]:
        return (self.last,)


class EcgWaves(Message, kw_only=True, tag="ecg_waves"):
    """Median intervals and amplitudes of the beats from `t_us` to `end_us`."""

    topic = Topic.VITALS

    end_us: int
    beats: int
    pr_ms: float | None = None
    qrs_ms: float | None = None
    qt_ms: float | None = None
    qtc_ms: float | None = None
    """By Fridericia's formula."""
    amplitudes_mv: dict[str, float] = {}
    """By wave, `p` to `t`, with the lead's sign. Empty when the gain is unknown."""
    abnormal: list[str] = []
    """What lies outside the adult normal range, in words."""


class EcgStrip(Message, kw_only=True, tag="ecg_strip"):
    """The next half second of the filtered trace, for display and as evidence."""

    topic = Topic.STREAMS_ECG

    rate_hz: int
    samples: Array
    unit: Literal["mV", "counts"] = "counts"
    beats_us: list[int] = []
    """The R peaks found since the previous strip. One may lie in that strip."""
