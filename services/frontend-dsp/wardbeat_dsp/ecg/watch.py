"""Decides, step by step, which beats there were and what state the signal is in."""

import msgspec

from wardbeat_core.arrays import Array
from wardbeat_core.messages.ecg import EcgSignal
from wardbeat_dsp.ecg import faults
from wardbeat_dsp.ecg.beats import WINDOW, BeatState, Peak, View, accept, confidence, propose
from wardbeat_dsp.ecg.fibrillation import fibrillating
from wardbeat_dsp.ecg.filters import RATE_HZ
from wardbeat_dsp.ecg.rhythm import Rhythm, add_beat

ASYSTOLE_S = 4
_LOOK_AHEAD = round(0.3 * RATE_HZ)
_LOOK_AGAIN = round(0.1 * RATE_HZ)
"""A peak may move a little between two windows, and must not fall between them."""
_FIRST_LOOK = 2 * RATE_HZ
"""With less, a T wave whose QRS came before the start could pass for a beat."""
_BEAT_OVER = round(1.5 * RATE_HZ)
_CLEAR, _DOUBTFUL = 0.9, 0.5
_FIBRILLATION_STEPS = 4
_FAINTEST_FIBRILLATION = 0.03


class Watch(msgspec.Struct):
    """Indices count the filtered samples of the stretch."""

    signal: EcgSignal = "starting"
    quality: float = 0.0
    decided: int = 0
    blind_until: int = 0
    """The end of the last step in which the lead was off or saturated."""
    usable_since: int = 0
    quiet: int = 0
    """How many usable samples there have been since the latest beat."""
    longest_pause_s: float = 0.0
    fibrillation_steps: int = 0
    healthy: faults.Healthy | None = None
    beats: BeatState = msgspec.field(default_factory=BeatState)
    rhythm: Rhythm = msgspec.field(default_factory=Rhythm)


def step(watch: Watch, raw: Array, view: View, end: int, *, lead_off: bool, in_mv: bool, last: bool) -> list[float]:
    """The indices of the new beats. `raw` and `view` hold the latest samples, up to the index `end`."""
    height = watch.beats.height
    saturated = faults.is_saturated(raw, height, watch.healthy, in_mv=in_mv)
    if lead_off or (saturated and end < _FIRST_LOOK):
        return _blind(watch, "lead_off" if lead_off else "saturated", end)
    if end < _FIRST_LOOK and not (last and end >= RATE_HZ):
        return []
    level, peaks = view.level, propose(view, end, watch.beats.lean)
    if watch.blind_until > end - WINDOW:
        peaks = [peak for peak in peaks if peak.at >= watch.blind_until]
    fibrillation = _fibrillation(watch, level, peaks, (height or float(in_mv)) * _FAINTEST_FIBRILLATION)
    if saturated and not fibrillation:
        return _blind(watch, "saturated", end)

    until = end if last else end - _LOOK_AHEAD
    # The peaks at the window's edges are cut off, and say nothing of the signal.
    watch.quality = confidence(peaks, end - WINDOW + _LOOK_AHEAD, end - _LOOK_AHEAD)
    overdue = until - max(watch.beats.latest, 0) > _BEAT_OVER
    doubtful = watch.quality < _DOUBTFUL
    noisy = (overdue or doubtful) and faults.is_noisy(
        raw[-_BEAT_OVER:], level[-_BEAT_OVER:], height, watch.healthy, in_mv=in_mv
    )
    after = watch.decided - _LOOK_AGAIN
    beats = (
        [] if fibrillation else accept(watch.beats, peaks, after, until, usual_height=height, noisy=noisy and overdue)
    )
    for beat in beats:
        _note_pause(watch, beat.at)
        add_beat(watch.rhythm, beat.at / RATE_HZ)
        watch.quiet = 0
    if fibrillation or (noisy and (doubtful or not beats)):
        _unusable(watch, "fibrillation" if fibrillation else "interference", until)
    else:
        watch.quiet += until - max(watch.decided, int(watch.beats.latest))
        _note_pause(watch, until)
        watch.signal = _usable_signal(watch, raw, until)
        if beats and watch.quality >= _CLEAR and end % (2 * RATE_HZ) < RATE_HZ:
            watch.healthy = faults.describe(raw)
    watch.decided = until
    return [beat.at for beat in beats]


def _fibrillation(watch: Watch, level: Array, peaks: list[Peak], least_rms: float) -> bool:
    """It must last before it counts, and a moment's doubt does not end it."""
    seen = len(level) >= WINDOW - RATE_HZ // 2 and fibrillating(level, peaks, least_rms=least_rms)
    watch.fibrillation_steps = max(0, min(2 * _FIBRILLATION_STEPS, watch.fibrillation_steps + (1 if seen else -1)))
    return watch.fibrillation_steps >= _FIBRILLATION_STEPS


def _blind(watch: Watch, signal: EcgSignal, end: int) -> list[float]:
    watch.blind_until = watch.decided = end
    watch.quiet = 0
    _unusable(watch, signal, end)
    return []


def _unusable(watch: Watch, signal: EcgSignal, until: int) -> None:
    watch.signal, watch.usable_since = signal, until
    watch.rhythm.previous_s = None


def _note_pause(watch: Watch, until: float) -> None:
    since_s = watch.usable_since / RATE_HZ if watch.rhythm.previous_s is None else watch.rhythm.previous_s
    watch.longest_pause_s = max(watch.longest_pause_s, until / RATE_HZ - since_s)


def _usable_signal(watch: Watch, raw: Array, until: int) -> EcgSignal:
    if until - max(watch.beats.latest, watch.usable_since) >= ASYSTOLE_S * RATE_HZ:
        height = watch.beats.height
        return "flat" if height is None or faults.may_be_detached(raw, height, watch.healthy) else "no_beats"
    if watch.quiet >= 1.5 * ASYSTOLE_S * RATE_HZ:  # bursts of noise must not hide a standstill for ever
        return "flat"
    # After a fault, it takes a beat to show that all is well again.
    return "ok" if watch.rhythm.previous_s is not None else watch.signal
