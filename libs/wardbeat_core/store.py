"""The connection to Redis."""

from redis.asyncio import BlockingConnectionPool, Redis
from redis.exceptions import RedisError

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


async def check_version(redis: Redis) -> None:
    """Mark a new store with this release's format, and refuse one that a later release wrote."""
    await redis.set(key("version"), STORE_VERSION, nx=True)
    found = int(await redis.get(key("version")) or STORE_VERSION)
    if found > STORE_VERSION:
        raise WardbeatError(f"The store has format version {found}; this release reads up to {STORE_VERSION}.")
