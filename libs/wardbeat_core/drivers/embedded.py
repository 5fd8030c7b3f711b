"""All services in one process, on one port, with the bundled store."""

import asyncio
import fcntl
import os
import socket
from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from pydantic import SecretStr
from redis.asyncio import Redis

from wardbeat_core.backend import Backend
from wardbeat_core.drivers.process import Companion, answers, listen, run_loop, serve
from wardbeat_core.drivers.redis_bus import RedisBus
from wardbeat_core.drivers.redis_log import RedisLog
from wardbeat_core.drivers.valkey import bundled_server
from wardbeat_core.drivers.worker import Worker
from wardbeat_core.errors import WardbeatError
from wardbeat_core.service import Service
from wardbeat_core.settings import Settings
from wardbeat_core.store import STORE_ERRORS, connect

STORE_ADDRESS_FILE = "store.address"
"""Holds the bundled store's address while the ward runs, for the commands that need it."""

_COMPACT_EVERY_S = 3600

WhenUp = Callable[[Backend, str], Awaitable[None]]
"""Called with the ward's backend and address once it answers. It may run for as long as the ward does."""


def run_embedded(
    services: Iterable[Service], settings: Settings, data_dir: Path, *, open_access: bool, when_up: WhenUp
) -> None:
    """With `open_access` the data is the demo's, and is not flushed to disk."""
    with ExitStack() as stack:
        stack.enter_context(_sole_use_of(data_dir))
        listener, url = listen(settings)
        stack.enter_context(listener)
        bundled = open_access or "redis" not in settings.model_fields_set
        if bundled:
            address = stack.enter_context(bundled_server(data_dir, durable=not open_access))
            (data_dir / STORE_ADDRESS_FILE).write_text(address)
            stack.callback((data_dir / STORE_ADDRESS_FILE).unlink, missing_ok=True)
            settings = settings.model_copy(update={"redis": SecretStr(address), "redis_ca_file": None})
        run_loop(_run(list(services), settings, data_dir if bundled else None, listener, url, open_access, when_up))


def store_settings(data_dir: Path) -> Settings:
    """Settings that reach the store of the ward that is running on `data_dir`."""
    try:
        return Settings(redis=(data_dir / STORE_ADDRESS_FILE).read_text())
    except OSError:
        if "redis" in Settings().model_fields_set:
            return Settings()
        raise WardbeatError(f"No ward is running on {data_dir}.") from None


async def _run(
    services: Sequence[Service],
    settings: Settings,
    store_dir: Path | None,
    listener: socket.socket,
    url: str,
    open_access: bool,
    when_up: WhenUp,
) -> None:
    async with connect(settings) as redis:
        source = RedisLog(redis)
        worker = Worker("embedded", [build() for service in services for build in service.stages], source, redis)
        bus = RedisBus(redis, source, store_dir)
        backend = Backend(settings, redis, bus, open_access)
        companions: list[Companion] = [lambda: when_up(backend, url)]
        if store_dir is not None:
            companions.append(lambda: _watch_store(redis, store_dir))
            if not open_access:
                companions.append(lambda: _compact_store(redis))
        await serve(services, [worker], backend, listener, companions)


async def _watch_store(redis: Redis, store_dir: Path) -> None:
    failures = 0
    while failures < 5:
        await asyncio.sleep(1)
        failures = 0 if await answers(redis) else failures + 1
    raise WardbeatError(f"The store has stopped, perhaps for lack of disk; see {store_dir / 'store.log'}.")


async def _compact_store(redis: Redis) -> None:
    """Room audio and erased patients leave the disk only when the append-only file is rewritten."""
    while True:
        await asyncio.sleep(_COMPACT_EVERY_S)
        with suppress(*STORE_ERRORS):
            await redis.bgrewriteaof()


@contextmanager
def _sole_use_of(data_dir: Path) -> Iterator[None]:
    try:
        data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        descriptor = os.open(data_dir / "lock", os.O_CREAT | os.O_RDWR, 0o600)
    except OSError as error:
        raise WardbeatError(f"Cannot use {data_dir} as the data folder: {error.strerror}.") from error
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise WardbeatError(f"Another ward is running on {data_dir}; stop it, or use --data-dir.") from None
        yield
    finally:
        os.close(descriptor)
