"""Takes records through a worker's stages, and gathers what must then be published and stored. No I/O."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from wardbeat_core import codec, metrics
from wardbeat_core.clock import SECOND_US, now_us
from wardbeat_core.drivers.deferred import Deferred
from wardbeat_core.drivers.failures import FailureStreak
from wardbeat_core.drivers.log import Record
from wardbeat_core.drivers.runner import REMEMBERED_IDS, StageRunner
from wardbeat_core.errors import BadInput
from wardbeat_core.messages.base import Message
from wardbeat_core.messages.dead_letter import DeadLetter
from wardbeat_core.stage import Stage, Write
from wardbeat_core.topics import Topic

log = logging.getLogger(__name__)

_MAX_UNSAVED_OUTPUTS = REMEMBERED_IDS // 4
_MAX_KEPT_RECORD_BYTES = 1_100_000
_TIGHTEST_SLO_S = min(metrics.LATENCY_SLO_S.values())
_PATIENCE_SHARE = 0.7
"""Of its SLO, how long a stage's input may be deferred."""
_TICK_PATIENCE_S = _PATIENCE_SHARE * max(metrics.LATENCY_SLO_S.values())
"""The longest, so that a tick never overtakes an input."""


@dataclass
class Batch:
    messages: list[Message] = field(default_factory=list)
    writes: list[Write] = field(default_factory=list)
    must_save: set[str] = field(default_factory=set)
    """The patients whose state is to be stored together with these writes."""
    inputs: dict[tuple[str, Topic], list[tuple[int, int]]] = field(default_factory=dict)
    """For the metrics, by service and topic: when each input was appended, and when ingest received its cause."""

    def __bool__(self) -> bool:
        return bool(self.inputs or self.messages or self.writes)

    def observe(self) -> None:
        """The inputs' outputs have been acknowledged."""
        done_us = now_us()
        for (service, topic), times_us in self.inputs.items():
            latency, count, end_to_end = metrics.of_input(service, topic)
            count.inc(len(times_us))
            for appended_us, received_us in times_us:
                latency.observe((done_us - appended_us) / SECOND_US)
                if end_to_end is not None and received_us:
                    end_to_end.observe((done_us - received_us) / SECOND_US)


class Pipeline:
    """On Kafka it has one stage. Embedded it has all, and an output goes straight to the stages that read it.

    Ticks are deferred, and so are the stages with a looser SLO: neither then stands in front of a heart-rate alarm.
    """

    def __init__(self, stages: Sequence[Stage[Any]]) -> None:
        self.runners = [StageRunner(stage) for stage in stages]
        self.batch = Batch()
        self.deferred = Deferred()
        self._unsaved_outputs: Counter[str] = Counter()
        self._readers = {topic: [each for each in self.runners if topic in each.stage.inputs] for topic in Topic}
        self._streaks = {stage.name: FailureStreak(stage.name) for stage in stages}

    @property
    def suspect(self) -> bool:
        return any(streak.suspect for streak in self._streaks.values())

    def take_batch(self) -> Batch:
        batch, self.batch = self.batch, Batch()
        return batch

    def decode(self, record: Record) -> Message | None:
        """None if the record is for another stage, or has been dead-lettered."""
        readers = self._readers_of(record.topic, record.only_for)
        try:
            return codec.decode(record.topic, record.value) if readers else None
        except BadInput as error:
            for runner in readers:
                self._dead_letter(runner, "", record.topic, record.value, _position(record), record.appended_us, error)
            return None

    def process(self, record: Record, message: Message) -> None:
        for runner in self._readers_of(record.topic, record.only_for):
            self._run(runner, message, record.appended_us, _position(record))

    def tick(self, at_us: int) -> None:
        for runner in self.runners:
            for patient_id in runner.patients:
                self.deferred.add(patient_id, _TICK_PATIENCE_S, partial(self._tick, runner, patient_id, at_us))

    def save(self, wanted: Callable[[str], bool]) -> list[Write]:
        """The writes that store the `wanted` patients' state. Finish their deferred work first."""
        for patient_id in list(filter(wanted, self._unsaved_outputs)):
            del self._unsaved_outputs[patient_id]
        return [write for runner in self.runners for write in runner.save(wanted)]

    def _tick(self, runner: StageRunner, patient_id: str, at_us: int) -> None:
        try:
            outputs = runner.tick(patient_id, at_us)
            writes = [write for output in outputs for write in runner.stage.project(output)]
        except Exception:
            log.exception("%s failed on a tick", runner.stage.name)
            return
        self._emit(outputs, writes, "tick")

    def _readers_of(self, topic: Topic, only_for: str | None = None) -> list[StageRunner]:
        readers = self._readers[topic]
        return readers if only_for is None else [runner for runner in readers if runner.stage.name == only_for]

    def _run(self, runner: StageRunner, message: Message, appended_us: int, position: str) -> None:
        assert message.topic is not None
        try:
            outputs = runner.process(message, appended_us)
            writes = [write for output in outputs for write in runner.stage.project(output)]
        except Exception as error:
            if not isinstance(error, BadInput):
                log.exception("%s failed on a %s record", runner.stage.name, message.topic)
                self._streaks[runner.stage.name].failed(message.patient_id)
            value = codec.encode(message)
            self._dead_letter(runner, message.patient_id, message.topic, value, position, appended_us, error)
            return
        self._streaks[runner.stage.name].succeeded()
        self.batch.inputs.setdefault((runner.service, message.topic), []).append((appended_us, message.received_us))
        self._emit(outputs, writes, position)

    def _emit(self, outputs: Sequence[Message], writes: list[Write], position: str) -> None:
        self.batch.writes += writes
        for output in outputs:
            if output.topic is None:
                continue
            self.batch.messages.append(output)
            self._unsaved_outputs[output.patient_id] += 1
            # An alarm that staff have seen must survive a crash, even if the replay interleaves the topics otherwise.
            if output.topic == Topic.ALERTS or self._unsaved_outputs[output.patient_id] > _MAX_UNSAVED_OUTPUTS:
                self.batch.must_save.add(output.patient_id)
            for runner in self._readers[output.topic]:
                run = partial(self._run, runner, output, now_us(), f"{position} {output.id}")
                if (slo_s := metrics.LATENCY_SLO_S[runner.service]) > _TIGHTEST_SLO_S:
                    self.deferred.add(output.patient_id, _PATIENCE_SHARE * slo_s, run)
                else:
                    run()

    def _dead_letter(
        self,
        runner: StageRunner,
        patient_id: str,
        topic: Topic,
        value: bytes,
        position: str,
        appended_us: int,
        error: Exception,
    ) -> None:
        reason = str(error) if isinstance(error, BadInput) else f"{type(error).__name__}: {error}"
        log.warning("%s dead-lettered the record at %s", runner.stage.name, position)
        metrics.DEAD_LETTERS.labels(runner.service).inc()
        self.batch.messages.append(
            DeadLetter(
                patient_id=patient_id,
                source=runner.stage.name,
                t_us=appended_us,
                original_topic=topic,
                position=position,
                reason=reason[:500],
                record=value[:_MAX_KEPT_RECORD_BYTES],
            )
        )


def _position(record: Record) -> str:
    return f"{record.shard.name}/{record.shard.partition}/{record.offset}"
