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

from wardbeat_core import heartbeat
from wardbeat_core.clock import SECOND_US, now_us
from wardbeat_core.drivers.fence import Fence, Superseded
from wardbeat_core.drivers.log import Assignment, Log, Offsets, Record, Shard
from wardbeat_core.drivers.pipeline import Batch, Pipeline
from wardbeat_core.drivers.pulse import Pulse
from wardbeat_core.drivers.schedule import Schedule
from wardbeat_core.errors import Unavailable
from wardbeat_core.stage import Stage, Write
from wardbeat_core.store import STORE_ERRORS, check_version

log = logging.getLogger(__name__)
T = TypeVar("T")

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
        self._pulse = Pulse(stages, source)
        self._assignment: Assignment | None = None
        self._reached: dict[Shard, int] = {}
        self._schedule = Schedule((), 0)
        self._delivery: asyncio.Task[None] | None = None
        self._stopping = False
        self._batch_began_at = self._yielded_at = self._written_at = time.monotonic()

    def stop(self) -> None:
        """`run` returns after a last checkpoint."""
        self._stopping = True

    @property
    def stuck_s(self) -> float:
        """How long the worker has made no progress, not counting any wait for Kafka or Redis."""
        return time.monotonic() - self._pulse.progress_at

    @property
    def _partitions(self) -> frozenset[int]:
        return self._assignment.partitions if self._assignment else frozenset()

    async def run(self) -> None:
        await self._retry(lambda: check_version(self._redis))
        sampler = asyncio.create_task(self._pulse.sample_ends())
        try:
            while not self._stopping:
                try:
                    await self._step()
                except Superseded:
                    log.warning("%s no longer matches the store, and will load its state again", self._group)
                    self._assignment = self._pulse.reached = None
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
                if not self._pulse.sees_the_bus:
                    self._pulse.note_progress()
                await asyncio.sleep(0.05)
                return
            await self._retry(lambda: self._claim(assignment))
        records = await self._fetch()
        self._pulse.record_age_s = 0.0
        self._batch_began_at = self._yielded_at = time.monotonic()
        for record in records:
            if self._stopping or self._log.assignment() != assignment:
                return
            self._take(record)
            await self._pace()
        if (at_us := self._pulse.watermark.advance(self._reached)) is not None:
            self._pipeline.tick(at_us)
        await self._flush()
        while self._pipeline.deferred.overdue:
            self._pipeline.deferred.run_next()
            await self._pace()
        if records:
            self._pulse.note_progress()
        else:
            self._pulse.note_idle()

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
        self._assignment = self._pulse.reached = None
        self._reached = dict(await self._fence.claim(assignment))
        self._pipeline = Pipeline(self._stages)
        for runner in self._pipeline.runners:
            await runner.load(self._redis, lambda patient: self._log.partition_of(patient) in assignment.partitions)
        await self._log.seek(self._reached)
        self._pulse.watermark.forget()
        self._schedule = Schedule(assignment.partitions, time.monotonic())
        self._assignment, self._pulse.reached, self.started = assignment, self._reached, True
        self._pulse.note_progress()
        log.info("%s owns partitions %s", self._group, sorted(assignment.partitions))

    async def _release(self) -> None:
        try:
            if self._assignment is not None:
                await self._flush(save_all=True)
                await self._delivered()
        except Superseded:
            log.info("%s had already lost its partitions", self._group)
        self._assignment = self._pulse.reached = None
        self._log.released()

    def _take(self, record: Record) -> None:
        self._pulse.record_age_s = (now_us() - record.appended_us) / SECOND_US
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
            self._pulse.note_progress()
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
        pipeline, partition_of = self._pipeline, self._log.partition_of
        urgent = set(map(partition_of, pipeline.batch.must_save))
        partitions = urgent | (self._partitions if save_all else self._schedule.take_due(time.monotonic()))

        def wanted(patient_id: str) -> bool:
            return partition_of(patient_id) in partitions

        if partitions:
            pipeline.deferred.finish(wanted)
        if pipeline.suspect:
            partitions = urgent
        if not partitions:
            return [], {}
        offsets = {shard: offset for shard, offset in self._reached.items() if shard.partition in partitions}
        return [*pipeline.save(wanted), *self._fence.offset_writes(offsets), *self._log.trims(offsets)], offsets

    async def _deliver(self, batch: Batch, state_writes: list[Write], offsets: Offsets) -> None:
        if batch.messages:
            if time.monotonic() - self._written_at > heartbeat.SILENT_AFTER_S:
                await self._write([])  # frozen, perhaps: publish nothing as a former owner
            await self._retry(lambda: self._log.publish(batch.messages))
        if not batch.writes:
            batch.observe()
        if writes := batch.writes + state_writes + self._pulse.beat(self._partitions):
            await self._write(writes)
        if batch.writes:
            batch.observe()
        if offsets:
            await self._log.commit(offsets)

    async def _write(self, writes: Sequence[Write]) -> None:
        await self._retry(lambda: self._fence.write(writes))
        self._written_at = time.monotonic()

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
                self._pulse.progress_at = time.monotonic()
                await asyncio.sleep(_RETRY_S)
