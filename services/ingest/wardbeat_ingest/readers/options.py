"""What a user can say about a file that the file does not say itself."""

from dataclasses import dataclass
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

from wardbeat_core.errors import BadInput

Kind = Literal["room", "cough", "chest", "heart", "lung", "ecg", "accel", "vitals"]
DateOrder = Literal["dmy", "mdy", "ymd"]
Unit = Literal["V", "mV", "uV", "counts", "m/s2", "g", "mg"]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    lead: str | None = None
    """The signal, column or audio channel to read: its name, or its number from 1."""
    rate_hz: float | None = None
    """For a table without times."""
    timezone: str | None = None
    """The IANA zone of times that name none. Without it they are read as UTC."""
    date_order: DateOrder | None = None
    unit: Unit | None = None
    """Of an ECG or accelerometer table."""
    person: str | None = None
    """The `Id` to read from a table that holds several people."""
    steps_file: Path | None = None
    respiratory_condition: bool | None = None
    fever_or_muscle_pain: bool | None = None

    def zone(self) -> tzinfo:
        try:
            return ZoneInfo(self.timezone) if self.timezone else UTC
        except (KeyError, ValueError, OSError):
            raise BadInput(f"There is no time zone {self.timezone!r}; give a name such as Europe/Berlin.") from None
