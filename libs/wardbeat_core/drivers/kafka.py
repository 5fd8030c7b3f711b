"""One service as one process, on Kafka and Redis."""

import logging
import os
import socket
import sys
import time
from collections.abc import Sequence
from contextlib import AsyncExitStack

from redis.asyncio import Redis

from wardbeat_core.backend import Backend, Bus
from wardbeat_core.drivers.kafka_bus import KafkaBus
from wardbeat_core.drivers.process import listen, run_loop, serve
from wardbeat_core.drivers.worker import Worker
from wardbeat_core.errors import Behind, WardbeatError
from wardbeat_core.heartbeat import REFUSE_AFTER_S, pipeline_status
from wardbeat_core.logs import log_as_json
from wardbeat_core.messages.base import Message
from wardbeat_core.service import Service
from wardbeat_core.settings import Settings
from wardbeat_core.store import STORE_ERRORS, connect
from wardbeat_core.topics import Topic

log = logging.getLogger(__name__)

_STAGES_BEHIND = {
    Topic.RAW_AUDIO: {"frontend-dsp.audio", "cough-detector", "separator", "classifier"},
    Topic.RAW_ECG: {"frontend-dsp.ecg"},
    Topic.RAW_WEARABLE: {"monitor"},
}
_NICENESS = {"cough-detector": 4, "separator": 8, "classifier": 8}
"""On a shared machine, the services with looser SLOs give way to those on a heart-rate alarm's path."""


def main(service: Service) -> None:
    """A service's `python -m` entry point."""
    try:
        run_service(service, Settings())
    except WardbeatError as error:
        log.critical("%s", error)
        sys.exit(1)


def run_service(service: Service, settings: Settings) -> None:
    log_as_json(settings.log_level)
    os.nice(_NICENESS.get(service.name, 0))
    listener, url = listen(settings)
    log.info("%s listens on %s", service.name, url)
    with listener:
        run_loop(_run(service, settings, listener))


async def _run(service: Service, settings: Settings, listener: socket.socket) -> None:
    async with AsyncExitStack() as stack:
        redis = await stack.enter_async_context(connect(settings))
        bus = await stack.enter_async_context(KafkaBus(settings))
        workers = []
        for stage in [build() for build in service.stages]:
            from wardbeat_core.drivers.kafka_log import KafkaLog  # ingest has no stage, and its image no Faust

            source = await stack.enter_async_context(KafkaLog(stage, settings))
            workers.append(Worker(settings.topic_prefix + stage.name, [stage], source, redis))
        await serve([service], workers, Backend(settings, redis, ThrottledBus(bus, redis)), listener)


class ThrottledBus:
    """Refuses a kind of signal while the stages that it feeds are far behind. Commands always pass."""

    def __init__(self, bus: Bus, redis: Redis) -> None:
        self._bus, self._redis = bus, redis
        self._behind: set[Topic] = set()
        self._checked_at = 0.0

    async def publish(self, messages: Sequence[Message]) -> None:
        if time.monotonic() - self._checked_at > 1:
            self._checked_at = time.monotonic()
            try:
                late = {each.name for each in await pipeline_status(self._redis) if each.backlog_s > REFUSE_AFTER_S}
            except STORE_ERRORS:
                late = set()
            self._behind = {topic for topic, stages in _STAGES_BEHIND.items() if stages & late}
        if any(message.topic in self._behind for message in messages):
            raise Behind("The ward is behind; send this again shortly.")
        await self._bus.publish(messages)
