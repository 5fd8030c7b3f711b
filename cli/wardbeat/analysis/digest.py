"""Sums up one aspect of a recording from the messages that pass."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

from wardbeat_core.clock import SECOND_US
from wardbeat_core.messages.base import Message

RESEARCH_ONLY_KEYS = ("conditions", "covid_probability")
"""Of a summary. Whatever shows them must say so."""


@dataclass
class Findings:
    events: list[dict[str, Any]] = field(default_factory=list)
    summary: dict[str, Any] = field(default_factory=dict)
    quality: dict[str, str] = field(default_factory=dict)
    """Why each None in `summary` could not be measured, by its key."""
    alerts: list[dict[str, Any]] = field(default_factory=list)


class Digest(ABC):
    """Sees every frame of the recording and every output of the stages. It must not keep waveforms."""

    def __init__(self, start_us: int) -> None:
        self.start_us = start_us

    def seconds(self, t_us: int) -> float:
        """Counted from the file's start."""
        return round((t_us - self.start_us) / SECOND_US, 3)

    @abstractmethod
    def add(self, message: Message) -> None: ...

    @abstractmethod
    def finish(self) -> Findings: ...
