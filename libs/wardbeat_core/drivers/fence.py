"""Writes to Redis that only a partition's present owner can make."""

import logging
import secrets
from collections.abc import Sequence
from typing import Any

from redis.asyncio import Redis

from wardbeat_core.drivers.log import Assignment, Offsets, Shard
from wardbeat_core.keys import key
from wardbeat_core.stage import Write
from wardbeat_core.store import Script

log = logging.getLogger(__name__)

# ARGV: old token, new token, the number of partitions, their fields, then each command as its length and its words.
# The token is written first, because Redis refuses a script for lack of memory only before its first write.
_WRITE = """
local first_command = 4 + tonumber(ARGV[3])
if first_command > 4 then
    local swap = {}
    for i, token in ipairs(redis.call('HMGET', KEYS[1], unpack(ARGV, 4, first_command - 1))) do
        if token == ARGV[2] then return {} end
        if token ~= ARGV[1] then return false end
        swap[2 * i - 1], swap[2 * i] = ARGV[3 + i], ARGV[2]
    end
    redis.call('HSET', KEYS[1], unpack(swap))
end
local errors, i = {}, first_command
while i <= #ARGV do
    local length = tonumber(ARGV[i])
    local reply = redis.pcall(unpack(ARGV, i + 1, i + length))
    if type(reply) == 'table' and reply.err then errors[#errors + 1] = ARGV[i + 1] .. ': ' .. reply.err end
    i = i + length + 1
end
return errors
"""


class Superseded(Exception):
    """The store no longer follows from this worker's memory: another took over, or Redis lost its latest writes."""


class Fence:
    """Each write replaces a token on the owned partitions, and applies only if the previous token is still there."""

    def __init__(self, redis: Redis, group: str) -> None:
        self._redis = redis
        self._key = key("checkpoint", group)
        self._script = Script(redis, _WRITE)
        self._owner_fields: list[str] = []
        self._owner, self._serial = "", 0

    async def claim(self, assignment: Assignment) -> Offsets:
        """Shut out any previous owner, and return the offsets that the stored state has reached."""
        self._owner_fields = [f"owner {number}" for number in sorted(assignment.partitions)]
        self._owner, self._serial = secrets.token_hex(8), 0
        if not self._owner_fields:
            return {}
        await self._redis.hset(self._key, mapping=dict.fromkeys(self._owner_fields, self._token(0)))
        shards = sorted(assignment.shards)
        stored = await self._redis.hmget(self._key, [_field(shard) for shard in shards])
        return {shard: int(offset) for shard, offset in zip(shards, stored, strict=True) if offset is not None}

    def offset_writes(self, offsets: Offsets) -> list[Write]:
        return [("HSET", self._key, _field(shard), offset) for shard, offset in offsets.items()]

    async def write(self, writes: Sequence[Write]) -> None:
        """All at once, or raise Superseded. After a store error, call it again with the same writes."""
        arguments: list[Any] = [self._token(0), self._token(1), len(self._owner_fields), *self._owner_fields]
        for write in writes:
            arguments += (len(write), *write)
        errors = await self._script([self._key], arguments)
        if errors is None:
            raise Superseded
        self._serial += 1
        for error in errors:
            log.error("the store refused a write: %s", error.decode())

    def _token(self, ahead: int) -> str:
        return f"{self._owner} {self._serial + ahead}"


def _field(shard: Shard) -> str:
    return f"offset {shard.name} {shard.partition}"
