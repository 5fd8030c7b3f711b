"""Holds one stage's state for a set of patients, and makes each step on it all or nothing."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from hashlib import blake2b
from typing import Any

import msgspec
from redis.asyncio import Redis

from wardbeat_core import codec, metrics
from wardbeat_core.clock import SECOND_US
from wardbeat_core.errors import WardbeatError
from wardbeat_core.keys import key, patient_key
from wardbeat_core.messages.base import Message
from wardbeat_core.stage import Stage, Write
from wardbeat_core.store import text

log = logging.getLogger(__name__)

STATE_VERSION = 1
REMEMBERED_IDS = 512
"""Per patient. It must exceed what the stages upstream can send again after a crash."""
_ID_BYTES = 8
_UNREADABLE_TTL_S = 7 * 86_400


class StoredState(msgspec.Struct):
    v: int
    seen_us: int
    recent_ids: bytes
    state: msgspec.Raw


@dataclass(slots=True)
class _Patient:
    state: Any
    seen_us: int = 0
    recent_ids: bytes = b""
    saved: bytes | None = None
    journal: list[Message | int] = field(default_factory=list)
    """The messages and ticks since `saved`. Replaying them undoes a failed step, with no copy per message."""


class StageRunner:
    def __init__(self, stage: Stage[Any]) -> None:
        self.stage, self.service = stage, stage.service
        self.patients: dict[str, _Patient] = {}
        self._dropped: set[str] = set()
        self._index_key = key("patients-of", stage.name)

    async def load(self, redis: Redis, owns: Callable[[str], bool]) -> None:
        """Forget all that is in memory, and read the stored state of the patients that this worker owns."""
        self.patients, self._dropped = {}, set()
        patient_ids = [name for member in await redis.smembers(self._index_key) if owns(name := text(member))]
        for patient_id in sorted(patient_ids):
            data: Any = await redis.get(self._key(patient_id))
            if data is None:
                self._dropped.add(patient_id)
                continue
            try:
                self.patients[patient_id] = self._restore(data)
            except (msgspec.MsgspecError, ValueError) as error:
                # One patient starts afresh. Stopping instead would silence every patient of the partition.
                log.error("%s set an unreadable state aside: %s", self.stage.name, error)
                metrics.DEAD_LETTERS.labels(self.service).inc()
                await redis.set(self._key(patient_id, "unreadable-state"), data, ex=_UNREADABLE_TTL_S)
                self._dropped.add(patient_id)

    def process(self, message: Message, at_us: int) -> Sequence[Message]:
        """A repeat gives nothing. If the stage raises, the state is as it was."""
        patient = self.patients.get(message.patient_id)
        if patient is None:
            patient = self.patients[message.patient_id] = _Patient(self.stage.state_type())
            self._dropped.discard(message.patient_id)
        fingerprint = blake2b(message.id.encode(), digest_size=_ID_BYTES).digest()
        if fingerprint in patient.recent_ids:
            metrics.DUPLICATES.labels(self.service).inc()
            return ()
        outputs = self._step(patient, message)
        patient.seen_us = max(patient.seen_us, at_us)
        patient.recent_ids = (patient.recent_ids + fingerprint)[-REMEMBERED_IDS * _ID_BYTES :]
        for output in outputs:
            output.received_us = message.received_us
        return outputs

    def tick(self, patient_id: str, now_us: int) -> Sequence[Message]:
        patient = self.patients.get(patient_id)
        if patient is None:
            return ()
        outputs = self._step(patient, now_us)
        if not outputs:
            patient.journal.pop()  # or an idle patient's state would be written for ever
        for output in outputs:
            output.received_us = now_us
        if now_us - patient.seen_us > self.stage.idle_expiry_s * SECOND_US or self.stage.finished(patient.state):
            del self.patients[patient_id]
            self._dropped.add(patient_id)
        return outputs

    def save(self, wanted: Callable[[str], bool]) -> list[Write]:
        """The writes that store what has changed for the `wanted` patients."""
        writes: list[Write] = []
        for patient_id, patient in self.patients.items():
            if patient.journal and wanted(patient_id):
                state = msgspec.Raw(codec.pack(patient.state))
                patient.saved = codec.pack(StoredState(STATE_VERSION, patient.seen_us, patient.recent_ids, state))
                patient.journal = []
                writes += [("SET", self._key(patient_id), patient.saved), ("SADD", self._index_key, patient_id)]
        for patient_id in [patient_id for patient_id in self._dropped if wanted(patient_id)]:
            self._dropped.remove(patient_id)
            writes += [("DEL", self._key(patient_id)), ("SREM", self._index_key, patient_id)]
        return writes

    def _step(self, patient: _Patient, event: Message | int) -> Sequence[Message]:
        try:
            outputs = self._apply(patient.state, event)
        except Exception:
            patient.state = self._restore(patient.saved).state if patient.saved else self.stage.state_type()
            for earlier in patient.journal:
                self._apply(patient.state, earlier)
            raise
        patient.journal.append(event)
        return outputs

    def _apply(self, state: Any, event: Message | int) -> Sequence[Message]:
        return self.stage.tick(state, event) if isinstance(event, int) else self.stage.process(state, event)

    def _restore(self, data: bytes) -> _Patient:
        stored = codec.unpack(data, StoredState)
        if stored.v > STATE_VERSION:
            raise WardbeatError(f"A stored state has format {stored.v}; this release reads up to {STATE_VERSION}.")
        state = codec.unpack(bytes(stored.state), self.stage.state_type)
        return _Patient(state, stored.seen_us, stored.recent_ids, data)

    def _key(self, patient_id: str, kind: str = "state") -> str:
        return patient_key(patient_id, kind, self.stage.name)
