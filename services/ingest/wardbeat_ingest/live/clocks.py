"""Moves a device's times onto the server's clock. Pure: streams.py stores what is decided here.

A frame's time is its device time plus a shift. A shift holds from one sequence number on, so a frame that is sent
again keeps its time. A late frame alone proves nothing, since it may be part of a backlog: only lateness that lasts,
or a clock that runs backwards, moves the shift.
"""

from dataclasses import dataclass, field

import msgspec

from wardbeat_core.clock import MILLISECOND_US, SECOND_US

TRUSTED_US = 3 * SECOND_US
"""A clock this close to the server's is left alone."""
DRIFT_US = 400 * MILLISECOND_US
"""Any other is corrected in steps of about this size, which frontend-dsp follows without a break."""
PATIENCE_US = 5 * SECOND_US
STATED_PATIENCE_US = 60 * SECOND_US
"""A backlog that is sent at once states one moment throughout, so it seems later and later until all of it is in."""
STATED_JUMP_US = 30 * SECOND_US
WAVE_AHEAD_US = 30 * SECOND_US
"""A wave may run this far ahead while its device empties a buffer, since a correction would cut it in two."""


class Sighting(msgspec.Struct, frozen=True):
    seq: int
    device_us: int
    """The device's clock when it sent the frame, or else when the frame ended."""
    received_us: int
    stated: bool
    """Whether the device said what its clock showed."""
    wave: bool


@dataclass(slots=True)
class _Doubt:
    first: Sighting
    first_error_us: int
    least_error_us: int
    frames: int = 1


@dataclass(slots=True)
class DeviceClock:
    shifts_us: dict[int, int] = field(default_factory=dict)
    """By the sequence number from which each holds, in ascending order."""
    previous: Sighting | None = None
    doubt: _Doubt | None = None

    def shift_us(self, seq: int) -> int:
        for start in reversed(self.shifts_us):
            if start <= seq:
                break
        return self.shifts_us[start]

    def agrees(self, seen: Sighting) -> bool:
        if not self.shifts_us:
            return False
        shift_us = self.shift_us(seen.seq)
        return abs(seen.received_us - seen.device_us - shift_us) <= (DRIFT_US if shift_us else TRUSTED_US)

    def observe(self, seen: Sighting) -> int | None:
        """The shift that must hold from this frame on, if the present one will not do."""
        previous, self.previous = self.previous, seen
        if self.agrees(seen):
            self.doubt = None
            return None
        skew_us = seen.received_us - seen.device_us
        if self.shifts_us:
            error_us = skew_us - self.shift_us(seen.seq)
            if not _has_jumped(previous, seen, error_us):
                lasting_us = self._lasting_error_us(seen, error_us)
                if lasting_us is None:
                    return None
                skew_us += lasting_us - error_us
        self.doubt = None
        return 0 if abs(skew_us) <= TRUSTED_US else skew_us

    def _lasting_error_us(self, seen: Sighting, error_us: int) -> int | None:
        """The quickest frame's error, as it has the least of the network's delay in it."""
        doubt = self.doubt
        if (
            doubt is None
            or seen.seq <= doubt.first.seq  # sent again
            or error_us < doubt.first_error_us - SECOND_US  # catching up
        ):
            self.doubt = _Doubt(seen, error_us, error_us)
            return None
        doubt.frames += 1
        doubt.least_error_us = min(doubt.least_error_us, error_us)
        patience_us = STATED_PATIENCE_US if seen.stated and error_us > 0 else PATIENCE_US
        settled = doubt.frames >= 3 and seen.received_us - doubt.first.received_us >= patience_us
        return doubt.least_error_us if settled else None


def _has_jumped(previous: Sighting | None, seen: Sighting, error_us: int) -> bool:
    ran_backwards = previous is not None and seen.seq > previous.seq and seen.device_us < previous.device_us - SECOND_US
    in_the_future = error_us < -(WAVE_AHEAD_US if seen.wave else TRUSTED_US)
    return ran_backwards or in_the_future or (seen.stated and error_us > STATED_JUMP_US)
