"""What requests may hold."""

from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints, model_validator

from wardbeat_core.messages.vitals import Consciousness
from wardbeat_core.registry.staff import Role
from wardbeat_monitor.alarms import LONGEST_PAUSE_S

MAX_TIME_US = 7_258_118_400_000_000  # the year 2200
_NO_CONTROLS = r"^[^\x00-\x1f\x7f]*$"


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("not a time zone such as Europe/London") from None
    return name


def _number_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


PatientId = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]*$", max_length=64)]
RecordId = Annotated[str, StringConstraints(pattern=_NO_CONTROLS, max_length=128)]
StaffName = Annotated[str, StringConstraints(pattern=r"^\w[\w.@+-]*$", max_length=64)]
Text = Annotated[str, StringConstraints(strip_whitespace=True, pattern=_NO_CONTROLS, max_length=200)]
WardName = Annotated[str, StringConstraints(strip_whitespace=True, pattern=_NO_CONTROLS, min_length=1, max_length=64)]
BedName = Annotated[
    str, StringConstraints(strip_whitespace=True, pattern=_NO_CONTROLS, max_length=64), BeforeValidator(_number_as_text)
]
Zone = Annotated[str, StringConstraints(max_length=64), AfterValidator(_known_zone)]
Password = Annotated[str, StringConstraints(min_length=8, max_length=256)]


class Body(BaseModel):
    # A misspelt field must not pass for a limit that was set.
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True)


class LimitsBody(Body):
    """Null leaves the default for the patient's age."""

    heart_rate_low_bpm: float | None = Field(default=None, ge=20, le=200)
    heart_rate_high_bpm: float | None = Field(default=None, ge=40, le=300)


class PatientChanges(Body):
    name: Text = ""
    ward: WardName = "default"
    bed: BedName = ""
    age_years: float | None = Field(default=None, ge=0, le=125)
    timezone: Zone = "UTC"
    limits: LimitsBody = LimitsBody()
    spo2_scale: Literal[1, 2] = 1
    pregnant: bool = False


class Admission(PatientChanges):
    id: PatientId
    simulated: bool = False


class Pairing(Body):
    label: Text = ""


class Pause(Body):
    duration_s: int = Field(default=120, ge=1, le=LONGEST_PAUSE_S)


class SpotCheckBody(Body):
    t_us: int | None = Field(default=None, ge=0, le=MAX_TIME_US, description="When it was measured; now if absent.")
    spo2_percent: float | None = Field(default=None, ge=20, le=100)
    on_oxygen: bool | None = None
    systolic_mmhg: float | None = Field(default=None, ge=20, le=350)
    diastolic_mmhg: float | None = Field(default=None, ge=5, le=250)
    temperature_c: float | None = Field(default=None, ge=13, le=46)
    consciousness: Consciousness | None = None
    heart_rate_bpm: float | None = Field(default=None, ge=0, le=350)
    respiratory_rate_bpm: float | None = Field(default=None, ge=0, le=150)

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if not self.model_dump(exclude_none=True, exclude={"t_us"}):
            raise ValueError("give at least one measurement")
        if self.systolic_mmhg and self.diastolic_mmhg and self.diastolic_mmhg >= self.systolic_mmhg:
            raise ValueError("the diastolic pressure must be below the systolic")
        return self


class SignIn(Body):
    name: str = Field(max_length=64)
    password: str = Field(max_length=256)


class PasswordChange(Body):
    password: str = Field(max_length=256)
    new_password: Password


class StaffChanges(Body):
    role: Role = "viewer"
    wards: list[WardName] | None = Field(default=None, max_length=200, description="Null is every ward.")
    password: Password | None = None


class NewStaff(StaffChanges):
    name: StaffName
