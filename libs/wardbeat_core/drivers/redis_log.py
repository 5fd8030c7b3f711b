"""The embedded driver's bus: what enters the ward, kept in Redis streams until the stages' state covers it."""

import asyncio
import shutil
import time
import zlib
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from redis.asyncio import Redis

from wardbeat_core import codec
from wardbeat_core.clock import HOUR_US, MILLISECOND_US, now_us
from wardbeat_core.drivers.group_writer import GroupWriter
from wardbeat_core.drivers.log import Assignment, Offsets, Record, Shard
from wardbeat_core.errors import Behind, Unavailable
from wardbeat_core.heartbeat import REFUSE_AFTER_S
from wardbeat_core.keys import key
from wardbeat_core.messages.base import Message
from wardbeat_core.messages.dead_letter import DeadLetter
from wardbeat_core.store import STORE_ERRORS, Script
from wardbeat_core.topics import RETENTION_HOURS, Topic

PARTITIONS = 8
DEAD_LETTERS_KEY = key("dead-letters")
MIN_FREE_BYTES = 64 * 2**20
"""Redis exits when it cannot append to its file, so the ward refuses input before that."""

_AUDIO, _OTHER = "audio", "other"
_SHARDS = frozenset(Shard(lane, partition) for lane in (_AUDIO, _OTHER) for partition in range(PARTITIONS))
_RECORDS_PER_FETCH = {_AUDIO: 4, _OTHER: 64}
"""Per shard. Little audio is taken at a time, so that a backlog of it cannot delay a heart-rate alarm."""
_MAX_HANDED_OVER, _MAX_HANDED_OVER_BYTES = 256, 2**20
_MAX_DEAD_LETTERS = 1000
_IDLE_S = 0.25

# Ids are 0-1, 0-2, ..., which makes them offsets. ARGV: for each key, the topic, the record, its stage and the time.
_APPEND = """
local ids = {}
for i, stream in ipairs(KEYS) do
    ids[i] = redis.call(
        'XADD', stream, '0-*', 'topic', ARGV[4*i-3], 'value', ARGV[4*i-2], 'for', ARGV[4*i-1], 'at', ARGV[4*i])
end
return ids
"""
_ENDS = """
local ends = {}
for i, stream in ipairs(KEYS) do
    local last = redis.call('XREVRANGE', stream, '+', '-', 'COUNT', 1)[1]
    ends[i] = last and tonumber(string.sub(last[1], 3)) + 1 or 0
end
return ends
"""

_Entry = tuple[str, Topic, bytes, str]
"""The patient, the topic, the record, and the only stage that it is for."""


def partition_of(patient_id: str) -> int:
    return zlib.crc32(patient_id.encode()) % PARTITIONS


@cache
def _stream(shard: Shard) -> str:
    return key("log", shard.name, str(shard.partition))


def _offset(entry_id: bytes) -> int:
    return int(entry_id[2:])


def _lane(topic: Topic | None) -> str:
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
        self._shard_of = {_stream(shard).encode(): shard for shard in sorted(_SHARDS)}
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
        records = []
        for record in handed_over:
            expected = self._next.get(record.shard, 1)
            if record.offset == expected:
                self._next[record.shard] = expected + 1
                records.append(record)
            elif record.offset > expected:
                self._read_again()
        return sorted(records, key=lambda record: record.shard.name == _AUDIO)

    async def end_offsets(self) -> Offsets:
        try:
            ends = await self._ends(list(map(_stream, self._shard_of.values())), ())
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

    async def commit(self, offsets: Offsets) -> None:
        oldest_letter_ms = (now_us() - RETENTION_HOURS[Topic.DEAD_LETTER] * HOUR_US) // MILLISECOND_US
        try:
            async with self._redis.pipeline(transaction=False) as pipeline:
                for shard, offset in offsets.items():
                    pipeline.xtrim(_stream(shard), minid=f"0-{offset}", approximate=False)
                pipeline.xtrim(DEAD_LETTERS_KEY, minid=oldest_letter_ms, approximate=False)
                await pipeline.execute()
        except STORE_ERRORS:
            pass  # the next commit trims them

    def _read_again(self) -> None:
        self._must_read = True
        self._appended.set()

    async def _read(self) -> list[Record]:
        self._must_read = False
        try:
            async with self._redis.pipeline(transaction=False) as pipeline:
                for lane in (_OTHER, _AUDIO):
                    after: Any = {_stream(s): f"0-{self._next.get(s, 1) - 1}" for s in _SHARDS if s.name == lane}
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
                records.append(Record(shard, _offset(entry_id), topic, fields[b"value"], int(fields[b"at"]), only_for))
            self._next[shard] = records[-1].offset + 1
            if len(entries) == _RECORDS_PER_FETCH[lane]:
                self.backlog_s[lane] = max(self.backlog_s[lane], (now_us() - records[-1].appended_us) / 1e6)
                self._read_again()
        return records


class RedisBus:
    """The writing end. Concurrent callers share one write, and so one flush to disk."""

    def __init__(self, redis: Redis, reader: RedisLog | None = None, data_dir: Path | None = None) -> None:
        self._append = Script(redis, _APPEND)
        self._reader, self._data_dir = reader, data_dir
        self._disk_checked_at, self._disk_full = 0.0, False
        self._writer = GroupWriter(self._write)

    async def publish(self, messages: Sequence[Message]) -> None:
        self._check_room({_lane(message.topic) for message in messages})
        await self._writer.write([(m.patient_id, m.topic, codec.encode(m), "") for m in messages if m.topic])

    async def replay(self, letter: DeadLetter) -> None:
        await self._writer.write([(letter.patient_id, letter.original_topic, letter.record, letter.source)])

    def _check_room(self, lanes: set[str]) -> None:
        if self._reader and any(self._reader.backlog_s[lane] > REFUSE_AFTER_S for lane in lanes):
            raise Behind("The ward is behind; send this again shortly.")
        if self._data_dir and time.monotonic() - self._disk_checked_at > 0.2:
            self._disk_checked_at = time.monotonic()
            self._disk_full = shutil.disk_usage(self._data_dir).free < MIN_FREE_BYTES
        if self._disk_full:
            raise Unavailable("The ward's disk is full.")

    async def _write(self, entries: Sequence[_Entry]) -> None:
        shards = [Shard(_lane(topic), partition_of(patient_id)) for patient_id, topic, _, _ in entries]
        at_us = now_us()
        values = [part for _, topic, value, only_for in entries for part in (topic, value, only_for, at_us)]
        try:
            ids = await self._append(list(map(_stream, shards)), values)
        except STORE_ERRORS as error:
            raise Unavailable("The store is unavailable; send this again.") from error
        if self._reader:
            self._reader.hand_over(
                [
                    Record(shard, _offset(entry_id), topic, value, at_us, only_for or None)
                    for shard, entry_id, (_, topic, value, only_for) in zip(shards, ids, entries, strict=True)
                ]
            )
