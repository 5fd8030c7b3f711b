"""Each worker says that it is alive and how far behind it is, so that silence never looks like health."""

from collections.abc import Iterable

import msgspec
from redis.asyncio import Redis

from wardbeat_core.clock import SECOND_US, now_us
from wardbeat_core.keys import key
from wardbeat_core.stage import Write

STAGE_NAMES = (
    "frontend-dsp.ecg",
    "frontend-dsp.audio",
    "cough-detector",
    "separator",
    "classifier",
    "monitor",
    "monitor.waves",
)
SILENT_AFTER_S = 3.5
BEHIND_AFTER_S = 10.0
REFUSE_AFTER_S = 30.0
"""With a backlog this long, ingest asks devices to hold their data."""


class StageStatus(msgspec.Struct):
    name: str
    silent_s: float | None
    """How long the worst of its partitions has gone without a worker's word. None if it never ran."""
    backlog_s: float
    """How long the inputs now in work had waited."""

    @property
    def stalled(self) -> bool:
        return self.silent_s is None or self.silent_s > SILENT_AFTER_S or self.backlog_s > BEHIND_AFTER_S


def beat(stage_name: str, partitions: Iterable[int], backlog_s: float) -> list[Write]:
    """A partition that nobody owns keeps its last entry, which ages into a stall."""
    entry = f"{now_us()} {backlog_s:.3f}"
    fields = [part for partition in partitions for part in (partition, entry)]
    return [("HSET", key("heartbeat", stage_name), *fields)] if fields else []


async def pipeline_status(redis: Redis) -> list[StageStatus]:
    async with redis.pipeline(transaction=False) as pipeline:
        for name in STAGE_NAMES:
            pipeline.hvals(key("heartbeat", name))
        replies = await pipeline.execute()
    statuses = []
    for name, reply in zip(STAGE_NAMES, replies, strict=True):
        entries = [entry.split() for entry in reply]
        silent_s = max(((now_us() - int(at_us)) / SECOND_US for at_us, _ in entries), default=None)
        statuses.append(StageStatus(name, silent_s, max((float(backlog) for _, backlog in entries), default=0.0)))
    return statuses
