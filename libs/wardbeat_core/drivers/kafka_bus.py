"""Publishes to Kafka, and returns only when every replica in sync has the records."""

import asyncio
import contextlib
from collections.abc import Sequence
from typing import Any, Self

from aiokafka import AIOKafkaProducer

from wardbeat_core import codec
from wardbeat_core.drivers.group_writer import GroupWriter
from wardbeat_core.drivers.kafka_client import KAFKA_ERRORS, MAX_RECORD_BYTES, client_options
from wardbeat_core.errors import BadInput, Unavailable
from wardbeat_core.messages.base import Message
from wardbeat_core.messages.dead_letter import DeadLetter
from wardbeat_core.settings import Settings

ONLY_FOR_HEADER = "only-for"

_TIMEOUT_S = 5
_Record = tuple[str, bytes, bytes, list[tuple[str, bytes]]]


class KafkaBus:
    """Connects on first use. After a failure it starts a new producer, since an idempotent one can stay stuck."""

    def __init__(self, settings: Settings) -> None:
        self._prefix = settings.topic_prefix
        self._options = client_options(settings)
        # aiokafka's own linger is by partition, and would still make a request for nearly every record.
        self._writer = GroupWriter(self._produce)
        self._producer: Any = None
        self._closing: set[asyncio.Task[None]] = set()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._disconnect()
        await asyncio.gather(*self._closing)

    async def publish(self, messages: Sequence[Message]) -> None:
        await self._send([(str(each.topic), each.patient_id.encode(), codec.encode(each), []) for each in messages])

    async def replay(self, letter: DeadLetter) -> None:
        headers = [(ONLY_FOR_HEADER, letter.source.encode())]
        await self._send([(str(letter.original_topic), letter.patient_id.encode(), letter.record, headers)])

    async def _send(self, records: Sequence[_Record]) -> None:
        if any(len(value) > MAX_RECORD_BYTES - 1024 for _, _, value, _ in records):
            raise BadInput(f"A message is larger than the limit of {MAX_RECORD_BYTES} bytes.")
        await self._writer.write(records)

    async def _produce(self, records: Sequence[_Record]) -> None:
        try:
            async with asyncio.timeout(_TIMEOUT_S):
                producer = self._producer or await self._connect()
                sent = [
                    await producer.send(self._prefix + topic, value, key, headers=headers)
                    for topic, key, value, headers in records
                ]
                for acknowledgement in sent:
                    await acknowledgement
        except KAFKA_ERRORS as error:
            self._disconnect()
            raise Unavailable(f"Kafka is unavailable ({type(error).__name__}); send this again.") from error

    async def _connect(self) -> Any:
        self._producer = producer = AIOKafkaProducer(
            **self._options,
            acks="all",
            enable_idempotence=True,
            max_request_size=MAX_RECORD_BYTES,
            max_batch_size=2**18,
            request_timeout_ms=_TIMEOUT_S * 1000,
        )
        await producer.start()
        return producer

    def _disconnect(self) -> None:
        if self._producer is not None:
            task = asyncio.create_task(_abandon(self._producer))
            self._closing.add(task)
            task.add_done_callback(self._closing.discard)
            self._producer = None


async def _abandon(producer: Any) -> None:
    """Stop without flushing. `stop` alone would retry for ever, and could deliver old records after newer ones."""
    if (sender := producer._sender.sender_task) is not None:
        sender.cancel()
    with contextlib.suppress(Exception, asyncio.CancelledError):
        async with asyncio.timeout(2):
            await producer.client.close()
    producer._closed = True
    if (metadata_update := producer.client._md_update_fut) is not None:
        metadata_update.cancel()  # failed requests wait for it, and nothing will now fetch it
