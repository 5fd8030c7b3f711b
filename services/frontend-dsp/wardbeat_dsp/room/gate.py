"""Tells sound from silence by each frame's standard deviation (Salamea Palacios et al. 2023).

The source compares it with the whole recording's mean. A stream has none, so here it is a running noise floor. All
limits are ratios, which makes the recording's level irrelevant.
"""

import msgspec
import numpy as np

from wardbeat_core.arrays import Array, empty
from wardbeat_core.jit import jit, jit_fast
from wardbeat_dsp.room.band_pass import band_pass, new_memory

FRAME = 512
HOP = 128
MUTED, QUIET, SOUND = 0, 1, 2

_OPEN_DB, _CLOSE_DB = 7.0, 4.0
_FALL_DB, _RISE_DB = 0.5, 0.024
"""Per hop: the floor falls by 60 dB a second, and rises by 3."""
_DIGITAL_SILENCE_DB = -170.0
_SETTLING_HOPS = 100


class Gate(msgspec.Struct):
    memory: Array = msgspec.field(default_factory=new_memory)
    pending: Array = msgspec.field(default_factory=empty)
    tracker: Array = msgspec.field(default_factory=lambda: np.array([np.inf, 0, 0]))
    """The floor in dB, how many hops have been heard since digital silence, and whether the gate is open."""


def judge_frames(gate: Gate, samples: Array) -> Array:
    """MUTED, QUIET or SOUND for each frame that `samples` completes. Frame i starts at sample i * HOP of the stream."""
    # Rumble and hiss would hide a cough, whose energy lies between them.
    buffer = np.concatenate([gate.pending, band_pass(gate.memory, samples, low_hz=250, high_hz=4000)])
    verdicts = _judge(gate.tracker, buffer)
    gate.pending = buffer[len(verdicts) * HOP :]
    return verdicts


@jit_fast
def _hop_power(samples: Array) -> Array:
    power = np.empty(len(samples) // HOP)
    for index in range(len(power)):
        hop, total = samples[index * HOP : (index + 1) * HOP], 0.0
        for offset in range(HOP):
            total += np.float64(hop[offset]) ** 2
        power[index] = total / HOP
    return power


@jit
def _judge(tracker: Array, samples: Array) -> Array:
    hop_power = _hop_power(samples)
    floor_db, heard, is_open = tracker[0], tracker[1], tracker[2] > 0
    hops = FRAME // HOP
    verdicts = np.empty(max(0, len(hop_power) - hops + 1), np.int8)
    for index in range(len(verdicts)):
        power = 0.0
        for hop in range(index, index + hops):
            power += hop_power[hop]
        level_db = 10 * np.log10(power / hops + 1e-30)
        if level_db < _DIGITAL_SILENCE_DB:  # says nothing about the room, so the floor stays
            heard, is_open, verdicts[index] = 0, False, MUTED
            continue
        heard = min(heard + 1, _SETTLING_HOPS)
        if np.isfinite(floor_db):
            floor_db += max(-_FALL_DB, min(_RISE_DB, level_db - floor_db))
        elif heard > hops:
            floor_db = level_db
        # A stream may start with a cough, which would pass for the floor: listen until the floor has settled.
        is_open = heard < _SETTLING_HOPS or level_db > floor_db + (_CLOSE_DB if is_open else _OPEN_DB)
        verdicts[index] = SOUND if is_open else QUIET
    tracker[0], tracker[1], tracker[2] = floor_db, heard, is_open
    return verdicts
