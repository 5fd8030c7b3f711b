"""Takes an uploaded file to the bus."""

import asyncio
import sys
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager, suppress
from hashlib import blake2b
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, TypeVar

import msgspec

from wardbeat_core import codec
from wardbeat_core.backend import Backend
from wardbeat_core.clock import now_us
from wardbeat_core.errors import BadInput, Behind, Unavailable
from wardbeat_core.keys import patient_key
from wardbeat_core.messages.base import Message
from wardbeat_core.registry.devices import Device
from wardbeat_ingest.gate import Gate
from wardbeat_ingest.readers import ReadOptions
from wardbeat_ingest.uploads import decoder

T = TypeVar("T")

_BATCH_PAUSE_S = 0.05
"""At most 100 s of signal or 4,000 readings a second, which leaves the stages room for live data."""
_DECODE_TIMEOUT_S = 1800
_PUBLISH_ATTEMPTS = 6
_REMEMBER_S = 24 * 3600


class Receipt(msgspec.Struct):
    """The whole file is durable."""

    status: int
    start_us: Annotated[int, msgspec.Meta(description="The time given to the file's start.")]
    duration_s: float
    messages: int


class Uploads:
    def __init__(self, backend: Backend, gate: Gate, at_once: int) -> None:
        self._backend, self._gate, self._at_once = backend, gate, at_once
        self._busy: set[str] = set()

    async def receive(
        self, token: str, body: AsyncIterator[bytes], kind: str, options: ReadOptions, start_us: int | None
    ) -> Receipt:
        """The same file gives the same messages, so it can be sent again after any failure."""
        device = await self._gate.device(token)
        options.zone()
        with self._slot(device), TemporaryDirectory(prefix="wardbeat-upload-") as folder:
            path = Path(folder, "upload")
            digest = blake2b(repr((kind, options)).encode(), digest_size=12)
            with path.open("wb") as file:
                async for part in body:
                    digest.update(part)
                    file.write(part)
            key = patient_key(device.patient_id, "ingest", device.id, "upload", digest.hexdigest())
            arrived_us = now_us()
            earlier = await self._backend.redis.set(key, arrived_us, nx=True, get=True, ex=_REMEMBER_S)
            source = device.id if kind == "vitals" else f"{device.id}/upload"
            job = decoder.Job(
                str(path),
                kind,
                options,
                device.patient_id,
                source,
                digest.hexdigest(),
                int(earlier or arrived_us),
                start_us,
            )
            return await self._run(job, token)

    @contextmanager
    def _slot(self, device: Device) -> Iterator[None]:
        if device.id in self._busy or len(self._busy) >= self._at_once:
            raise Behind("Other uploads are under way; try again.")
        self._busy.add(device.id)
        try:
            yield
        finally:
            self._busy.remove(device.id)

    async def _run(self, job: decoder.Job, token: str) -> Receipt:
        pipe, nowhere = asyncio.subprocess.PIPE, asyncio.subprocess.DEVNULL
        process = await asyncio.create_subprocess_exec(
            sys.executable, "-P", "-m", decoder.__name__, stdin=pipe, stdout=pipe, stderr=nowhere
        )
        assert process.stdin and process.stdout
        try:
            process.stdin.write(msgspec.json.encode(job))
            process.stdin.close()
            outcome = await _read(process.stdout, decoder.Outcome)
            if outcome.problem:
                raise BadInput(outcome.problem)
            count = 0
            while batch := await _read(process.stdout, decoder.Batch):
                await self._publish([codec.decode(topic, data) for topic, data in batch], token)
                count += len(batch)
                await asyncio.sleep(_BATCH_PAUSE_S)
            return Receipt(200, outcome.start_us, outcome.duration_s, count)
        finally:
            with suppress(ProcessLookupError):
                process.kill()
            await process.stdout.read()
            await process.wait()

    async def _publish(self, messages: list[Message], token: str) -> None:
        for attempts_left in reversed(range(_PUBLISH_ATTEMPTS)):
            await self._gate.device(token)
            for message in messages:
                message.received_us = now_us()
            try:
                await self._backend.bus.publish(messages)
                return
            except Behind as error:  # a long file would never get through if each backlog sent it back to its start
                if not attempts_left:
                    raise
                await asyncio.sleep(error.retry_after_s)


async def _read(stream: asyncio.StreamReader, kind: type[T]) -> T:
    try:
        async with asyncio.timeout(_DECODE_TIMEOUT_S):
            size = int.from_bytes(await stream.readexactly(decoder.LENGTH_BYTES))
            return msgspec.msgpack.decode(await stream.readexactly(size), type=kind)
    except TimeoutError:
        raise BadInput(f"The file took more than {_DECODE_TIMEOUT_S // 60} minutes to decode; split it.") from None
    except asyncio.IncompleteReadError:
        raise Unavailable("The file's decoder stopped; if that happens again, the file is damaged.") from None
