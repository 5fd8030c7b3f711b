"""Work that can wait a little, and so is done while the worker would otherwise wait for the bus or the store."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

PATIENCE_S = 0.15
"""After this long a job goes before new records, which bounds the queue."""
_STRETCH_S = 0.002
_TURNS = 4
"""An answer from a socket needs several turns of the event loop, and should not wait for a job at each."""


class _Job(NamedTuple):
    patient_id: str
    due_at: float
    run: Callable[[], None]


class Deferred:
    """Each patient's jobs run in the order in which they were added. A job may add more."""

    def __init__(self) -> None:
        self._jobs: deque[_Job] = deque()

    def __len__(self) -> int:
        return len(self._jobs)

    @property
    def overdue(self) -> bool:
        return bool(self._jobs) and self._jobs[0].due_at < time.monotonic()

    def add(self, patient_id: str, run: Callable[[], None]) -> None:
        self._jobs.append(_Job(patient_id, time.monotonic() + PATIENCE_S, run))

    def run_next(self) -> None:
        self._jobs.popleft().run()

    def finish(self, wanted: Callable[[str], bool]) -> None:
        """Run all the jobs of the `wanted` patients."""
        others: deque[_Job] = deque()
        while self._jobs:
            if wanted(self._jobs[0].patient_id):
                self.run_next()
            else:
                others.append(self._jobs.popleft())
        self._jobs = others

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
