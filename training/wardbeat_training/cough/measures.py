"""Runs recordings through the front end, and scores the coughs found in them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.clock import SECOND_US
from wardbeat_core.messages.frames import AudioFrame
from wardbeat_core.messages.room import ROOM_RATE_HZ, RoomSegment
from wardbeat_core.spectral import to_float
from wardbeat_cough.features import mel_power
from wardbeat_cough.marks import MIN_SPACING_S, Mark, mark_bursts, own_marks
from wardbeat_dsp.room.front_end import RoomFrontEnd
from wardbeat_dsp.sensors import feed
from wardbeat_training.cough.clips import has_cough
from wardbeat_training.datasets.manifest import Row
from wardbeat_training.scoring import Matches, f1, match_times, with_interval

TOLERANCE_S = 0.25
_UNMATCHED_SOURCE = "covid19cough"
"""It has no other sounds from its channel, so finding its clips proves little."""


@dataclass(frozen=True)
class Heard:
    row: Row
    duration_s: float
    marks: list[Mark]

    def above(self, threshold: float) -> "Heard":
        return Heard(self.row, self.duration_s, [mark for mark in self.marks if mark.score >= threshold])


def segments(front_end: RoomFrontEnd, samples: Array, **fields: Any) -> Iterator[RoomSegment]:
    """Of one whole recording, timed from 0. `fields` go to its frame."""
    frame = AudioFrame(
        patient_id="",
        source="",
        t_us=0,
        run="",
        offset=0,
        rate_hz=ROOM_RATE_HZ,
        samples=samples,
        last=True,
        **{"site": "room", **fields},
    )
    return (message for message in feed({}, "", frame, front_end) if isinstance(message, RoomSegment))


def marks_by(find: Callable[[Array], list[Mark]], front_end: RoomFrontEnd, samples: Array) -> list[Mark]:
    """What `find` marks in the mel spectrum of each piece, timed from the recording's start."""
    kept: list[Mark] = []
    for segment in segments(front_end, samples):
        offset_s = segment.t_us / SECOND_US
        for start_s, end_s, score in own_marks(find(mel_power(to_float(segment.samples))), segment):
            if not kept or offset_s + start_s - kept[-1].start_s >= MIN_SPACING_S:
                kept.append(Mark(offset_s + start_s, offset_s + end_s, score))
    return kept


def loud_bursts(samples: Array) -> list[Mark]:
    """The trivial baseline, for which every sudden loud sound is a cough."""
    return marks_by(lambda mel: mark_bursts(mel, 1), RoomFrontEnd("none"), samples)


def match(marks: Sequence[Mark], spans_s: Sequence[Sequence[Any]]) -> Matches:
    found, true = ([(span[0] + span[1]) / 2 for span in spans] for spans in (marks, spans_s))
    return match_times(found, true, tolerance_s=TOLERANCE_S)


def event_f1(heard: Sequence[Heard]) -> float:
    return f1([match(item.marks, item.row.events) for item in heard])


def share_found(heard: Sequence[Heard]) -> float:
    return float(np.mean([bool(item.marks) for item in heard]))


def per_hour(heard: Sequence[Heard]) -> float:
    return 3600 * sum(len(item.marks) for item in heard) / sum(item.duration_s for item in heard)


MEASURES: dict[str, tuple[Callable[[Sequence[Heard]], float], Callable[[Row], bool]]] = {
    "f1_per_cough": (event_f1, lambda row: bool(row.events)),
    "cough_clips_found": (share_found, lambda row: has_cough(row) and row["source"] != _UNMATCHED_SOURCE),
    "false_per_hour": (per_hour, lambda row: not has_cough(row)),
    "false_per_hour_in_speech": (per_hour, lambda row: not has_cough(row) and row["label"] == "speech"),
}


def figures(heard: Sequence[Heard], *, intervals: bool = True) -> dict[str, Any]:
    """Each measure that these recordings allow."""
    result: dict[str, Any] = {}
    for name, (measure, applies) in MEASURES.items():
        if items := [item for item in heard if applies(item.row)]:
            subjects = [item.row.subject for item in items]
            result[name] = with_interval(measure, items, subjects, draws=200) if intervals else round(measure(items), 4)
    return result


def recording_score(piece_scores: Sequence[float]) -> float:
    """As published, a recording is a cough if one of two pieces is, or most of three or more."""
    ranked = sorted(piece_scores, reverse=True) or [0.0]
    return ranked[0 if len(ranked) <= 2 else len(ranked) // 2]


def confusion_figures(labels: Array, calls: Array) -> dict[str, float]:
    hits = int((labels & calls).sum())
    return {
        "accuracy": round(float((labels == calls).mean()), 4),
        "precision": round(hits / max(1, int(calls.sum())), 4),
        "recall": round(hits / max(1, int(labels.sum())), 4),
        "f1": round(2 * hits / max(1, int(calls.sum() + labels.sum())), 4),
    }
