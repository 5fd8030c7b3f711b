"""Cuts the sounds that the gate finds into pieces of at most 2 s. Positions count samples from the stream's start."""

from typing import NamedTuple

import msgspec

from wardbeat_core.arrays import Array
from wardbeat_core.messages.room import ROOM_RATE_HZ
from wardbeat_dsp.room.gate import FRAME, HOP, MUTED, QUIET, SOUND

PIECE = 2 * ROOM_RATE_HZ
CONTEXT = 80 * HOP
"""0.64 s from either neighbour, so that a cough across a join is heard whole."""
STILL_HERE = 10 * ROOM_RATE_HZ
_BEFORE, _AFTER = 32 * HOP, 50 * HOP
"""The silence kept around a sound. A shorter pause does not end it."""
_MIN_SOUND_FRAMES = 10


class Piece(NamedTuple):
    start: int
    end: int
    lead: int = 0
    tail: int = 0
    muted: bool = False


class Cutter(msgspec.Struct):
    position: int = FRAME - HOP
    """Where the last judged frame ends."""
    start: int | None = None
    """Of the piece being gathered."""
    lead: int = 0
    sound_end: int = 0
    sound_frames: int = 0
    cut_until: int = 0
    reported_at: int = 0
    muted: bool = True

    def needed_from(self) -> int:
        """Earlier samples will be in no piece."""
        return max(0, self.position - FRAME - _BEFORE if self.start is None else self.start - self.lead)


def cut(cutter: Cutter, verdicts: Array) -> list[Piece]:
    """The pieces that these frames complete. A long silence gives empty ones, to show that the microphone works."""
    listed = verdicts.tobytes()  # quicker to search and walk than an array
    end = cutter.position + len(verdicts) * HOP
    if cutter.start is None and SOUND not in listed and end - cutter.reported_at < STILL_HERE:  # most of the time
        cutter.position, cutter.muted = end, cutter.muted and QUIET not in listed
        return []
    pieces = []
    for verdict in listed:
        position = cutter.position = cutter.position + HOP
        if verdict != MUTED:
            cutter.muted = False
        if verdict == SOUND:
            if cutter.start is None:
                cutter.start = max(cutter.cut_until, position - FRAME - _BEFORE)
                cutter.lead = cutter.sound_frames = 0
            cutter.sound_end = position
            cutter.sound_frames += 1
        if cutter.start is None:
            if position - cutter.reported_at >= STILL_HERE:
                pieces.append(Piece(position, position, muted=cutter.muted))
                cutter.reported_at, cutter.muted = position, True
        elif position - cutter.sound_end >= _AFTER:
            pieces += close(cutter, position)
        elif position >= cutter.start + PIECE + CONTEXT:
            pieces.append(Piece(cutter.start, cutter.start + PIECE, cutter.lead, CONTEXT))
            cutter.start, cutter.lead, cutter.reported_at = cutter.start + PIECE, CONTEXT, position
    return pieces


def close(cutter: Cutter, end: int) -> list[Piece]:
    """Ends the sound in progress, if there is one. A click is dropped."""
    start, cutter.start = cutter.start, None
    if start is None or cutter.sound_frames < _MIN_SOUND_FRAMES:
        return []
    cutter.cut_until = cutter.reported_at = end
    cutter.muted = True
    join = min(end, start + PIECE)
    first = Piece(start, join, cutter.lead, end - join)
    return [first, Piece(join, end, CONTEXT)] if cutter.sound_end > join else [first]
