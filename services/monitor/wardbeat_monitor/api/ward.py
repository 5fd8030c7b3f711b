"""The ward at a glance, and who is on it: admission, discharge, erasure and devices."""

from typing import Literal

import msgspec
from fastapi import HTTPException, Request, Response

from wardbeat_core.errors import BadInput
from wardbeat_core.messages.alerts import Alarm
from wardbeat_core.messages.commands import Limits, Patient
from wardbeat_core.registry import admissions, devices
from wardbeat_core.registry.devices import Device
from wardbeat_core.registry.patients import Registration
from wardbeat_monitor.api import views
from wardbeat_monitor.api.access import Admin, Caller, Clinician, Seen, Viewer, gate_of
from wardbeat_monitor.api.bodies import Admission, Pairing, PatientChanges, PatientId, RecordId
from wardbeat_monitor.api.routing import new_router, reply, returns
from wardbeat_monitor.api.views import Bed, Overview

routes = new_router("ward")


class PairedDevice(Device, frozen=True, kw_only=True):
    token: str


@routes.get("/overview", **returns(Overview))
async def read_overview(request: Request, caller: Viewer, ward: str | None = None) -> Response:
    """What the live feed starts with."""
    view = await _overview(request, caller, ward)
    await caller.audit_read(view.patient_ids)
    return reply(view)


@routes.get("/alarms", **returns(list[Alarm]))
async def list_open_alarms(request: Request, caller: Viewer, ward: str | None = None) -> Response:
    """Most urgent first."""
    alarms = (await _overview(request, caller, ward)).alarms
    await caller.audit_read(alarm.patient_id for alarm in alarms)
    return reply(alarms)


@routes.get("/patients", **returns(list[Bed]))
async def list_patients(
    caller: Viewer, ward: str | None = None, status: Literal["admitted", "discharged"] = "admitted"
) -> Response:
    found = [
        each
        for each in await caller.registrations(former=status == "discharged")
        if each.status == status and ward in (None, each.patient.ward)
    ]
    await caller.audit_read(each.patient.id for each in found)
    return reply(await views.BedReader(caller.redis).beds(found))


@routes.post("/patients", **returns(Bed, 201))
async def admit(caller: Clinician, body: Admission) -> Response:
    """Without `ward`, someone who works on one ward admits to it."""
    fields = body.model_dump(exclude={"name", "limits"})
    if "ward" not in body.model_fields_set and caller.member.wards and len(caller.member.wards) == 1:
        fields["ward"] = caller.member.wards[0]
    patient = Patient(**fields, limits=_checked(Limits(**body.limits.model_dump())))
    caller.check_ward(patient.ward)
    await caller.audit_change(patient.id, ward=patient.ward, bed=patient.bed, limits=patient.limits)
    registration = await admissions.admit(
        caller.redis, caller.backend.bus, patient, by=caller.member.name, name=body.name, check=_reachable(caller)
    )
    return reply(await views.bed(caller.redis, registration), 201)


@routes.get("/patients/{patient_id}", **returns(Bed))
async def read_patient(caller: Viewer, seen: Seen) -> Response:
    return reply(await views.bed(caller.redis, seen))


@routes.patch("/patients/{patient_id}", **returns(Bed))
async def change_patient(caller: Clinician, patient_id: PatientId, body: PatientChanges) -> Response:
    """Move a patient or set their limits. Only the fields that are given change, within `limits` too."""
    old = await caller.find_admitted(patient_id)
    changes = body.model_dump(exclude_unset=True)
    if "limits" in changes:
        changes["limits"] = _checked(msgspec.structs.replace(old.patient.limits, **changes["limits"]))
    caller.check_ward(changes.get("ward", old.patient.ward))
    # The audit outlives erasure, so it gets the names of personal fields and not their values.
    values = {field: changes[field] for field in ("ward", "bed", "limits") if field in changes}
    await caller.audit_change(patient_id, fields=sorted(changes), **values)
    registration = await admissions.update(
        caller.redis, caller.backend.bus, patient_id, changes, by=caller.member.name, check=_reachable(caller)
    )
    return reply(await views.bed(caller.redis, registration))


@routes.post("/patients/{patient_id}/discharge", status_code=204)
async def discharge(caller: Clinician, patient_id: PatientId) -> Response:
    """Ends monitoring, frees the bed and revokes the devices. The history stays until it expires."""
    await caller.find(patient_id)
    await caller.audit_change(patient_id)
    await admissions.discharge(caller.redis, caller.backend.bus, patient_id, by=caller.member.name)
    return Response(status_code=204)


@routes.delete("/patients/{patient_id}", status_code=204)
async def erase(caller: Admin, patient_id: PatientId) -> Response:
    """Discharges the patient, and deletes their record and history."""
    await caller.find(patient_id)
    await caller.audit_change(patient_id)
    await admissions.discharge(caller.redis, caller.backend.bus, patient_id, by=caller.member.name, erase=True)
    return Response(status_code=204)


@routes.get("/patients/{patient_id}/devices", **returns(list[Device]))
async def list_devices(caller: Viewer, seen: Seen) -> Response:
    return reply(await devices.of_patient(caller.redis, seen.patient.id))


@routes.post("/patients/{patient_id}/devices", **returns(PairedDevice, 201))
async def pair_device(caller: Clinician, patient_id: PatientId, body: Pairing | None = None) -> Response:
    """The token is shown only this once."""
    await caller.find_admitted(patient_id)
    device, token = await devices.pair(caller.redis, patient_id, body.label if body else "")
    # After the change, to name the device: if this fails, nobody ever learns the token.
    await caller.audit_change(patient_id, device_id=device.id)
    return reply(PairedDevice(**msgspec.structs.asdict(device), token=token), 201)


@routes.delete("/patients/{patient_id}/devices/{device_id}", status_code=204)
async def revoke_device(caller: Clinician, patient_id: PatientId, device_id: RecordId) -> Response:
    await caller.find(patient_id)
    await caller.audit_change(patient_id, device_id=device_id)
    await devices.revoke(caller.redis, patient_id, device_id)
    return Response(status_code=204)


async def _overview(request: Request, caller: Caller, ward: str | None) -> Overview:
    return (await gate_of(request).watcher.reader.overview()).seen_by(caller.member, ward)


def _reachable(caller: Caller) -> admissions.Check:
    def check(registration: Registration) -> None:
        if not caller.member.works_on(registration.patient.ward):
            raise HTTPException(409, "That id belongs to a patient of another ward.")

    return check


def _checked(limits: Limits) -> Limits:
    low, high = limits.heart_rate_low_bpm, limits.heart_rate_high_bpm
    if low is not None and high is not None and low >= high:
        raise BadInput("The low heart-rate limit must be below the high one.")
    return limits
