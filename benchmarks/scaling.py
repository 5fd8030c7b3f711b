"""Each service with one worker and with two, on the same backlog, beside what the machine's second core can give."""

import asyncio
import multiprocessing
import signal
import tempfile
import time
from collections import Counter, deque
from pathlib import Path
from typing import Any

import msgspec

from benchmarks.measure import scrape, stolen_percent
from tools.beds import LOOP_S, make_bed
from tools.kafka import Cluster
from tools.processes import wait_for
from tools.wards import RedisServer, Server
from wardbeat.services import PACKAGES, ServiceName, load_service
from wardbeat_core.clock import now_us
from wardbeat_core.drivers.files import run_stages
from wardbeat_core.drivers.kafka_bus import KafkaBus
from wardbeat_core.drivers.kafka_topics import create_topics
from wardbeat_core.messages.base import Message
from wardbeat_core.settings import Settings
from wardbeat_core.stage import Stage
from wardbeat_core.topics import Topic

BEDS = 48
_MIDDLE = (0.1, 0.8)
"""The part of the backlog that is timed, which leaves out the start and the stragglers."""


def run(data_dir: Path) -> dict[str, Any]:
    stages = {name: [build() for build in load_service(name).stages] for name in PACKAGES if name != "ingest"}
    bed, start_us = make_bed(data_dir, 0), now_us()
    frames = [frame for index in range(LOOP_S) for frame in bed.second(index, start_us)]
    messages = [*frames, *run_stages([stage for each in stages.values() for stage in each], frames)]
    figures: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder)) as cluster:
        for name, own in stages.items():
            settings = Settings(kafka=cluster.bootstrap, topic_prefix=f"{name}.")
            records = asyncio.run(_fill(settings, own, messages))
            stolen_percent()
            one, two = (_bed_seconds_per_s(Path(folder), settings, name, records, workers) for workers in (1, 2))
            figures[name] = {
                "one_worker": round(one),
                "two_workers": round(two),
                "speed_up": round(two / one, 2),
                "cpu_stolen_by_the_host_percent": stolen_percent(),
                "speed_up_with_no_bus": round(2 * _alone_s(own, messages, 1) / _alone_s(own, messages, 2), 2),
            }
    return figures


def _alone_s(stages: list[Stage[Any]], messages: list[Message], processes: int) -> float:
    """How long this many processes take, each to run the same beds with no Kafka and no Redis."""

    def work() -> None:
        for _ in range(BEDS // 2):
            deque(run_stages(stages, messages), maxlen=0)

    children = [multiprocessing.get_context("fork").Process(target=work) for _ in range(processes)]
    began_s = time.perf_counter()
    for child in children:
        child.start()
    for child in children:
        child.join()
    return time.perf_counter() - began_s


async def _fill(settings: Settings, stages: list[Stage[Any]], messages: list[Message]) -> int:
    await create_topics(settings)
    readers: Counter[Topic | None] = Counter(topic for stage in stages for topic in stage.inputs)
    inputs = [(message, readers[message.topic]) for message in messages if message.topic in readers]
    async with KafkaBus(settings) as bus:
        for message, _ in inputs:
            await bus.publish([msgspec.structs.replace(message, patient_id=f"bed-{i}") for i in range(BEDS)])
    return BEDS * sum(count for _, count in inputs)


def _bed_seconds_per_s(folder: Path, settings: Settings, name: ServiceName, records: int, workers: int) -> float:
    """The store is held back until all have joined the group, so that they start together."""
    (work_dir := folder / f"{name}-{workers}").mkdir()
    redis = RedisServer(work_dir)
    redis.child.send_signal(signal.SIGSTOP)
    env = {
        "WARDBEAT_KAFKA": settings.kafka,
        "WARDBEAT_REDIS": redis.url,
        "WARDBEAT_TOPIC_PREFIX": settings.topic_prefix,
    }
    servers = [Server(["run", name], work_dir / f"{number}.log", env) for number in range(workers)]
    try:
        wait_for(lambda: all(server.check_running() and "is waiting" in server.log() for server in servers), 120)
        redis.child.send_signal(signal.SIGCONT)
        marks = []
        for share in _MIDDLE:
            while (done := scrape(s.url for s in servers)["wardbeat_messages_total", name, ""] / records) < share:
                time.sleep(0.4)
            marks.append((done, time.perf_counter()))
    finally:
        for server in servers:
            server.stop()
        redis.kill()
    (first, first_s), (last, last_s) = marks
    return (last - first) * BEDS * LOOP_S / (last_s - first_s)
