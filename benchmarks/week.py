"""Memory over nine simulated days of one bed, through every stage and into a real Redis.

A wearable reports every 5 s throughout. The waveforms play for two minutes in every two hours, each time as a new
recording. History is kept for seven days, so the store must stop growing after that.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil
from redis import Redis

from tools.beds import LOOP_S, Bed, make_bed
from wardbeat.services import all_stages
from wardbeat_core.clock import DAY_US, SECOND_US, now_us
from wardbeat_core.drivers.log import Record, Shard
from wardbeat_core.drivers.pipeline import Pipeline
from wardbeat_core.drivers.valkey import bundled_server
from wardbeat_core.messages.base import Message
from wardbeat_core.messages.frames import HeartRateFrame

DAYS = 9
_STEP_S, _TICK_EVERY_S, _WAVES_EVERY_S = 5, 30, 7200


def run(data_dir: Path) -> list[dict[str, Any]]:
    bed, start_us = make_bed(data_dir, 0), now_us()
    pipeline = Pipeline(all_stages())
    days = []
    with tempfile.TemporaryDirectory() as folder, bundled_server(Path(folder), durable=False) as url:
        redis = Redis.from_url(url)
        for day in range(DAYS):
            most_state_bytes = 0
            for second in range(0, 86_400, _STEP_S):
                at_us = start_us + day * DAY_US + second * SECOND_US
                for message in _inputs(bed, second, at_us):
                    assert message.topic is not None
                    pipeline.process(Record(Shard("week", 0), 0, message.topic, b"", at_us), message)
                if second % _TICK_EVERY_S == 0:
                    most_state_bytes = max(most_state_bytes, _tick_and_store(pipeline, redis, at_us))
            days.append(
                {
                    "day": day + 1,
                    "most_state_kb": round(most_state_bytes / 1e3),
                    "store_kb": round(sum(redis.memory_usage(key, samples=0) or 0 for key in redis.scan_iter()) / 1e3),
                    "process_mb": round(psutil.Process().memory_info().rss / 1e6),
                }
            )
    return days


def _inputs(bed: Bed, second: int, at_us: int) -> Iterator[Message]:
    if (into_s := second % _WAVES_EVERY_S) < LOOP_S:
        for index in range(into_s, into_s + _STEP_S):
            yield from bed.second(index, at_us - into_s * SECOND_US)
    else:
        bpm = float(bed.heart_rate_bpm[second % LOOP_S])
        yield HeartRateFrame(patient_id="bed", source="bed", t_us=at_us, received_us=at_us, bpm=bpm)


def _tick_and_store(pipeline: Pipeline, redis: Redis, at_us: int) -> int:
    """Returns the size of the state that changed."""
    pipeline.tick(at_us)
    pipeline.deferred.finish(lambda patient_id: True)
    state = pipeline.save(lambda patient_id: True)
    commands: Any
    with redis.pipeline(transaction=False) as commands:
        for write in pipeline.take_batch().writes + state:
            commands.execute_command(*write)
        commands.execute()
    return sum(len(word) for write in state for word in write if isinstance(word, bytes))
