"""When each partition's state is stored."""

from collections.abc import Collection

CHECKPOINT_S = 5.0
"""How often, and so how much is processed again after a crash."""


class Schedule:
    """The partitions' turns are spread out, so that no one write is large enough to hold up Redis."""

    def __init__(self, partitions: Collection[int], now_s: float) -> None:
        self._due_s = {number: now_s + i * CHECKPOINT_S / len(partitions) for i, number in enumerate(partitions)}

    def take_due(self, now_s: float) -> set[int]:
        """Each keeps its own moment, even after a stall in which many fell due together."""
        due = {number for number, due_s in self._due_s.items() if due_s <= now_s}
        for number in due:
            self._due_s[number] += CHECKPOINT_S * (1 + (now_s - self._due_s[number]) // CHECKPOINT_S)
        return due
