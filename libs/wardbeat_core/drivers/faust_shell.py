"""Faust as the consumer shell: it joins the group, keeps partition n of every input topic on one worker, and sends
heartbeats from a thread of its own.

Its per-record stream is switched off. That stream acknowledges a record when an agent fails and commits past sends that
failed, both of which lose data; and it costs more per record than most stages do. A KafkaReader fetches instead.
These are private parts of Faust, so its version is pinned and the system tests cover them.
"""

import asyncio
from collections.abc import Mapping, Sequence
from typing import Any

import faust
from aiokafka import AIOKafkaConsumer
from faust.transport.drivers import aiokafka as driver

SESSION_TIMEOUT_S = 6
"""The broker's minimum. A killed worker's partitions wait this long."""
_NEVER_MS = 2**31 - 1


class _Member(AIOKafkaConsumer):  # type: ignore[misc]
    """Holds its place in the group, and fetches nothing."""

    async def start(self) -> None:
        await super().start()
        await self._fetcher.close()


class _Thread(driver.AIOKafkaConsumerThread):  # type: ignore[misc]
    def _create_worker_consumer(self, transport: Any) -> Any:
        self._assignor = self.app.assignor
        return _Member(
            **self.app.kafka_options,
            group_id=self.app.conf.id,
            partition_assignment_strategy=[self._assignor],
            enable_auto_commit=False,
            max_poll_interval_ms=_NEVER_MS,
            session_timeout_ms=SESSION_TIMEOUT_S * 1000,
            heartbeat_interval_ms=1000,
            rebalance_timeout_ms=SESSION_TIMEOUT_S * 1000,
            request_timeout_ms=10_000,
            metadata_max_age_ms=30_000,
        )


class _Consumer(driver.Consumer):  # type: ignore[misc]
    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    async def _drain_messages(self, fetcher: Any) -> None:
        await fetcher.wait_until_stopped()

    async def perform_seek(self) -> None:
        """The worker seeks to the offsets that are stored with its state."""

    def verify_event_path(self, now: float, partition: Any) -> None:
        """This watches the stream that is switched off."""


class _Transport(driver.Transport):  # type: ignore[misc]
    Consumer = _Consumer


class Shell(faust.App):  # type: ignore[misc]
    class BootStrategy(faust.App.BootStrategy):  # type: ignore[misc]
        enable_kafka_producer = False
        enable_web = False

    def __init__(self, group: str, topics: Sequence[str], kafka_options: dict[str, Any]) -> None:
        super().__init__(
            group,
            broker=[f"kafka://{server}" for server in kafka_options["bootstrap_servers"]],
            broker_session_timeout=SESSION_TIMEOUT_S,
            store="memory://",
            topic_allow_declare=False,
            topic_disable_leader=True,
            stream_wait_empty=False,
            web_enabled=False,
            loop=asyncio.get_running_loop(),
        )
        self.kafka_options = kafka_options
        self._inputs = self.topic(*topics, key_serializer="raw", value_serializer="raw")
        self.topics.add(self._inputs)

    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self)

    def on_rebalance_return(self) -> None:
        """Faust's own version only times rebalances, and warns when one ends quickly."""

    async def commit_offsets(self, offsets: Mapping[Any, int]) -> None:
        thread = self.consumer._thread
        commit = thread._consumer.commit(offsets)
        await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(commit, thread.thread_loop))
