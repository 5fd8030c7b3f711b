"""Who is in which bed. `admissions` changes these records."""

from typing import Literal

import msgspec
from redis.asyncio import Redis

from wardbeat_core.keys import key
from wardbeat_core.messages.commands import Patient
from wardbeat_core.registry.errors import Conflict, NotFound

_CURRENT = key("registry", "patients")
_FORMER = key("registry", "former-patients")
_BEDS = key("registry", "beds")

# Claims the new bed, frees the old one and files the record, or does none of it.
_SAVE = """
local beds, into, out_of = KEYS[1], KEYS[2], KEYS[3]
local id, record, bed, old_bed = ARGV[1], ARGV[2], ARGV[3], ARGV[4]
if bed ~= '' then
    local holder = redis.call('HGET', beds, bed)
    if holder and holder ~= id then return 0 end
    redis.call('HSET', beds, bed, id)
end
if old_bed ~= bed then redis.call('HDEL', beds, old_bed) end
redis.call('HDEL', out_of, id)
if record == '' then redis.call('HDEL', into, id) else redis.call('HSET', into, id, record) end
return 1
"""


class Registration(msgspec.Struct, kw_only=True):
    patient: Patient
    name: str = ""
    status: Literal["admitted", "discharged", "erased"] = "admitted"
    changed_us: int = 0
    changed_by: str = ""
    confirmed: bool = False
    """The bus has taken the last change, so the monitor will hear of it."""


_decode = msgspec.json.Decoder(Registration).decode


async def get(redis: Redis, patient_id: str) -> Registration | None:
    async with redis.pipeline() as pipeline:
        pipeline.hget(_CURRENT, patient_id)
        pipeline.hget(_FORMER, patient_id)
        now, before = await pipeline.execute()
    return _decode(now or before) if now or before else None


async def require_admitted(redis: Redis, patient_id: str) -> Registration:
    registration = await get(redis, patient_id)
    if registration is None or registration.status == "erased":
        raise NotFound(f"There is no patient {patient_id}; admit them first.")
    if registration.status != "admitted":
        raise Conflict(f"The patient {patient_id} has been discharged.")
    return registration


async def current(redis: Redis) -> list[Registration]:
    """Everyone admitted, and anyone whose discharge the bus has yet to take."""
    return [_decode(record) for record in await redis.hvals(_CURRENT)]


async def former(redis: Redis) -> list[Registration]:
    return [_decode(record) async for _, record in redis.hscan_iter(_FORMER, count=1000)]


async def save(redis: Redis, new: Registration, old: Registration | None) -> None:
    """Call it with the patient's lock held. Raises Conflict if someone else is in the bed."""
    has_left = new.status != "admitted" and new.confirmed
    record = b"" if has_left and new.status == "erased" else msgspec.json.encode(new)
    keys = [_BEDS, _FORMER, _CURRENT] if has_left else [_BEDS, _CURRENT, _FORMER]
    if not await redis.register_script(_SAVE)(keys, [new.patient.id, record, _bed(new), _bed(old)]):
        raise Conflict(f"Bed {new.patient.bed} on ward {new.patient.ward} is taken.")


def _bed(registration: Registration | None) -> str:
    if registration is None or registration.status != "admitted" or not registration.patient.bed:
        return ""
    return key(registration.patient.ward, registration.patient.bed.casefold())
