"""Fetches the records of given partitions. It belongs to no group: the Faust shell decides what it is given."""

import asyncio
import logging
import time
from collections.abc import Mapping
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition

from wardbeat_core.drivers.kafka_client import KAFKA_ERRORS, MAX_RECORD_BYTES, client_options
from wardbeat_core.settings import Settings

log = logging.getLogger(__name__)

_POLL_S = 0.25
_IDLE_WAIT_MS = 500
_FULL_BATCH_BYTES = 2**19


class KafkaReader:
    """Under load the broker gathers records for `gather_s`: a batch costs hardly more in requests than one record."""

    def __init__(self, settings: Settings, gather_s: float) -> None:
        self._gather_s = gather_s
        self._fetched_at = 0.0
        self._consumer = AIOKafkaConsumer(
            **client_options(settings),
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            fetch_max_wait_ms=_IDLE_WAIT_MS,
            max_partition_fetch_bytes=MAX_RECORD_BYTES // 2,
            request_timeout_ms=10_000,
            metadata_max_age_ms=30_000,
        )

    async def start(self) -> None:
        await self._consumer.start()

    async def stop(self) -> None:
        await self._consumer.stop()

    def seek(self, offsets: Mapping[TopicPartition, int]) -> None:
        """Read these partitions and no others. An offset that retention has deleted falls back to the oldest."""
        self._consumer.assign(list(offsets))
        for partition, offset in offsets.items():
            self._consumer.seek(partition, offset)

    async def poll(self) -> dict[TopicPartition, list[Any]]:
        try:
            fetched: dict[TopicPartition, list[Any]] = await self._consumer.getmany(timeout_ms=1000 * _POLL_S)
        except KAFKA_ERRORS as error:
            log.warning("cannot fetch: %r", error)
            await asyncio.sleep(_POLL_S)
            return {}
        self._gather(bool(fetched) and time.monotonic() - self._fetched_at < 2 * self._gather_s)
        if fetched:
            self._fetched_at = time.monotonic()
        return fetched

    def _gather(self, busy: bool) -> None:
        """Sleeping between polls would batch too, but a record could then wait twice, behind a prefetched batch."""
        fetcher = self._consumer._fetcher
        fetcher._fetch_min_bytes = _FULL_BATCH_BYTES if busy else 1
        fetcher._fetch_max_wait_ms = round(1000 * self._gather_s) if busy else _IDLE_WAIT_MS
