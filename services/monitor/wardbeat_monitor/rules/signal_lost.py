"""A sensor that was reporting has stopped, or keeps sending only old data."""

import msgspec

from wardbeat_core.clock import MINUTE_US, SECOND_US
from wardbeat_monitor.alarms import Alarms, Description, Rule
from wardbeat_monitor.records import SensorKind
from wardbeat_monitor.rules import poor_signal
from wardbeat_monitor.timing import Cadence, Moment

# The least silence that is a loss, and how long a sensor must have run first: a stethoscope is also held on briefly.
# Step counters are not here, as many are silent while the patient is still.
WATCHED: dict[SensorKind, tuple[str, int, int]] = {
    "ecg": ("ECG", 30 * SECOND_US, 0),
    "wearable": ("wearable", 30 * SECOND_US, 0),
    "motion": ("accelerometer", 4 * MINUTE_US, 0),
    "chest": ("chest microphone", MINUTE_US, 2 * MINUTE_US),
    "room": ("room microphone", 2 * MINUTE_US, 2 * MINUTE_US),
}
RULES = {kind: Rule("signal_lost", "medium" if kind == "ecg" else "low", True, subject=kind) for kind in WATCHED}
MISSED_REPORTS = 3
BAND_SKIPS = 15
"""A wrist band that reports every 5 s often skips a minute, and comes back by itself."""
ONLY_LATE_FOR_US = 5 * MINUTE_US
RETIRE_AFTER_US = 15 * MINUTE_US
_SHORTEST_TIMEOUT_US = min(least_us for _, least_us, _ in WATCHED.values())
_PULSE: tuple[SensorKind, ...] = ("ecg", "wearable")


class Contact(msgspec.Struct):
    """What has been heard from one kind of sensor. Any device of that kind will do."""

    source: str
    t_us: int
    since_us: int
    """The start of the present unbroken run."""
    reason: str | None = None
    """Why its latest report held no reading."""
    live_us: int | None = None
    """When data last arrived on time."""
    late_us: tuple[int, int] | None = None
    """From when to when only late data has been arriving."""
    reports: Cadence = msgspec.field(default_factory=Cadence)
    arrivals: Cadence = msgspec.field(default_factory=Cadence)
    """Slower than `reports` if the device sends in batches."""
    lost: bool = False
    ended: bool = False
    """It was removed on purpose."""

    def timeout_us(self, kind: SensorKind) -> int:
        least_us = WATCHED[kind][1] if kind in WATCHED else 5 * MINUTE_US
        if kind == "wearable":
            least_us = max(least_us, min(BAND_SKIPS * self.reports.usual_us, 3 * MINUTE_US))
        return max(least_us, MISSED_REPORTS * max(self.reports.usual_us, self.arrivals.usual_us))

    def overdue(self, kind: SensorKind, silent_us: int) -> bool:
        return silent_us > _SHORTEST_TIMEOUT_US and silent_us > self.timeout_us(kind)

    def watched(self, kind: SensorKind) -> bool:
        return kind in WATCHED and not self.ended and self.t_us - self.since_us >= WATCHED[kind][2]


def heard(
    contacts: dict[SensorKind, Contact], kind: SensorKind, source: str, reason: str | None, at: Moment, alarms: Alarms
) -> None:
    contact = contacts.get(kind)
    if contact is None:
        contact = contacts[kind] = Contact(source, at.t_us, at.t_us)
        if kind != "wearable":
            contact.reports.usual_us = SECOND_US
        contact.arrivals.usual_us = SECOND_US
    if at.t_us >= contact.t_us:
        if contact.overdue(kind, at.t_us - contact.t_us):
            if contact.watched(kind) and not contact.lost and not _same_loss(contacts, kind):
                _record_gap(contact, kind, at, alarms)
            if not contact.lost:
                contact.since_us = at.t_us
        contact.source, contact.t_us, contact.reason, contact.ended = source, at.t_us, reason, False
        contact.reports.observe(at.t_us)
    if at.late:
        first_us, last_us = contact.late_us or (0, 0)
        unbroken = at.received_us - last_us <= ONLY_LATE_FOR_US
        contact.late_us = (first_us if unbroken else at.received_us, at.received_us)
        return
    if contact.live_us is None or at.received_us - contact.live_us > SECOND_US // 2:
        contact.arrivals.observe(at.received_us)
    contact.live_us, contact.late_us = max(contact.live_us or 0, at.received_us), None
    if contact.lost:
        contact.lost = False
        alarms.over(RULES[kind], at.received_us, Moment(at.received_us, at.received_us, at.received_us))


def tick(contacts: dict[SensorKind, Contact], now_us: int, alarms: Alarms) -> None:
    for kind, contact in contacts.items():
        if contact.lost:
            _retire(contacts, kind, now_us, alarms)
            continue
        since_us = _silent_since(contact)
        if not since_us or now_us - since_us < _SHORTEST_TIMEOUT_US:
            continue
        if contact.watched(kind) and not _same_loss(contacts, kind):
            _raise_if_due(contact, kind, since_us, now_us, alarms)


def _silent_since(contact: Contact) -> int | None:
    """Backfill alone does not start the watch, unless it goes on and on: then the device's clock is slow."""
    if contact.live_us is None and contact.late_us and contact.late_us[1] - contact.late_us[0] >= ONLY_LATE_FOR_US:
        return contact.late_us[0]
    return contact.live_us


def _raise_if_due(contact: Contact, kind: SensorKind, since_us: int, now_us: int, alarms: Alarms) -> None:
    due_us = since_us + contact.timeout_us(kind)
    if now_us >= due_us:
        contact.lost = True
        alarms.present(RULES[kind], since_us, Moment(due_us, due_us, now_us), lambda: _describe(contact, kind))
        if poor := poor_signal.BY_SENSOR.get(kind):
            alarms.over(poor, since_us, Moment(due_us, due_us, now_us))  # one alarm for one sensor


def _record_gap(contact: Contact, kind: SensorKind, at: Moment, alarms: Alarms) -> None:
    """A gap that is only seen afterwards, in a file or in backfill, enters the history."""
    due_us = contact.t_us + contact.timeout_us(kind)
    alarms.present(
        RULES[kind], contact.t_us, Moment(due_us, due_us, at.received_us, True), lambda: _describe(contact, kind, True)
    )
    alarms.over(RULES[kind], at.t_us, Moment(at.t_us, at.t_us, at.received_us, True))


def _same_loss(contacts: dict[SensorKind, Contact], kind: SensorKind) -> bool:
    """A band that measures both pulse and motion is lost once."""
    pulse = contacts.get("wearable")
    return kind == "motion" and pulse is not None and pulse.lost and pulse.source == contacts[kind].source


def _retire(contacts: dict[SensorKind, Contact], kind: SensorKind, now_us: int, alarms: Alarms) -> None:
    """An acknowledged loss is taken as a removal after a while, but never that of the last heart-rate sensor."""
    episode = alarms.book.live.get(RULES[kind].key)
    acknowledged_us = episode.alarm.acknowledged_us if episode else None
    pulse = any(other in contacts and contacts[other].watched(other) and not contacts[other].lost for other in _PULSE)
    if acknowledged_us and now_us - acknowledged_us >= RETIRE_AFTER_US and (pulse or kind not in _PULSE):
        contacts[kind].lost, contacts[kind].ended = False, True
        alarms.over(RULES[kind], now_us, Moment(now_us, now_us, now_us))


def _describe(contact: Contact, kind: SensorKind, past: bool = False) -> Description:
    name = WATCHED[kind][0]
    only_late = contact.late_us and not past
    message = f"Only old data from the {name}: check its clock" if only_late else f"No signal from the {name}"
    return message, {"sensor": kind, "device": contact.source, "limit_s": contact.timeout_us(kind) / SECOND_US}
