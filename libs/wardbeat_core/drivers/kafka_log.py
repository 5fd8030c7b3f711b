"""One stage's input topics, as the log that its worker reads."""

import asyncio
import contextlib
import heapq
import time
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Self

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.partitioner import murmur2

from wardbeat_core.clock import MILLISECOND_US
from wardbeat_core.drivers.faust_shell import Shell
from wardbeat_core.drivers.kafka_bus import ONLY_FOR_HEADER, KafkaBus
from wardbeat_core.drivers.kafka_client import KAFKA_ERRORS, client_options
from wardbeat_core.drivers.kafka_reader import KafkaReader
from wardbeat_core.drivers.log import Assignment, Offsets, Record, Shard
from wardbeat_core.errors import Unavailable, WardbeatError
from wardbeat_core.messages.base import Message
from wardbeat_core.metrics import LATENCY_SLO_S
from wardbeat_core.settings import Settings
from wardbeat_core.stage import Stage, Write
from wardbeat_core.topics import Topic

_RELEASE_WAIT_S = 3
_COMMIT_EVERY_S = 2
_CATCH_UP_BYTES = 32 * 2**20
_CATCH_UP_S = 2
_BATCHED_BY_INGEST = frozenset({Topic.RAW_AUDIO, Topic.RAW_ECG})
"""To gather these again would only add to their latency."""


@lru_cache(maxsize=2**17)
def _hash(patient_id: str) -> int:
    return int(murmur2(patient_id.encode())) & 0x7FFFFFFF


class KafkaLog:
    def __init__(self, stage: Stage[Any], settings: Settings) -> None:
        self._settings, self._prefix = settings, settings.topic_prefix
        self._group = f"{self._prefix}wardbeat.{stage.name}"
        self._topics = {self._prefix + topic: topic for topic in stage.inputs}
        self._gather_s = 0 if _BATCHED_BY_INGEST.issuperset(stage.inputs) else LATENCY_SLO_S[stage.service] / 4
        self._bus = KafkaBus(settings)
        self._assignment: Assignment | None = None
        self._released = asyncio.Event()
        self._partition_count = 0
        self._catching_up = False
        self._committed_at = 0.0
        self._uncommitted: dict[Shard, int] = {}
        self._committing: asyncio.Task[None] | None = None

    async def __aenter__(self) -> Self:
        # A client of its own, so that asking where the log ends never waits behind a fetch.
        self._probe = AIOKafkaConsumer(**client_options(self._settings), request_timeout_ms=2500)
        self._reader = KafkaReader(self._settings, self._gather_s)
        try:
            await self._probe.start()
            self._partition_count = await self._count_partitions()
            await self._reader.start()
        except BaseException as error:
            await self._reader.stop()
            await self._probe.stop()
            if isinstance(error, KAFKA_ERRORS):
                raise Unavailable(f"Cannot reach Kafka at {self._settings.kafka}: {error}.") from error
            raise
        self._shell = Shell(self._group, list(self._topics), client_options(self._settings))
        self._shell.on_partitions_revoked.connect(self._on_revoked)
        self._shell.on_partitions_assigned.connect(self._on_assigned)
        await self._shell.start()
        return self

    async def __aexit__(self, *exception: object) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(5):
                await self._commit_now()
                await self._shell.stop()
                await self._reader.stop()
                await self._probe.stop()
        await self._bus.__aexit__()

    def assignment(self) -> Assignment | None:
        if self._shell.crashed:
            raise WardbeatError(f"The Kafka consumer of {self._group} has failed: {self._shell.crash_reason!r}.")
        return self._assignment

    def released(self) -> None:
        self._released.set()

    def partition_of(self, patient_id: str) -> int:
        return _hash(patient_id) % self._partition_count

    async def seek(self, offsets: Offsets) -> None:
        shards = self._assignment.shards if self._assignment else ()  # if partitions are moving, another seek follows
        self._reader.seek({self._partition(shard): offsets.get(shard, 0) for shard in shards})
        self._catching_up = len(self._topics) > 1

    async def fetch(self) -> Sequence[Record]:
        runs, began_at = await self._poll(), time.monotonic()
        # After a restart, gather every topic's backlog first, so that none runs far ahead of the others.
        while self._catching_up and time.monotonic() - began_at < _CATCH_UP_S:
            more = await self._poll()
            runs += more
            if sum(map(len, more)) < 20 or sum(len(each.value) for run in runs for each in run) > _CATCH_UP_BYTES:
                break
        self._catching_up = False
        by_shard: dict[Shard, list[Record]] = {}
        for run in runs:
            by_shard.setdefault(run[0].shard, []).extend(run)
        return list(heapq.merge(*by_shard.values(), key=lambda record: record.appended_us))

    async def end_offsets(self) -> Offsets:
        shards = self._assignment.shards if self._assignment else ()
        asked = [self._partition(shard) for shard in shards] or [TopicPartition(next(iter(self._topics)), 0)]
        try:
            ends, starts = await asyncio.gather(self._probe.end_offsets(asked), self._probe.beginning_offsets(asked))
        except KAFKA_ERRORS as error:
            raise Unavailable("Kafka is unavailable.") from error
        return {
            shard: end for shard in shards if (end := ends[self._partition(shard)]) > starts[self._partition(shard)]
        }

    async def publish(self, messages: Sequence[Message]) -> None:
        await self._bus.publish(messages)

    def trims(self, offsets: Offsets) -> Sequence[Write]:
        """The broker deletes records by their age."""
        return ()

    async def commit(self, offsets: Offsets) -> None:
        """In the background: committed offsets only show lag to other tools, since the worker resumes from Redis."""
        self._uncommitted.update(offsets)
        idle = self._committing is None or self._committing.done()
        if idle and time.monotonic() - self._committed_at > _COMMIT_EVERY_S:
            self._committing = asyncio.create_task(self._commit_now())

    async def _commit_now(self) -> None:
        offsets = {self._partition(shard): offset for shard, offset in self._uncommitted.items()}
        self._uncommitted, self._committed_at = {}, time.monotonic()
        if offsets:
            with contextlib.suppress(*KAFKA_ERRORS):
                await self._shell.commit_offsets(offsets)

    async def _poll(self) -> list[list[Record]]:
        fetched = await self._reader.poll()
        return [self._records(self._topics[each.topic], each.partition, run) for each, run in fetched.items() if run]

    def _records(self, topic: Topic, partition: int, run: list[Any]) -> list[Record]:
        shard = Shard(topic, partition)
        return [
            Record(shard, each.offset, topic, each.value or b"", each.timestamp * MILLISECOND_US, _only_for(each))
            for each in run
        ]

    def _partition(self, shard: Shard) -> Any:
        return TopicPartition(self._prefix + shard.name, shard.partition)

    async def _count_partitions(self) -> int:
        cluster = await self._probe._client.fetch_all_metadata()
        counts = {len(cluster.partitions_for_topic(name) or ()) for name in self._topics}
        if 0 in counts or len(counts) > 1:
            raise WardbeatError("The topics are missing or differ in their partition counts; run `wardbeat topics`.")
        return counts.pop()

    async def _on_revoked(self, shell: Any, revoked: Any, **signal: Any) -> None:
        if self._assignment is not None:
            self._assignment = None
            self._released.clear()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._released.wait(), _RELEASE_WAIT_S)
        self._uncommitted = {}

    async def _on_assigned(self, shell: Any, assigned: Any, **signal: Any) -> None:
        with contextlib.suppress(*KAFKA_ERRORS, WardbeatError):
            self._partition_count = await self._count_partitions()
        shards = frozenset(Shard(self._topics[each.topic], each.partition) for each in assigned)
        self._assignment = Assignment(shell.rebalancing_count, frozenset(each.partition for each in shards), shards)


def _only_for(record: Any) -> str | None:
    return next((value.decode(errors="replace") for name, value in record.headers if name == ONLY_FOR_HEADER), None)
