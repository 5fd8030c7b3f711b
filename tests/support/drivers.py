"""A small stage, and workers that run inside the test's event loop."""

import asyncio
import time
from contextlib import asynccontextmanager

import msgspec

from wardbeat_core.drivers.worker import Worker
from wardbeat_core.keys import patient_key
from wardbeat_core.messages.frames import StepsFrame
from wardbeat_core.messages.vitals import Rate
from wardbeat_core.stage import Stage
from wardbeat_core.topics import Topic

POISON = -1


class Total(msgspec.Struct):
    steps: int = 0


class AddingStage(Stage[Total]):
    """Adds up steps. It fails on POISON, after it has already changed the state."""

    name = "monitor"
    inputs = (Topic.RAW_WEARABLE,)
    state_type = Total

    def __init__(self, fails_on=(POISON,)):
        self.fails_on, self.ticks = fails_on, []

    def process(self, state, message):
        state.steps += message.steps
        if message.steps in self.fails_on:
            raise ZeroDivisionError("poison")
        who = {"patient_id": message.patient_id, "source": message.source, "t_us": message.t_us}
        return [Rate(**who, measure="heart", origin="wearable", bpm=state.steps)]

    def tick(self, state, now_us):
        self.ticks.append((state.steps, now_us))
        return []

    def project(self, message):
        return [("SET", patient_key(message.patient_id, "total"), int(message.bpm))]


def steps(count, t_us, patient_id="p"):
    return StepsFrame(patient_id=patient_id, source="watch", t_us=t_us, steps=count)


async def total(redis, patient_id="p"):
    return int(await redis.get(patient_key(patient_id, "total")) or 0)


async def until(get, wanted=True, timeout_s=90):
    deadline = time.monotonic() + timeout_s
    while True:
        value = get()
        value = await value if asyncio.iscoroutine(value) else value
        if value == wanted:
            return
        assert time.monotonic() < deadline, f"waited for {wanted!r}, and last saw {value!r}"
        await asyncio.sleep(0.02)


@asynccontextmanager
async def working(stages, source, redis, *, group="test", crash=False):
    """With `crash` the worker gets no last checkpoint."""
    worker = Worker(group, stages, source, redis)
    task = asyncio.create_task(worker.run())
    try:
        await until(lambda: worker.started or task.done())
        yield worker
    finally:
        task.cancel() if crash else worker.stop()
        await asyncio.wait([task])
    if not crash:
        task.result()
