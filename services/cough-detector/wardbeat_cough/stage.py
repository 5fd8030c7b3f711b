"""The wiring: every voter scores each room segment, and the selected detector marks its coughs."""

from collections.abc import Sequence
from typing import Literal

import msgspec
import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.clock import to_us
from wardbeat_core.errors import BadInput
from wardbeat_core.messages.base import Message
from wardbeat_core.messages.room import ROOM_RATE_HZ, Cough, CoughVotes, RoomSegment
from wardbeat_core.settings import EnvSettings
from wardbeat_core.spectral import to_float
from wardbeat_core.stage import Stage
from wardbeat_core.topics import Topic
from wardbeat_cough.features import HOP, mel_power
from wardbeat_cough.marks import MIN_SPACING_S, Mark, mark_bursts, own_marks
from wardbeat_cough.network import find_candidates, load_network
from wardbeat_cough.voters import VOTERS, Voters, majority

Detector = Literal["network", "vote"]

_MAX_SEGMENT_S = 30
_REMEMBERED_SOURCES = 16


class CoughSettings(EnvSettings):
    cough_detector: Detector = "network"


class CoughState(msgspec.Struct):
    latest_start_us: dict[str, int] = {}
    """Of each microphone's latest cough, since both pieces at a join may hear it."""


class CoughStage(Stage[CoughState]):
    name = "cough-detector"
    inputs = (Topic.SEGMENTS_ROOM,)
    state_type = CoughState

    def __init__(self, detector: Detector | None = None) -> None:
        self._voters = Voters()
        self._network = load_network() if (detector or CoughSettings().cough_detector) == "network" else None

    def process(self, state: CoughState, message: Message) -> Sequence[Message]:
        assert isinstance(message, RoomSegment)
        samples = _checked_samples(message)
        votes, marks = self._judge(message, samples)
        marks = _not_yet_reported(state, message, marks)
        own_s = (len(samples) - message.lead - message.tail) / ROOM_RATE_HZ
        spans = [samples[message.lead + _index(mark.start_s) : message.lead + _index(mark.end_s)] for mark in marks]
        verdict = CoughVotes(
            patient_id=message.patient_id,
            source=message.source,
            t_us=message.t_us,
            end_us=message.t_us + to_us(own_s),
            votes={voter: round(score, 4) for voter, score in votes.items()},
            coughs=[
                Cough(message.t_us + to_us(start_s), message.t_us + to_us(end_s), round(score, 4))
                for start_s, end_s, score in marks
            ],
            clip=np.concatenate(spans) if spans else None,
            muted=message.muted,
            forced=message.forced,
            respiratory_condition=message.respiratory_condition,
            fever_or_muscle_pain=message.fever_or_muscle_pain,
            last=message.last,
        )
        return [verdict]

    def _judge(self, segment: RoomSegment, samples: Array) -> tuple[dict[str, float], list[Mark]]:
        if not np.count_nonzero(segment.samples):
            return dict.fromkeys(VOTERS if self._network is None else (*VOTERS, "network"), 0.0), []
        mel = mel_power(samples)
        votes = self._voters.scores(mel[segment.lead // HOP : (len(samples) - segment.tail) // HOP + 1])
        if self._network is None:
            score = majority(votes)
            return votes, own_marks(mark_bursts(mel, score), segment) if score >= 0.5 else []
        candidates = own_marks(find_candidates(self._network, mel), segment)
        votes["network"] = max((mark.score for mark in candidates), default=0.0)
        return votes, [mark for mark in candidates if mark.score >= self._network.card.parameters["threshold"]]


def _checked_samples(segment: RoomSegment) -> Array:
    samples = to_float(segment.samples)
    in_range = segment.samples.dtype == np.int16 or (np.abs(samples) < 1e6).all()
    if samples.ndim != 1 or len(samples) > _MAX_SEGMENT_S * ROOM_RATE_HZ or not in_range:
        raise BadInput(f"A room segment must be one channel of finite audio, of at most {_MAX_SEGMENT_S} s.")
    if min(segment.lead, segment.tail) < 0 or segment.lead + segment.tail > len(samples):
        raise BadInput("A room segment's lead and tail must lie within its samples.")
    return samples


def _not_yet_reported(state: CoughState, segment: RoomSegment, marks: list[Mark]) -> list[Mark]:
    key = f"{segment.forced}/{segment.source}"
    if segment.lead and (latest_us := state.latest_start_us.get(key)) is not None:
        marks = [mark for mark in marks if abs(segment.t_us + to_us(mark.start_s) - latest_us) >= to_us(MIN_SPACING_S)]
    if marks:
        state.latest_start_us.pop(key, None)
        state.latest_start_us[key] = segment.t_us + to_us(marks[-1].start_s)
        state.latest_start_us = dict(list(state.latest_start_us.items())[-_REMEMBERED_SOURCES:])
    return marks


def _index(seconds: float) -> int:
    return round(seconds * ROOM_RATE_HZ)
