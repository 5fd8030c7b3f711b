"""Labels each second of a motion stream by the mode of the seven windows around it.

A call to the model costs far more than a window does. So windows wait while the votes already cast hold a majority,
which they could not overturn, and are then judged together. No label changes or comes later for it.
"""

import math
from pathlib import Path
from typing import Literal, get_args

import msgspec
import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.clock import SECOND_US
from wardbeat_core.errors import BadInput
from wardbeat_core.messages.frames import MotionFrame
from wardbeat_core.models import load_onnx
from wardbeat_monitor.motion.grid import CHANNELS, RATE_HZ, to_cells
from wardbeat_monitor.motion.methods import METHODS, MethodName, MotionSettings

Level = Literal["rest", "moderate", "intense"]
LEVELS: tuple[Level, ...] = get_args(Level)
SHORTEST_S = 2

_VOTES = 7
_MAJORITY = _VOTES // 2 + 1
_WAITING = -1
_GAP_US = SECOND_US
_RESENT_US = 10 * SECOND_US
"""Samples up to this much older than the latest were sent twice. Still older ones start a stretch of their own."""


class MotionSpan(msgspec.Struct):
    start_us: int
    end_us: int
    level: Level


class _Stretch(msgspec.Struct):
    start_us: int
    latest_us: int
    carried: Array
    cells: Array
    """The last window, any before it that wait for their vote, and what has come since."""
    cell_count: int = 0
    votes: list[int] = []
    """Of the last windows: an index into LEVELS, or _WAITING."""
    labelled_s: int = 0


class MotionState(msgspec.Struct):
    stretch: _Stretch | None = None


class MotionClassifier:
    def __init__(self, method: MethodName | None = None, folder: Path = Path(__file__).parents[1] / "models") -> None:
        self.method = METHODS[method or MotionSettings().activity_method]
        self.model = load_onnx(folder, self.method.model, features=self.method.card_features(), inputs=["features"])
        times_us = np.arange(3 * RATE_HZ) * SECOND_US // RATE_HZ
        still = np.zeros((len(times_us), 3), np.float32)
        compiling = MotionFrame(patient_id="", source="", t_us=0, times_us=times_us, accel_ms2=still, last=True)
        self.push(MotionState(), compiling)

    def push(self, state: MotionState, frame: MotionFrame) -> list[MotionSpan]:
        """Spans of one second, 6 s behind the samples. A gap or `frame.last` releases the rest."""
        spans = []
        for times_us, values in _unbroken_runs(frame):
            first_us = int(times_us[0])
            if state.stretch and not -_RESENT_US <= first_us - state.stretch.latest_us <= _GAP_US:
                spans += self.finish(state)
            if state.stretch is None:
                carried = np.stack([values[0], np.zeros(CHANNELS)])
                state.stretch = _Stretch(first_us, first_us, carried, np.zeros((0, CHANNELS), np.float32))
            elif first_us < state.stretch.latest_us:
                new = np.searchsorted(times_us, state.stretch.latest_us, "right")
                times_us, values = times_us[new:], values[new:]
            if len(times_us):
                spans += self._extend(state.stretch, times_us, values)
        return spans + self.finish(state) if frame.last else spans

    def finish(self, state: MotionState) -> list[MotionSpan]:
        stretch, state.stretch = state.stretch, None
        if stretch is None or stretch.cell_count < 0.9 * SHORTEST_S * RATE_HZ:
            return []
        stretch.votes = stretch.votes or self._votes([stretch.cells])
        spans = _label(stretch, -(-(stretch.latest_us - stretch.start_us) // SECOND_US))
        spans[-1].end_us = stretch.latest_us
        return spans

    def _extend(self, stretch: _Stretch, times_us: Array, values: Array) -> list[MotionSpan]:
        added = to_cells(times_us - stretch.start_us, values, stretch.latest_us - stretch.start_us, stretch.carried)
        cells = np.concatenate((stretch.cells, added))
        seconds_before = stretch.cell_count // RATE_HZ
        stretch.latest_us, stretch.cell_count = int(times_us[-1]), stretch.cell_count + len(added)
        window_s, spans = self.method.window_s, []
        for second in range(max(seconds_before + 1, window_s), stretch.cell_count // RATE_HZ + 1):
            stretch.votes = votes = [*stretch.votes[1 - _VOTES :], _WAITING]
            if votes.count(_mode(votes)) < _MAJORITY:
                self._judge_waiting(votes, cells[: len(cells) - (stretch.cell_count - second * RATE_HZ)])
            if len(votes) == _VOTES:
                spans += _label(stretch, second - (window_s + _VOTES) // 2)
        stretch.cells = cells[-(window_s + stretch.votes.count(_WAITING)) * RATE_HZ :]
        return spans

    def _judge_waiting(self, votes: list[int], cells: Array) -> None:
        """`cells` end with the last window."""
        waiting, size = votes.count(_WAITING), self.method.window_s * RATE_HZ
        ends = range(len(cells) - (waiting - 1) * RATE_HZ, len(cells) + 1, RATE_HZ)
        votes[-waiting:] = self._votes([cells[end - size : end] for end in ends])

    def _votes(self, windows: list[Array]) -> list[int]:
        features = np.concatenate([self.method.describe(cells) for cells in windows])
        votes: list[int] = self.model.run(features=features)[0].tolist()
        return votes


def _mode(votes: list[int]) -> int:
    return max(range(len(LEVELS)), key=votes.count)


def _label(stretch: _Stretch, until_s: int) -> list[MotionSpan]:
    level, seconds = LEVELS[_mode(stretch.votes)], range(stretch.labelled_s, until_s)
    stretch.labelled_s, start_us = until_s, stretch.start_us
    return [MotionSpan(start_us + second * SECOND_US, start_us + (second + 1) * SECOND_US, level) for second in seconds]


def _unbroken_runs(frame: MotionFrame) -> list[tuple[Array, Array]]:
    """The times and the values of the frame's samples, cut at each gap."""
    times_us, accel, gyro = frame.times_us.astype(np.int64, copy=False), frame.accel_ms2, frame.gyro_rads
    if times_us.ndim != 1 or accel.shape != (len(times_us), 3) or (gyro is not None and gyro.shape != accel.shape):
        raise BadInput("A motion frame needs x, y and z for each of its times.")
    listed_us = times_us.tolist()  # for a second's samples, a list is quicker than an array
    if listed_us != sorted(listed_us) or not math.isfinite(sum(accel.ravel().tolist())):
        raise BadInput("A motion frame needs finite accelerations and ascending times.")
    if not listed_us:
        return []
    values = np.empty((len(times_us), CHANNELS))
    values[:, :3], values[:, 3:] = accel, np.nan if gyro is None else gyro
    if listed_us[-1] - listed_us[0] <= _GAP_US:
        return [(times_us, values)]
    gaps = np.flatnonzero(np.diff(times_us) > _GAP_US) + 1
    return list(zip(np.split(times_us, gaps), np.split(values, gaps), strict=True))
