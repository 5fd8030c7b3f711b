"""Members of staff, their sessions and their API tokens."""

import asyncio
import secrets
from typing import Literal, get_args

import msgspec
from redis.asyncio import Redis

from wardbeat_core.keys import key
from wardbeat_core.registry import throttle
from wardbeat_core.registry.credentials import hash_password, hash_token, new_token, password_matches
from wardbeat_core.registry.errors import Conflict, NotFound
from wardbeat_core.store import text

Role = Literal["viewer", "clinician", "admin"]
"""Each may do all that the one before may."""

SESSION_IDLE_S = 12 * 3600
FAILURES_PER_NAME = 5
FAILURES_PER_ADDRESS = 50
FAILURE_WINDOW_S = 300

_MEMBERS = key("registry", "staff")
_PASSWORDS = key("registry", "passwords")
_EPOCHS = key("registry", "epochs")
"""A random value for each member. Their sessions and tokens hold a copy, so changing it ends them all at once."""


class Member(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    role: Role
    wards: tuple[str, ...] | None = None
    """None is every ward."""

    def has_role(self, role: Role) -> bool:
        return get_args(Role).index(self.role) >= get_args(Role).index(role)

    def works_on(self, ward: str) -> bool:
        return self.wards is None or ward in self.wards


class _Grant(msgspec.Struct):
    name: str
    epoch: str


_decode = msgspec.json.Decoder(Member).decode


async def add(redis: Redis, member: Member) -> None:
    if not await redis.hsetnx(_MEMBERS, member.name, msgspec.json.encode(member)):
        raise Conflict(f"There is already a member of staff called {member.name}.")


async def save(redis: Redis, member: Member) -> None:
    """A new role or list of wards applies at once, to open sessions too."""
    await redis.hset(_MEMBERS, member.name, msgspec.json.encode(member))


async def get(redis: Redis, name: str) -> Member:
    record = await redis.hget(_MEMBERS, name)
    if record is None:
        raise NotFound(f"There is no member of staff called {name}.")
    return _decode(record)


async def everyone(redis: Redis) -> list[Member]:
    return sorted(map(_decode, await redis.hvals(_MEMBERS)), key=lambda member: member.name)


async def remove(redis: Redis, name: str) -> None:
    async with redis.pipeline() as pipeline:
        pipeline.hdel(_MEMBERS, name)
        pipeline.hdel(_PASSWORDS, name)
        pipeline.hdel(_EPOCHS, name)
        await pipeline.execute()


async def set_password(redis: Redis, name: str, password: str) -> None:
    """Also ends the member's sessions and tokens."""
    password_hash = await asyncio.to_thread(hash_password, password)
    async with redis.pipeline() as pipeline:
        pipeline.hset(_PASSWORDS, name, password_hash)
        pipeline.hdel(_EPOCHS, name)
        await pipeline.execute()


async def check_password(redis: Redis, name: str, password: str, address: str) -> bool:
    """Raises Throttled after too many failures for the name or from the address."""
    counters = {f"address {address}": FAILURES_PER_ADDRESS, f"name {name}": FAILURES_PER_NAME}
    for who, limit in counters.items():
        await throttle.count(redis, "failed sign-ins", who, limit=limit, window_s=FAILURE_WINDOW_S)
    stored = await redis.hget(_PASSWORDS, name)
    if not await asyncio.to_thread(password_matches, password, text(stored) if stored else None):
        return False
    for who in counters:
        await throttle.refund(redis, "failed sign-ins", who)
    return True


async def start_session(redis: Redis, name: str) -> str:
    return await _grant(redis, name, new_token("wbs"), SESSION_IDLE_S)


async def issue_token(redis: Redis, name: str) -> str:
    """An API token with the member's own rights. It lasts until it is revoked."""
    return await _grant(redis, name, new_token("wba"), None)


async def authenticate(redis: Redis, token: str) -> Member | None:
    """Takes a session's secret or an API token. Using a session renews it."""
    async with redis.pipeline(transaction=False) as pipeline:
        pipeline.get(_grant_key(token))
        pipeline.ttl(_grant_key(token))
        record, left_s = await pipeline.execute()
    if record is None:
        return None
    grant = msgspec.json.decode(record, type=_Grant)
    async with redis.pipeline(transaction=False) as pipeline:
        pipeline.hget(_MEMBERS, grant.name)
        pipeline.hget(_EPOCHS, grant.name)
        if 0 <= left_s < SESSION_IDLE_S - 60:
            pipeline.expire(_grant_key(token), SESSION_IDLE_S)
        member, epoch, *_ = await pipeline.execute()
    return _decode(member) if member and epoch and text(epoch) == grant.epoch else None


async def revoke(redis: Redis, token: str) -> None:
    await redis.delete(_grant_key(token))


async def revoke_all(redis: Redis, name: str) -> None:
    await redis.hdel(_EPOCHS, name)


async def _grant(redis: Redis, name: str, token: str, expiry_s: int | None) -> str:
    async with redis.pipeline() as pipeline:
        pipeline.hsetnx(_EPOCHS, name, secrets.token_hex(8))
        pipeline.hget(_EPOCHS, name)
        _, epoch = await pipeline.execute()
    await redis.set(_grant_key(token), msgspec.json.encode(_Grant(name, text(epoch))), ex=expiry_s)
    return token


def _grant_key(token: str) -> str:
    return key("registry", "grant", hash_token(token))
