"""Devices and their tokens. A token writes to one patient, until it is revoked or the patient is discharged."""

import secrets
from collections.abc import Sequence

import msgspec
from redis.asyncio import Redis

from wardbeat_core.clock import now_us
from wardbeat_core.keys import key
from wardbeat_core.registry import patients
from wardbeat_core.registry.credentials import hash_token, new_token
from wardbeat_core.registry.errors import NotFound
from wardbeat_core.registry.locks import patient_lock

_BY_TOKEN_HASH = key("registry", "devices")


class Device(msgspec.Struct, frozen=True, kw_only=True):
    id: str
    """Unique across patients. It is the `source` of the device's frames."""
    patient_id: str
    label: str = ""
    paired_us: int = 0


_decode = msgspec.json.Decoder(Device).decode


async def pair(redis: Redis, patient_id: str, label: str = "") -> tuple[Device, str]:
    """A new device and its token, which cannot be shown again. The patient must be admitted."""
    device = Device(id=f"device-{secrets.token_hex(6)}", patient_id=patient_id, label=label, paired_us=now_us())
    token = new_token("wbd")
    async with patient_lock(redis, patient_id), redis.pipeline() as pipeline:
        await patients.require_admitted(redis, patient_id)
        pipeline.hset(_BY_TOKEN_HASH, hash_token(token), msgspec.json.encode(device))
        pipeline.hset(_token_hashes(patient_id), device.id, hash_token(token))
        await pipeline.execute()
    return device, token


async def authenticate(redis: Redis, token: str) -> Device | None:
    record = await redis.hget(_BY_TOKEN_HASH, hash_token(token))
    return _decode(record) if record else None


async def still_paired(redis: Redis, tokens: Sequence[str]) -> list[bool]:
    records = await redis.hmget(_BY_TOKEN_HASH, [hash_token(token) for token in tokens])
    return [record is not None for record in records]


async def of_patient(redis: Redis, patient_id: str) -> list[Device]:
    hashes = await redis.hvals(_token_hashes(patient_id))
    records = await redis.hmget(_BY_TOKEN_HASH, hashes) if hashes else []
    return sorted((_decode(record) for record in records if record), key=lambda device: device.paired_us)


async def revoke(redis: Redis, patient_id: str, device_id: str) -> None:
    token_hash = await redis.hget(_token_hashes(patient_id), device_id)
    if token_hash is None:
        raise NotFound(f"The patient {patient_id} has no device {device_id}.")
    async with redis.pipeline() as pipeline:
        pipeline.hdel(_BY_TOKEN_HASH, token_hash)
        pipeline.hdel(_token_hashes(patient_id), device_id)
        await pipeline.execute()


async def revoke_all(redis: Redis, patient_id: str) -> None:
    """Call it with the patient's lock held, so that no device is paired meanwhile."""
    if hashes := await redis.hvals(_token_hashes(patient_id)):
        async with redis.pipeline() as pipeline:
            pipeline.hdel(_BY_TOKEN_HASH, *hashes)
            pipeline.delete(_token_hashes(patient_id))
            await pipeline.execute()


def _token_hashes(patient_id: str) -> str:
    return key("registry", "devices", patient_id)
