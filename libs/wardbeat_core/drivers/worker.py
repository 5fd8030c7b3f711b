"""The loop that the Kafka and the embedded driver share, and with it the delivery guarantees.

The order of a checkpoint: (1) the bus acknowledges the outputs; (2) Redis takes the state, its input offsets and what
the stages project, in one fenced write; (3) the offsets are committed. A crash between two steps only repeats outputs,
and the next stage drops those by their ids.
"""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Sequence
from typing import Any, TypeVar

from redis.asyncio import Redis

from wardbeat_core import heartbeat, metrics
from wardbeat_core.clock import SECOND_US, now_us
from wardbeat_core.drivers.fence import Fence, Superseded
from wardbeat_core.drivers.log import Assignment, Log, Offsets, Record, Shard
from wardbeat_core.drivers.pipeline import Batch, Pipeline
from wardbeat_core.drivers.watermark import Watermark
from wardbeat_core.errors import Unavailable
from wardbeat_core.stage import Stage, Write
from wardbeat_core.store import STORE_ERRORS, check_version

log = logging.getLogger(__name__)
T = TypeVar("T")

CHECKPOINT_S = 5.0
"""How often each partition's state is stored, and so how much is processed again after a crash."""
STALLED_AFTER_S = 30.0
_FLUSH_AFTER_S = 0.03
_YIELD_AFTER_S = 0.002
_RETRY_S = 0.25
_SUPERSEDED_WAIT_S = 2.0
"""Long enough for a worker that has lost its partitions to hear so, and not claim them back."""


class Worker:
    def __init__(self, group: str, stages: Sequence[Stage[Any]], source: Log, redis: Redis) -> None:
        self.started = False
        self._group, self._stages, self._log, self._redis = group, stages, source, redis
        self._pipeline = Pipeline(stages)
        self._fence = Fence(redis, group)
        self._watermark = Watermark()
        self._assignment: Assignment | None = None
        self._reached: dict[Shard, int] = {}
        self._save_due: dict[int, float] = {}
        self._delivery: asyncio.Task[None] | None = None
        self._stopping = False
        self._progress_at = self._batch_began_at = self._yielded_at = time.monotonic()
        self._beat_at = self._written_at = time.monotonic()
        self._reported_at = self._record_age_s = 0.0

    def stop(self) -> None:
        """`run` returns after a last checkpoint."""
        self._stopping = True

    @property
    def stuck_s(self) -> float:
        """How long the worker has made no progress, not counting any wait for Kafka or Redis."""
        return time.monotonic() - self._progress_at

    async def run(self) -> None:
        await self._retry(lambda: check_version(self._redis))
        sampler = asyncio.create_task(self._sample_ends())
        try:
            while not self._stopping:
                try:
                    await self._step()
                except Superseded:
                    log.warning("%s no longer matches the store, and will load its state again", self._group)
                    self._assignment = None
                    await asyncio.sleep(_SUPERSEDED_WAIT_S)
            await self._release()
        finally:
            sampler.cancel()
            if self._delivery is not None:
                self._delivery.cancel()

    async def _step(self) -> None:
        assignment = self._log.assignment()
        if assignment is None or assignment != self._assignment:
            await self._release()
            if assignment is None:
                if not self._watermark.sees_the_bus(now_us()):
                    self._note_progress()
                await asyncio.sleep(0.05)
                return
            await self._retry(lambda: self._claim(assignment))
        records = await self._fetch()
        self._record_age_s = 0.0
        self._batch_began_at = self._yielded_at = time.monotonic()
        for record in records:
            if self._stopping or self._log.assignment() != assignment:
                return
            self._take(record)
            await self._pace()
        if (at_us := self._watermark.advance(self._reached)) is not None:
            self._pipeline.tick(at_us)
        await self._flush()
        while self._pipeline.deferred.overdue:
            self._pipeline.deferred.run_next()
            await self._pace()
        if records or self._watermark.backlog_s(now_us()) < 2 or not self._watermark.sees_the_bus(now_us()):
            self._note_progress()

    async def _fetch(self) -> Sequence[Record]:
        """Meanwhile, do deferred work. Its results go out with the next records, or alone if none come soon."""
        pipeline = self._pipeline
        if not (pipeline.deferred or pipeline.batch):
            return await self._log.fetch()
        fetching = asyncio.create_task(self._log.fetch())
        try:
            while (pipeline.deferred or pipeline.batch) and not fetching.done():
                flush_at = time.monotonic() + _FLUSH_AFTER_S
                await pipeline.deferred.work_until(fetching, flush_at)
                if not fetching.done():
                    await asyncio.wait([fetching], timeout=max(0, flush_at - time.monotonic()))
                if not fetching.done():
                    await self._flush()
            return await fetching
        finally:
            fetching.cancel()

    async def _claim(self, assignment: Assignment) -> None:
        self._assignment = None
        self._reached = dict(await self._fence.claim(assignment))
        self._pipeline = Pipeline(self._stages)
        for runner in self._pipeline.runners:
            await runner.load(self._redis, lambda patient: self._log.partition_of(patient) in assignment.partitions)
        await self._log.seek(self._reached)
        self._watermark.forget()
        # Spread out, so that no one write is large enough to hold up Redis.
        spacing_s = CHECKPOINT_S / max(1, len(assignment.partitions))
        self._save_due = {number: time.monotonic() + i * spacing_s for i, number in enumerate(assignment.partitions)}
        self._assignment, self.started = assignment, True
        self._note_progress()
        log.info("%s owns partitions %s", self._group, sorted(assignment.partitions))

    async def _release(self) -> None:
        try:
            if self._assignment is not None:
                await self._flush(save_all=True)
                await self._delivered()
        except Superseded:
            log.info("%s had already lost its partitions", self._group)
        self._assignment = None
        self._log.released()

    def _take(self, record: Record) -> None:
        self._record_age_s = (now_us() - record.appended_us) / SECOND_US
        message = self._pipeline.decode(record)
        if message is not None and self._log.partition_of(message.patient_id) != record.shard.partition:
            # From another partitioner, or from before a change of the partition count: send it to the patient's owner.
            self._pipeline.batch.messages.append(message)
        elif message is not None:
            self._pipeline.process(record, message)
        self._reached[record.shard] = record.offset + 1

    async def _pace(self) -> None:
        """During a long batch, let results out early and give the process's other work its turn."""
        now = time.monotonic()
        if now - self._yielded_at < _YIELD_AFTER_S and not self._pipeline.batch.must_save:
            return
        if self._pipeline.batch.must_save or now - self._batch_began_at > _FLUSH_AFTER_S:
            await self._flush()
            self._note_progress()
        await asyncio.sleep(0)
        self._yielded_at = time.monotonic()

    async def _flush(self, *, save_all: bool = False) -> None:
        """Start to deliver the batch, once the one before it has arrived. Work goes on while it is under way."""
        await self._delivered()
        writes, offsets = self._checkpoint(save_all)
        self._delivery = asyncio.create_task(self._deliver(self._pipeline.take_batch(), writes, offsets))
        self._batch_began_at = self._yielded_at = time.monotonic()

    async def _delivered(self) -> None:
        if self._delivery is not None:
            await self._pipeline.deferred.work_until(self._delivery)
            try:
                await self._delivery
            finally:
                self._delivery = None

    def _checkpoint(self, save_all: bool) -> tuple[list[Write], Offsets]:
        """The state of the partitions that are due, as writes, and the offsets that it has reached."""
        pipeline, partition_of, now = self._pipeline, self._log.partition_of, time.monotonic()
        urgent = set(map(partition_of, pipeline.batch.must_save))
        partitions = urgent | {number for number, due_at in self._save_due.items() if save_all or due_at <= now}

        def wanted(patient_id: str) -> bool:
            return partition_of(patient_id) in partitions

        if partitions:
            pipeline.deferred.finish(wanted)
        if pipeline.suspect:
            partitions = urgent
        if not partitions:
            return [], {}
        self._save_due |= dict.fromkeys(partitions, now + CHECKPOINT_S)
        offsets = {shard: offset for shard, offset in self._reached.items() if shard.partition in partitions}
        return [*pipeline.save(wanted), *self._fence.offset_writes(offsets), *self._log.trims(offsets)], offsets

    async def _deliver(self, batch: Batch, state_writes: list[Write], offsets: Offsets) -> None:
        if batch.messages:
            if time.monotonic() - self._written_at > heartbeat.SILENT_AFTER_S:
                await self._write([])  # frozen, perhaps: publish nothing as a former owner
            await self._retry(lambda: self._log.publish(batch.messages))
        if not batch.writes:
            batch.observe()
        if writes := batch.writes + state_writes + self._beat():
            await self._write(writes)
        if batch.writes:
            batch.observe()
        if offsets:
            await self._log.commit(offsets)

    async def _write(self, writes: Sequence[Write]) -> None:
        await self._retry(lambda: self._fence.write(writes))
        self._written_at = time.monotonic()

    def _beat(self) -> list[Write]:
        """A worker that cannot see the bus says nothing: to it, an outage would look like a quiet ward."""
        if time.monotonic() - self._beat_at < 0.5 or not self._watermark.sees_the_bus(now_us()):
            return []
        self._beat_at = time.monotonic()
        backlog_s = max(self._record_age_s, self._watermark.backlog_s(now_us()))
        return [write for stage in self._stages for write in heartbeat.beat(stage.name, self._save_due, backlog_s)]

    async def _sample_ends(self) -> None:
        while True:
            at_us, assignment = now_us(), self._assignment
            try:
                ends = await self._log.end_offsets()
            except Unavailable:
                await asyncio.sleep(_RETRY_S)
                continue
            self._watermark.add(at_us, ends if assignment and assignment == self._assignment else None)
            for stage in self._stages:
                metrics.LAG.labels(stage.service, stage.name).set(sum(map(self._lag, ends.items())))
            await asyncio.sleep(1)

    def _lag(self, shard_end: tuple[Shard, int]) -> int:
        return max(0, shard_end[1] - self._reached.get(shard_end[0], 0))

    def _note_progress(self) -> None:
        self._progress_at = time.monotonic()
        if self._progress_at - self._reported_at > 0.5 and self._watermark.sees_the_bus(now_us()):
            self._reported_at = self._progress_at
            for stage in self._stages:
                metrics.LAST_PROGRESS.labels(stage.service, stage.name).set_to_current_time()

    async def _retry(self, action: Callable[[], Awaitable[T]]) -> T:
        """Wait out an outage of Kafka or Redis. Restarting would not help, so this does not count as being stuck."""
        warned_at = 0.0
        while True:
            try:
                return await action()
            except (Unavailable, *STORE_ERRORS) as error:
                if time.monotonic() - warned_at > 10:
                    warned_at = time.monotonic()
                    log.warning("%s is waiting: %s", self._group, error)
                self._progress_at = time.monotonic()
                await asyncio.sleep(_RETRY_S)
