"""The embedded driver's log: what enters the ward, kept in Redis streams until the stages' state covers it."""

import asyncio
import zlib
from collections.abc import Sequence
from typing import Any

from redis.asyncio import Redis

from wardbeat_core import codec
from wardbeat_core.clock import HOUR_US, MILLISECOND_US, now_us
from wardbeat_core.drivers.log import Assignment, Offsets, Record, Shard
from wardbeat_core.errors import Unavailable
from wardbeat_core.keys import key
from wardbeat_core.messages.base import Message
from wardbeat_core.messages.dead_letter import DeadLetter
from wardbeat_core.stage import Write
from wardbeat_core.store import STORE_ERRORS, Script
from wardbeat_core.topics import RETENTION_HOURS, Topic

PARTITIONS = 32
"""State is stored a partition at a time. With many, no one write is large enough to hold up an alarm."""
DEAD_LETTERS_KEY = key("dead-letters")

_AUDIO, _OTHER = "audio", "other"
_SHARDS = frozenset(Shard(lane, partition) for lane in (_AUDIO, _OTHER) for partition in range(PARTITIONS))
_RECORDS_PER_FETCH = {_AUDIO: 3, _OTHER: 64}
"""Per shard. Little audio is taken at a time, so that a backlog of it cannot delay a heart-rate alarm."""
_MAX_HANDED_OVER, _MAX_HANDED_OVER_BYTES = 256, 2**20
_MAX_DEAD_LETTERS = 1000
_IDLE_S = 0.25

_ENDS = """
local ends = {}
for i, stream in ipairs(KEYS) do
    local last = redis.call('XREVRANGE', stream, '+', '-', 'COUNT', 1)[1]
    ends[i] = last and tonumber(string.sub(last[1], 3)) + 1 or 0
end
return ends
"""


def partition_of(patient_id: str) -> int:
    return zlib.crc32(patient_id.encode()) % PARTITIONS


def stream_of(shard: Shard) -> str:
    return key("log", shard.name, str(shard.partition))


def offset_of(entry_id: bytes) -> int:
    """Ids are 0-1, 0-2 and so on."""
    return int(entry_id[2:])


def lane_of(topic: Topic | None) -> str:
    return _AUDIO if topic == Topic.RAW_AUDIO else _OTHER


class RedisLog:
    """The reading end. The stages pass their outputs to each other in memory, so only dead letters are published."""

    def __init__(self, redis: Redis) -> None:
        self.backlog_s = {_AUDIO: 0.0, _OTHER: 0.0}
        self._redis = redis
        self._ends = Script(redis, _ENDS)
        self._handed_over: list[Record] = []
        self._must_read = True
        """The streams may hold records that were not handed over."""
        self._appended = asyncio.Event()
        self._next: dict[Shard, int] = {}
        self._shard_of = {stream_of(shard).encode(): shard for shard in sorted(_SHARDS)}
        self._assignment = Assignment(0, frozenset(range(PARTITIONS)), _SHARDS)

    def assignment(self) -> Assignment:
        return self._assignment

    def released(self) -> None:
        """There is no other worker to wait."""

    def partition_of(self, patient_id: str) -> int:
        return partition_of(patient_id)

    async def seek(self, offsets: Offsets) -> None:
        self._next, self._handed_over = dict(offsets), []
        self._read_again()

    def hand_over(self, records: Sequence[Record]) -> None:
        """These were just appended. While the worker keeps up, that spares reading them back."""
        waiting = self._handed_over = [*self._handed_over, *records]
        self._appended.set()
        if len(waiting) > _MAX_HANDED_OVER or sum(len(record.value) for record in waiting) > _MAX_HANDED_OVER_BYTES:
            self._handed_over, self._must_read = [], True

    async def fetch(self) -> Sequence[Record]:
        if not self._appended.is_set():
            try:
                async with asyncio.timeout(_IDLE_S):
                    await self._appended.wait()
            except TimeoutError:
                self._must_read = True
        self._appended.clear()
        handed_over, self._handed_over = self._handed_over, []
        if self._must_read:
            return await self._read()
        records, starts = [], dict(self._next)
        for record in handed_over:
            expected = self._next.get(record.shard, 1)
            if record.offset == expected:
                self._next[record.shard] = expected + 1
                records.append(record)
            elif record.offset > expected:
                self._read_again()
        # Taking the shards in turns puts like frames of different beds together, which run faster on warm caches.
        return sorted(records, key=lambda each: (each.shard.name == _AUDIO, each.offset - starts.get(each.shard, 1)))

    async def end_offsets(self) -> Offsets:
        try:
            ends = await self._ends(list(self._shard_of), ())
        except STORE_ERRORS as error:
            raise Unavailable("The store is unavailable.") from error
        offsets = {shard: end for shard, end in zip(self._shard_of.values(), ends, strict=True) if end}
        if any(end > self._next.get(shard, 1) for shard, end in offsets.items()):
            self._read_again()  # another process may have replayed a dead letter
        return offsets

    async def publish(self, messages: Sequence[Message]) -> None:
        for message in messages:
            if isinstance(message, DeadLetter):
                await self._redis.xadd(DEAD_LETTERS_KEY, {"value": codec.encode(message)}, maxlen=_MAX_DEAD_LETTERS)

    def trims(self, offsets: Offsets) -> list[Write]:
        oldest_letter_ms = (now_us() - RETENTION_HOURS[Topic.DEAD_LETTER] * HOUR_US) // MILLISECOND_US
        covered: list[Write] = [("XTRIM", stream_of(shard), "MINID", f"0-{end}") for shard, end in offsets.items()]
        return [*covered, ("XTRIM", DEAD_LETTERS_KEY, "MINID", oldest_letter_ms)]

    async def commit(self, offsets: Offsets) -> None:
        """No other tool reads these offsets."""

    def _read_again(self) -> None:
        self._must_read = True
        self._appended.set()

    async def _read(self) -> list[Record]:
        self._must_read = False
        try:
            async with self._redis.pipeline(transaction=False) as pipeline:
                for lane in (_OTHER, _AUDIO):
                    after: Any = {stream_of(s): f"0-{self._next.get(s, 1) - 1}" for s in _SHARDS if s.name == lane}
                    pipeline.xread(after, count=_RECORDS_PER_FETCH[lane])
                other, audio = await pipeline.execute()
        except STORE_ERRORS:
            self._must_read = True
            return []
        return self._records(_OTHER, other) + self._records(_AUDIO, audio)

    def _records(self, lane: str, reply: Any) -> list[Record]:
        records, self.backlog_s[lane] = [], 0.0
        for stream, entries in reply:
            shard = self._shard_of[stream]
            for entry_id, fields in entries:
                topic, only_for = Topic(fields[b"topic"].decode()), fields[b"for"].decode() or None
                records.append(
                    Record(shard, offset_of(entry_id), topic, fields[b"value"], int(fields[b"at"]), only_for)
                )
            self._next[shard] = records[-1].offset + 1
            if len(entries) == _RECORDS_PER_FETCH[lane]:
                self.backlog_s[lane] = max(self.backlog_s[lane], (now_us() - records[-1].appended_us) / 1e6)
                self._read_again()
        return records
