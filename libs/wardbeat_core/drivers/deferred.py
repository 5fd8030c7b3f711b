"""Work that can wait a little, and so is done while the worker would otherwise wait for the bus or the store."""

import asyncio
import heapq
import itertools
import time
from collections.abc import Callable
from typing import Any, NamedTuple

_STRETCH_S = 0.002
_TURNS = 4
"""An answer from a socket needs several turns of the event loop, and should not wait for a job at each."""


class _Job(NamedTuple):
    due_at: float
    number: int
    patient_id: str
    run: Callable[[], None]


class Deferred:
    """The job that is due first runs first, so those of equal patience keep their order. A job may add more."""

    def __init__(self) -> None:
        self._jobs: list[_Job] = []
        self._numbers = itertools.count()

    def __len__(self) -> int:
        return len(self._jobs)

    @property
    def overdue(self) -> bool:
        """Such a job goes before new records, which bounds the queue."""
        return bool(self._jobs) and self._jobs[0].due_at < time.monotonic()

    def add(self, patient_id: str, patience_s: float, run: Callable[[], None]) -> None:
        heapq.heappush(self._jobs, _Job(time.monotonic() + patience_s, next(self._numbers), patient_id, run))

    def run_next(self) -> None:
        heapq.heappop(self._jobs).run()

    def finish(self, wanted: Callable[[str], bool]) -> None:
        """Run all the jobs of the `wanted` patients."""
        others = []
        while self._jobs:
            if wanted(self._jobs[0].patient_id):
                self.run_next()
            else:
                others.append(heapq.heappop(self._jobs))
        self._jobs = sorted(others)

    async def work_until(self, waiting: asyncio.Future[Any], deadline: float = float("inf")) -> None:
        """Return when `waiting` is done, no job is left, or the monotonic clock has passed `deadline`."""
        pause_at = 0.0
        while self._jobs and not waiting.done() and (now := time.monotonic()) < deadline:
            if now < pause_at:
                self.run_next()
                continue
            for _ in range(_TURNS):
                await asyncio.sleep(0)
            pause_at = time.monotonic() + _STRETCH_S
