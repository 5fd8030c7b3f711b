"""The connection to Redis."""

from collections.abc import Sequence
from hashlib import sha1
from typing import Any

import hiredis
from redis.asyncio import BlockingConnectionPool, Redis
from redis.exceptions import NoScriptError, RedisError

from wardbeat_core.errors import BadInput, WardbeatError
from wardbeat_core.keys import key
from wardbeat_core.settings import Settings

STORE_VERSION = 1
STORE_ERRORS = (RedisError, OSError)
"""What a call raises when Redis is away, loading, or out of memory or disk."""


def connect(settings: Settings) -> Redis:
    """A client that answers in bytes. It connects on first use, and again after a failure."""
    tls = {"ssl_ca_certs": str(settings.redis_ca_file)} if settings.redis_ca_file else {}
    try:
        pool = BlockingConnectionPool.from_url(
            settings.redis.get_secret_value(),
            max_connections=64,
            timeout=5,
            socket_timeout=5,
            socket_connect_timeout=2,
            protocol=2,
            **tls,
        )
    except ValueError:
        raise BadInput("WARDBEAT_REDIS must be a redis://, rediss:// or unix:// address.") from None
    return Redis.from_pool(pool)


class Script:
    """A Lua script for calls with hundreds of arguments, which the client itself would encode one by one in Python."""

    def __init__(self, redis: Redis, source: str) -> None:
        self._redis, self._source = redis, source
        self._sha = sha1(source.encode(), usedforsecurity=False).hexdigest()

    async def __call__(self, keys: Sequence[str | bytes], arguments: Sequence[str | bytes | int | float]) -> Any:
        words: Any = ("EVALSHA", self._sha, len(keys), *keys, *arguments)
        command = hiredis.pack_command(words)
        try:
            return await self._send(command)
        except NoScriptError:
            await self._redis.script_load(self._source)
            return await self._send(command)

    async def _send(self, command: bytes) -> Any:
        pool: Any = self._redis.connection_pool
        connection = await pool.get_connection()
        try:
            await connection.send_packed_command(command)
            return await connection.read_response()
        finally:
            await pool.release(connection)


def text(value: bytes | str) -> str:
    """A reply as text. The client answers in bytes, but its types allow either."""
    return value.decode() if isinstance(value, bytes) else value


async def check_version(redis: Redis) -> None:
    """Mark a new store with this release's format, and refuse one that a later release wrote."""
    await redis.set(key("version"), STORE_VERSION, nx=True)
    found = int(await redis.get(key("version")) or STORE_VERSION)
    if found > STORE_VERSION:
        raise WardbeatError(f"The store has format version {found}; this release reads up to {STORE_VERSION}.")
