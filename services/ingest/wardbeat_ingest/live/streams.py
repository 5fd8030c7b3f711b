"""The little that replicas must share about a stream: its clock shifts, its boot, and samples cut in two."""

from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass, field

from redis.asyncio import Redis

from wardbeat_core.clock import MINUTE_US, SECOND_US
from wardbeat_core.keys import patient_key
from wardbeat_ingest.live.clocks import DeviceClock, Sighting

_KEEP_S = 24 * 3600
_KEEP_FRAGMENT_S = 600
_REFRESH_US = 10 * MINUTE_US
_MAX_SHIFTS = 64
_MAX_CACHED = 50_000

StreamId = tuple[str, str, str]
"""The patient, the device, and the stream's name."""


@dataclass(slots=True)
class Stream:
    clock: DeviceClock = field(default_factory=DeviceClock)
    opening: str = ""
    """The digest of the stream's first frame."""
    boot: str = ""
    """Tells apart the boots of a device that gives each the same `run`."""
    loaded_us: int = 0


class Streams:
    """A stream whose clock agrees costs no round trip. Any disagreement is first checked against the store."""

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._cached: OrderedDict[StreamId, Stream] = OrderedDict()

    async def place(self, name: StreamId, seen: Sighting | None, opening: str, now_us: int) -> Stream:
        """`seen` is None for a stream without a clock. `opening` is the frame's digest if it is the first."""
        stream = self._cached.get(name)
        if stream is None:
            stream = self._cached[name] = Stream()
            if len(self._cached) > _MAX_CACHED:
                self._cached.popitem(last=False)
        self._cached.move_to_end(name)
        age_us = now_us - stream.loaded_us
        disagrees = seen is not None and not stream.clock.agrees(seen)
        if opening or age_us > _REFRESH_US or (disagrees and (stream.clock.doubt is None or age_us > SECOND_US)):
            await self._update(name, stream, now_us)
        if opening and opening != stream.opening:
            rebooted = bool(stream.opening)
            fields = {"opening": opening, "boot": f"/{opening}" if rebooted else ""}
            await self._update(name, stream, now_us, add=fields, remove=_all_fields(stream) if rebooted else [])
        if seen is not None and (shift_us := stream.clock.observe(seen)) is not None:
            starts = list(stream.clock.shifts_us)
            outdated = [
                str(start)
                for index, start in enumerate(starts)
                if start >= seen.seq or index < len(starts) - _MAX_SHIFTS
            ]
            await self._update(name, stream, now_us, add={str(seen.seq): str(shift_us)}, remove=outdated)
        return stream

    def interrupt(self, names: Iterable[StreamId]) -> None:
        """The frames were refused or held up, so their lateness from here on says nothing about the clock."""
        for stream in filter(None, map(self._cached.get, names)):
            stream.clock.doubt = None

    async def complete_sample(self, name: StreamId, index: int, start: int, part: bytes, size: int) -> bytes | None:
        """The whole sample, if `part` is what completed it. The answer is the same when a frame is sent again."""
        key = patient_key(name[0], "ingest", *name[1:], str(index))
        entry = bytes([start]) + part
        async with self._redis.pipeline(transaction=False) as pipeline:
            pipeline.rpush(key, entry)
            pipeline.expire(key, _KEEP_FRAGMENT_S)
            pipeline.lrange(key, 0, -1)
            *_, entries = await pipeline.execute()
        known = {
            place: byte
            for other in entries[: entries.index(entry) + 1]
            for place, byte in enumerate(other[1:], other[0])
        }
        return bytes(known[place] for place in range(size)) if len(known) == size else None

    async def _update(
        self,
        name: StreamId,
        stream: Stream,
        now_us: int,
        *,
        add: dict[str, str] | None = None,
        remove: list[str] | None = None,
    ) -> None:
        """Change the stored stream and read it back. Of two replicas that add one field, the first wins."""
        key = patient_key(name[0], "ingest", *name[1:])
        async with self._redis.pipeline() as pipeline:
            if remove:
                pipeline.hdel(key, *remove)
            for field_name, value in (add or {}).items():
                pipeline.hsetnx(key, field_name, value)
            pipeline.expire(key, _KEEP_S)
            pipeline.hgetall(key)
            *_, stored = await pipeline.execute()
        stream.opening, stream.boot = stored.pop(b"opening", b"").decode(), stored.pop(b"boot", b"").decode()
        stream.clock.shifts_us = dict(sorted((int(start), int(shift)) for start, shift in stored.items()))
        stream.loaded_us = now_us


def _all_fields(stream: Stream) -> list[str]:
    return ["opening", "boot", *map(str, stream.clock.shifts_us)]
