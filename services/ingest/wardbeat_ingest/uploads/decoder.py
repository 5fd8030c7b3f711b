"""Reads a Job from standard input, and writes one Outcome and then the messages, each with its length before it."""

import os
import sys
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

import msgspec

from wardbeat_core import codec
from wardbeat_core.clock import to_us
from wardbeat_core.errors import BadInput
from wardbeat_core.messages.base import Message
from wardbeat_core.topics import Topic
from wardbeat_ingest import limits
from wardbeat_ingest.readers import ReadOptions, Recording, open_recording
from wardbeat_ingest.readers.retime import moved_to

Batch = list[tuple[Topic, bytes]]
LENGTH_BYTES = 4


class Job(msgspec.Struct):
    path: str
    kind: str
    options: ReadOptions
    patient_id: str
    source: str
    digest: str
    arrived_us: int
    start_us: int | None


class Outcome(msgspec.Struct):
    start_us: int = 0
    duration_s: float = 0.0
    problem: str | None = None


def work(job: Job) -> None:
    def read() -> Recording:
        return open_recording(Path(job.path), job.kind, job.options, patient_id=job.patient_id, source=job.source)

    # The whole file is read once first, so that a bad one stores nothing.
    try:
        trial = read()
        duration_s = trial.measure()
        own_us = trial.start_us if trial.dated else job.arrived_us - to_us(duration_s)
        start_us = own_us if job.start_us is None else job.start_us
        limits.check_history(start_us, start_us + to_us(duration_s), job.arrived_us)
    except BadInput as error:
        _write(Outcome(problem=str(error)))
        return
    _write(Outcome(start_us, duration_s))
    messages = moved_to(read(), start_us, run=f"{job.digest}/{start_us}")
    while batch := _encode(islice(messages, 200 if job.kind == "vitals" else 5)):
        _write(batch)
    _write([])


def _encode(messages: Iterable[Message]) -> Batch:
    return [(message.topic, codec.encode(message)) for message in messages if message.topic]


def _write(value: Outcome | Batch) -> None:
    data = msgspec.msgpack.encode(value)
    sys.stdout.buffer.write(len(data).to_bytes(LENGTH_BYTES) + data)
    sys.stdout.buffer.flush()


if __name__ == "__main__":
    os.nice(10)
    given = msgspec.json.decode(sys.stdin.buffer.read(), type=Job)
    try:
        work(given)
    finally:
        Path(given.path).unlink(missing_ok=True)  # the server may have been killed
