"""Counts tries in Redis, so that a limit holds across replicas."""

from redis.asyncio import Redis

from wardbeat_core.keys import key
from wardbeat_core.registry.credentials import hash_token
from wardbeat_core.registry.errors import Throttled


async def count(redis: Redis, what: str, who: str, *, limit: int, window_s: int) -> None:
    """Count a try before it is made, so that parallel ones cannot slip past. Raises Throttled beyond the limit."""
    counter = _counter(what, who)
    async with redis.pipeline() as pipeline:
        pipeline.incr(counter)
        pipeline.expire(counter, window_s, nx=True)
        pipeline.ttl(counter)
        tries, _, left_s = await pipeline.execute()
    if tries > limit:
        raise Throttled(f"Too many {what}; try again in {max(left_s, 1)} s.", max(left_s, 1))


async def refund(redis: Redis, what: str, who: str) -> None:
    """Take back a try that turned out well."""
    script = "if redis.call('DECR', KEYS[1]) <= 0 then redis.call('DEL', KEYS[1]) end"
    await redis.register_script(script)([_counter(what, who)])


def _counter(what: str, who: str) -> str:
    # Hashed, since people type passwords into the name field.
    return key("throttle", what, hash_token(who))
