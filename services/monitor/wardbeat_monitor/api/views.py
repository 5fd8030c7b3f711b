"""Joins the registry with the monitor's snapshots, so that nothing looks monitored that is not."""

import asyncio
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple, Self

import msgspec
from msgspec.structs import asdict, replace
from redis.asyncio import Redis

from wardbeat_core.clock import SECOND_US, now_us
from wardbeat_core.codec import unpack
from wardbeat_core.heartbeat import pipeline_status
from wardbeat_core.messages.alerts import Alarm, Priority
from wardbeat_core.messages.commands import Patient
from wardbeat_core.registry import patients
from wardbeat_core.registry.patients import Registration
from wardbeat_core.registry.staff import Member
from wardbeat_monitor import history
from wardbeat_monitor.alarms import URGENCY
from wardbeat_monitor.records import News2, Snapshot, Value

STALLED_AFTER_US = 5 * SECOND_US
_STALLED = "the monitor has stalled"
_BEDS_AT_ONCE = 10
"""Built before the stages, which share the event loop, get their turn."""

Monitoring = Literal["starting", "live", "stalled", "ended"]


class Bed(Patient, kw_only=True):
    name: str
    confirmed: bool
    """False while the last change (admission, move or limits) has yet to reach the bus."""
    discharged_us: int | None
    monitoring: Monitoring
    state: Snapshot | None


class StageHealth(msgspec.Struct):
    name: str
    stalled: bool
    silent_s: float | None
    backlog_s: float


class WardAlarm(msgspec.Struct, kw_only=True):
    """A fault of the system itself. It cannot be acknowledged, and lasts as long as the fault."""

    rule: Literal["pipeline_stalled", "not_monitored"]
    priority: Priority = "high"
    technical: bool = True
    message: str


class Overview(msgspec.Struct, kw_only=True):
    now_us: int
    patient_ids: list[str]
    """Everyone admitted, by ward and bed."""
    beds: list[Bed]
    alarms: list[Alarm]
    """Those not resolved, most urgent first."""
    ward_alarms: list[WardAlarm]
    pipeline: list[StageHealth]

    @classmethod
    def of(cls, beds: list[Bed], pipeline: list[StageHealth]) -> Self:
        alarms = [alarm for bed in beds if bed.state for alarm in bed.state.alarms]
        alarms.sort(key=lambda alarm: (URGENCY[alarm.priority], alarm.raised_us))
        return cls(
            now_us=now_us(),
            patient_ids=[bed.id for bed in beds],
            beds=beds,
            alarms=alarms,
            ward_alarms=_ward_alarms(beds, pipeline),
            pipeline=pipeline,
        )

    def seen_by(self, member: Member, ward: str | None = None) -> Self:
        return self.of(
            [bed for bed in self.beds if member.works_on(bed.ward) and ward in (None, bed.ward)], self.pipeline
        )


class _Read(NamedTuple):
    registration: Registration
    packed: bytes | None
    snapshot: Snapshot | None
    bed: Bed


class BedReader:
    """Reads the store afresh each time, but a bed that has not changed since the last time is not built again."""

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._last: dict[str, _Read] = {}

    async def overview(self) -> Overview:
        admitted = [each for each in await patients.current(self._redis) if each.status == "admitted"]
        statuses = await pipeline_status(self._redis)
        stages = [StageHealth(each.name, each.stalled, each.silent_s, each.backlog_s) for each in statuses]
        return Overview.of(await self.beds(admitted), stages)

    async def beds(self, registrations: Sequence[Registration]) -> list[Bed]:
        found = await history.packed_snapshots(self._redis, [each.patient.id for each in registrations])
        reads, built, at_us = {}, 0, now_us()
        for registration, packed in zip(registrations, found, strict=True):
            read = self._last.get(registration.patient.id)
            if read is None or not _still_holds(read, registration, packed, at_us):
                snapshot = unpack(packed, Snapshot) if packed else None
                read = _Read(registration, packed, snapshot, _bed(registration, snapshot, at_us))
                if (built := built + 1) % _BEDS_AT_ONCE == 0:
                    await asyncio.sleep(0)
            reads[registration.patient.id] = read
        self._last = reads
        return sorted((read.bed for read in reads.values()), key=lambda bed: (bed.ward, _natural(bed.bed), bed.id))


async def bed(redis: Redis, registration: Registration) -> Bed:
    return _bed(registration, await history.snapshot(redis, registration.patient.id), now_us())


def _still_holds(read: _Read, registration: Registration, packed: bytes | None, at_us: int) -> bool:
    same = read.packed == packed and read.registration == registration
    return same and read.bed.monitoring == _monitoring(registration, read.snapshot, at_us)


def _monitoring(registration: Registration, snapshot: Snapshot | None, at_us: int) -> Monitoring:
    if registration.status != "admitted":
        return "ended"
    if snapshot is None or snapshot.admitted_us != registration.patient.admitted_us:
        return "starting" if at_us - registration.changed_us < STALLED_AFTER_US else "stalled"
    return "stalled" if at_us - snapshot.t_us > STALLED_AFTER_US else "live"


def _bed(registration: Registration, snapshot: Snapshot | None, at_us: int) -> Bed:
    patient, monitoring = registration.patient, _monitoring(registration, snapshot, at_us)
    if snapshot is None or monitoring == "ended" or snapshot.admitted_us != patient.admitted_us:
        state = None
    else:
        state = _staled(snapshot) if monitoring == "stalled" else snapshot
    return Bed(
        **asdict(patient),
        name=registration.name,
        confirmed=registration.confirmed,
        discharged_us=registration.changed_us if monitoring == "ended" else None,
        monitoring=monitoring,
        state=state,
    )


def _staled(state: Snapshot) -> Snapshot:
    """The monitor marks what is stale, but cannot when it has itself stopped."""

    def old(value: Value) -> Value:
        return replace(value, stale=True, reason=_STALLED)

    return replace(
        state,
        heart_rate=old(state.heart_rate),
        heart_rates=[old(value) for value in state.heart_rates],
        breathing_rate=old(state.breathing_rate),
        activity=replace(state.activity, stale=True),
        spot={name: old(value) for name, value in state.spot.items()},
        news2=News2(reason=_STALLED),
    )


def _ward_alarms(beds: Iterable[Bed], pipeline: Iterable[StageHealth]) -> list[WardAlarm]:
    alarms = []
    if stalled := [stage.name for stage in pipeline if stage.stalled]:
        message = f"Processing has stalled ({', '.join(stalled)}): readings and alarms may be late or missing."
        alarms.append(WardAlarm(rule="pipeline_stalled", message=message))
    if unwatched := sum(bed.monitoring == "stalled" for bed in beds):
        message = f"{unwatched} {'bed is' if unwatched == 1 else 'beds are'} not being monitored."
        alarms.append(WardAlarm(rule="not_monitored", message=message))
    return alarms


@lru_cache(maxsize=4096)
def _natural(name: str) -> str:
    """Sorts bed 2 before bed 10."""
    return re.sub(r"[0-9]+", lambda number: number[0].zfill(8), name.casefold())
