"""Hands heart sounds, lung sounds and forced coughs each to their own listener."""

from collections.abc import Callable, Sequence
from typing import ClassVar, TypeVar

import msgspec

from wardbeat_classifier.covid.listener import CovidListener, CovidState
from wardbeat_classifier.heart.listener import HeartListener, HeartState
from wardbeat_classifier.lung.conditions import ConditionPool
from wardbeat_classifier.lung.listener import LungListener, LungState
from wardbeat_classifier.lung.settings import BreathMethod
from wardbeat_core.messages.base import Message
from wardbeat_core.messages.chest import HeartSound, LungSound
from wardbeat_core.messages.room import CoughVotes
from wardbeat_core.stage import Stage
from wardbeat_core.topics import Topic

MAX_SOURCES = 4
"""Devices per patient and listener. One more displaces the one that was heard longest ago."""

T = TypeVar("T")


class ClassifierState(msgspec.Struct):
    """Each listener's state by source, the latest heard last."""

    heart: dict[str, HeartState] = {}
    lung: dict[str, LungState] = {}
    covid: dict[str, CovidState] = {}
    conditions: ConditionPool = msgspec.field(default_factory=ConditionPool)


class ClassifierStage(Stage[ClassifierState]):
    name = "classifier"
    inputs: ClassVar[tuple[Topic, ...]] = (Topic.STREAMS_HEART, Topic.STREAMS_LUNG, Topic.COUGH_VOTES)
    state_type = ClassifierState
    idle_expiry_s = 3600
    """Long enough for the recordings of one examination to be pooled."""

    def __init__(self, breath_method: BreathMethod | None = None) -> None:
        if Topic.STREAMS_HEART in self.inputs:
            self._heart = HeartListener()
        if Topic.STREAMS_LUNG in self.inputs:
            self._lung = LungListener(breath_method)
        if Topic.COUGH_VOTES in self.inputs:
            self._covid = CovidListener()

    def process(self, state: ClassifierState, message: Message) -> Sequence[Message]:
        match message:
            case HeartSound():
                return self._heart.process(_state_of(message.source, state.heart, HeartState), message)
            case LungSound():
                return self._lung.process(_state_of(message.source, state.lung, LungState), message, state.conditions)
            case CoughVotes(forced=True):
                return self._covid.process(_state_of(message.source, state.covid, CovidState), message)
        return ()

    def finished(self, state: ClassifierState) -> bool:
        return not (state.heart or state.lung or any(covid.cough_count for covid in state.covid.values()))


# For a file of one kind, which need not wait for the other kinds' models to load.


class ChestClassifier(ClassifierStage):
    inputs = (Topic.STREAMS_HEART, Topic.STREAMS_LUNG)


class HeartClassifier(ClassifierStage):
    inputs = (Topic.STREAMS_HEART,)


class LungClassifier(ClassifierStage):
    inputs = (Topic.STREAMS_LUNG,)


class CovidClassifier(ClassifierStage):
    inputs = (Topic.COUGH_VOTES,)


def _state_of(source: str, states: dict[str, T], new: Callable[[], T]) -> T:
    states[source] = states.pop(source) if source in states else new()
    if len(states) > MAX_SOURCES:
        del states[next(iter(states))]
    return states[source]
