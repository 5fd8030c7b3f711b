"""Whether a worker is alive and how far behind it is: for its ticks, its probes, the ward page and Prometheus."""

import asyncio
import time
from collections.abc import Collection, Sequence
from typing import Any

from wardbeat_core import heartbeat, metrics
from wardbeat_core.clock import now_us
from wardbeat_core.drivers.log import Log, Offsets
from wardbeat_core.drivers.watermark import Watermark
from wardbeat_core.errors import Unavailable
from wardbeat_core.stage import Stage, Write

_REPORT_EVERY_S = 0.5
_RETRY_S = 0.25


class Pulse:
    def __init__(self, stages: Sequence[Stage[Any]], source: Log) -> None:
        self.watermark = Watermark()
        self.reached: Offsets | None = None
        """The worker's own offsets, which it goes on changing. None while it owns nothing."""
        self.record_age_s = 0.0
        self.progress_at = self._beat_at = time.monotonic()
        self._stages, self._log = stages, source
        self._reported_at = 0.0

    @property
    def sees_the_bus(self) -> bool:
        return self.watermark.sees_the_bus(now_us())

    def note_progress(self) -> None:
        self.progress_at = time.monotonic()
        if self.progress_at - self._reported_at > _REPORT_EVERY_S and self.sees_the_bus:
            self._reported_at = self.progress_at
            for stage in self._stages:
                metrics.LAST_PROGRESS.labels(stage.service, stage.name).set_to_current_time()

    def note_idle(self) -> None:
        """A fetch that brings nothing is progress, unless the bus is known to hold records."""
        if self.watermark.backlog_s(now_us()) < 2 or not self.sees_the_bus:
            self.note_progress()

    def beat(self, partitions: Collection[int]) -> list[Write]:
        """A worker that cannot see the bus says nothing: to it, an outage would look like a quiet ward."""
        if time.monotonic() - self._beat_at < _REPORT_EVERY_S or not self.sees_the_bus:
            return []
        self._beat_at = time.monotonic()
        backlog_s = max(self.record_age_s, self.watermark.backlog_s(now_us()))
        return [write for stage in self._stages for write in heartbeat.beat(stage.name, partitions, backlog_s)]

    async def sample_ends(self) -> None:
        """Runs for as long as the worker does."""
        while True:
            at_us, reached = now_us(), self.reached
            try:
                ends = await self._log.end_offsets()
            except Unavailable:
                await asyncio.sleep(_RETRY_S)
                continue
            settled = reached is not None and reached is self.reached
            self.watermark.add(at_us, ends if settled else None)
            lag = sum(max(0, end - reached.get(shard, 0)) for shard, end in ends.items()) if reached is not None else 0
            for stage in self._stages:
                metrics.LAG.labels(stage.service, stage.name).set(lag)
            await asyncio.sleep(1)
