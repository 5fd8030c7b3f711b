"""Room audio to segments: cancel noise if asked to, strip the silence, and cut what is left into pieces."""

from collections.abc import Sequence
from typing import Literal

import msgspec
import numpy as np

from wardbeat_core.arrays import Array, empty
from wardbeat_core.messages.base import Message
from wardbeat_core.messages.frames import AudioFrame
from wardbeat_core.messages.room import ROOM_RATE_HZ, RoomSegment
from wardbeat_core.settings import EnvSettings
from wardbeat_dsp.room.band_pass import band_pass, new_memory
from wardbeat_dsp.room.gate import Gate, judge_frames
from wardbeat_dsp.room.half import from_half, to_half
from wardbeat_dsp.room.pieces import Cutter, Piece, close, cut
from wardbeat_dsp.room.rls import Canceller, cancel_noise
from wardbeat_dsp.track import Block

Denoiser = Literal["none", "band_pass", "rls"]

_HEADROOM = 128.0
"""Audio is kept as float16, to halve the state. This gain keeps the faintest above its smallest numbers."""


class RoomSettings(EnvSettings):
    room_denoiser: Denoiser = "none"


class RoomState(msgspec.Struct):
    gate: Gate = msgspec.field(default_factory=Gate)
    cutter: Cutter = msgspec.field(default_factory=Cutter)
    audio: Array = msgspec.field(default_factory=empty)
    audio_start: int = 0
    band_memory: Array = msgspec.field(default_factory=new_memory)
    canceller: Canceller | None = None


class RoomFrontEnd:
    rate_hz = ROOM_RATE_HZ

    def __init__(self, denoiser: Denoiser | None = None) -> None:
        self._denoiser = denoiser or RoomSettings().room_denoiser
        samples = self._denoise(RoomState(), np.zeros(1, np.float32), None)  # These lines compile the loops.
        judge_frames(Gate(), samples)
        _for_sending(to_half(samples, gain=_HEADROOM))

    def new_state(self) -> RoomState:
        return RoomState()

    def process(self, state: RoomState, block: Block[AudioFrame]) -> Sequence[Message]:
        samples = self._denoise(state, block.samples, block.reference)
        state.audio = np.concatenate([state.audio, to_half(samples, gain=_HEADROOM)], dtype=np.float16)
        pieces = cut(state.cutter, judge_frames(state.gate, samples))
        if block.last:
            end = state.audio_start + len(state.audio)
            pieces += close(state.cutter, end) or [Piece(end, end, muted=state.cutter.muted)]
        segments = [_segment(state, block, piece, last=block.last and piece is pieces[-1]) for piece in pieces]
        keep_from = state.cutter.needed_from()
        state.audio, state.audio_start = state.audio[keep_from - state.audio_start :], keep_from
        return segments

    def _denoise(self, state: RoomState, samples: Array, reference: Array | None) -> Array:
        if self._denoiser == "band_pass":
            return band_pass(state.band_memory, samples, low_hz=150, high_hz=4000)
        if self._denoiser == "rls":
            state.canceller = state.canceller or Canceller()
            return cancel_noise(state.canceller, samples, reference)
        return samples


def _segment(state: RoomState, block: Block[AudioFrame], piece: Piece, *, last: bool) -> RoomSegment:
    frame = block.frame
    stored = state.audio[piece.start - piece.lead - state.audio_start : piece.end + piece.tail - state.audio_start]
    return RoomSegment(
        patient_id=frame.patient_id,
        source=frame.source,
        t_us=block.time_us(piece.start),
        samples=_for_sending(stored),
        lead=piece.lead,
        tail=piece.tail,
        muted=piece.muted,
        forced=frame.site == "cough",
        respiratory_condition=frame.respiratory_condition,
        fever_or_muscle_pain=frame.fever_or_muscle_pain,
        last=last,
    )


def _for_sending(stored: Array) -> Array:
    """int16 where that loses nothing, as from a 16-bit device at ROOM_RATE_HZ, since it halves the message."""
    counts = from_half(stored, gain=32_768 / _HEADROOM)
    whole = counts.astype(np.int16)
    return counts / 32_768 if np.count_nonzero(whole != counts) else whole
