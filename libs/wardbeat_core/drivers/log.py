"""What a worker needs from the bus: a partitioned log that it can read again from any offset."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import msgspec

from wardbeat_core.messages.base import Message
from wardbeat_core.stage import Write
from wardbeat_core.topics import Topic


class Shard(NamedTuple):
    """One ordered sequence of records."""

    name: str
    partition: int


Offsets = Mapping[Shard, int]
"""The next offset to read in each shard."""


class Record(msgspec.Struct, frozen=True, gc=False):
    shard: Shard
    offset: int
    topic: Topic
    value: bytes
    appended_us: int
    only_for: str | None = None
    """A replayed dead letter goes to the stage that gave up on it, and to no other."""


class Assignment(msgspec.Struct, frozen=True):
    generation: int
    partitions: frozenset[int]
    shards: frozenset[Shard]


class Log(Protocol):
    def assignment(self) -> Assignment | None:
        """What this worker owns, or None while partitions are moving."""

    def released(self) -> None:
        """The worker has stored its state, so its partitions may move."""

    def partition_of(self, patient_id: str) -> int: ...

    async def seek(self, offsets: Offsets) -> None:
        """Read on from these offsets, and from the oldest record in the other shards."""

    async def fetch(self) -> Sequence[Record]:
        """The next records, oldest first. Returns within a second, with none if there are none."""

    async def end_offsets(self) -> Offsets:
        """Where each owned shard that holds records ends. Raises Unavailable."""

    async def publish(self, messages: Sequence[Message]) -> None:
        """Return once the messages are durable. Raises Unavailable."""

    def trims(self, offsets: Offsets) -> Sequence[Write]:
        """Writes that delete the records before these offsets, to be made together with the state that covers them."""

    async def commit(self, offsets: Offsets) -> None:
        """Show other tools how far the stored state has come. A failure is harmless, and is not raised."""
