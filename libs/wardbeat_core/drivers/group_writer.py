"""Lets concurrent callers share one write, which costs hardly more than any one of theirs would."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import Generic, TypeVar

T = TypeVar("T")


class GroupWriter(Generic[T]):
    """One write at a time. Those who come meanwhile form the next group."""

    def __init__(self, write: Callable[[Sequence[T]], Awaitable[None]]) -> None:
        self._write = write
        self._waiting: list[tuple[Sequence[T], asyncio.Future[None]]] = []
        self._task: asyncio.Task[None] | None = None

    async def write(self, items: Sequence[T]) -> None:
        """Returns when the group's write has, and raises what it raised."""
        done: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._waiting.append((items, done))
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._write_waiting())
        await done

    async def _write_waiting(self) -> None:
        while self._waiting:
            group, self._waiting = self._waiting, []
            failure = None
            try:
                await self._write([item for items, _ in group for item in items])
            except Exception as error:
                failure = error
            for done in (done for _, done in group if not done.cancelled()):
                done.set_exception(failure) if failure else done.set_result(None)
