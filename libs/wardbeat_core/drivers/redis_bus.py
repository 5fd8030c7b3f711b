"""The writing end of the embedded driver's log."""

import shutil
import time
from collections.abc import Sequence
from pathlib import Path

from redis.asyncio import Redis

from wardbeat_core import codec
from wardbeat_core.clock import now_us
from wardbeat_core.drivers.group_writer import GroupWriter
from wardbeat_core.drivers.log import Record, Shard
from wardbeat_core.drivers.redis_log import RedisLog, lane_of, offset_of, partition_of, stream_of
from wardbeat_core.errors import Behind, Unavailable
from wardbeat_core.heartbeat import REFUSE_AFTER_S
from wardbeat_core.messages.base import Message
from wardbeat_core.messages.dead_letter import DeadLetter
from wardbeat_core.store import STORE_ERRORS, Script
from wardbeat_core.topics import Topic

MIN_FREE_BYTES = 64 * 2**20
"""Redis exits when it cannot append to its file, so the ward refuses input before that."""

# ARGV: for each key, the topic, the record, its stage and the time.
_APPEND = """
local ids = {}
for i, stream in ipairs(KEYS) do
    ids[i] = redis.call(
        'XADD', stream, '0-*', 'topic', ARGV[4*i-3], 'value', ARGV[4*i-2], 'for', ARGV[4*i-1], 'at', ARGV[4*i])
end
return ids
"""

_Entry = tuple[str, Topic, bytes, str]
"""The patient, the topic, the record, and the only stage that it is for."""


class RedisBus:
    """Concurrent callers share one write, and so one flush to disk."""

    def __init__(self, redis: Redis, reader: RedisLog | None = None, data_dir: Path | None = None) -> None:
        self._append = Script(redis, _APPEND)
        self._reader, self._data_dir = reader, data_dir
        self._disk_checked_at, self._disk_full = 0.0, False
        self._writer = GroupWriter(self._write)

    async def publish(self, messages: Sequence[Message]) -> None:
        self._check_room({lane_of(message.topic) for message in messages})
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
        shards = [Shard(lane_of(topic), partition_of(patient_id)) for patient_id, topic, _, _ in entries]
        at_us = now_us()
        values = [part for _, topic, value, only_for in entries for part in (topic, value, only_for, at_us)]
        try:
            ids = await self._append(list(map(stream_of, shards)), values)
        except STORE_ERRORS as error:
            raise Unavailable("The store is unavailable; send this again.") from error
        if self._reader:
            self._reader.hand_over(
                [
                    Record(shard, offset_of(entry_id), topic, value, at_us, only_for or None)
                    for shard, entry_id, (_, topic, value, only_for) in zip(shards, ids, entries, strict=True)
                ]
            )
