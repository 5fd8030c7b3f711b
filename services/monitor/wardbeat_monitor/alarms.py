"""The life of an alarm. Rules say what is present or over; everything that follows from that is here."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b

import msgspec

from wardbeat_core.clock import MINUTE_US, SECOND_US
from wardbeat_core.messages.alerts import Alarm, AlarmChange, Change, Priority
from wardbeat_core.messages.base import Message
from wardbeat_core.messages.commands import Patient
from wardbeat_monitor.timing import Moment, Streak

URGENCY: dict[Priority, int] = {"high": 0, "medium": 1, "low": 2}
ESCALATE_AFTER_US = {"high": MINUTE_US, "medium": 5 * MINUTE_US}
LONGEST_PAUSE_S = 900
EPISODE_GAP_US = 3 * MINUTE_US
"""After this long with no data, a condition that is still there is a new episode, and sounds again."""
BACKFILL_OVER_US = 10 * MINUTE_US
NEVER_US = 2**62

Values = dict[str, float | str | None]
Description = tuple[str, Values]
"""An alarm's message and values."""
Describe = Callable[[], Description]
"""Called only when an alarm is raised."""


@dataclass(frozen=True)
class Rule:
    name: str
    priority: Priority
    technical: bool = False
    raise_after_us: int = 0
    clear_after_us: int = 0
    subject: str = ""
    """Tells apart alarms of one rule that can be open together."""

    @cached_property
    def key(self) -> str:
        return self.name + self.subject


class Episode(msgspec.Struct):
    alarm: Alarm
    seen_us: int
    """When the condition was last there."""
    checked_us: int
    """When there was last data to judge it by."""
    since_us: int
    """On the ward's clock: when it began to sound or, if late, when its data last arrived."""
    interrupted: bool = False


class Book(msgspec.Struct):
    """By `Rule.key`, so it is bounded by the number of rules."""

    live: dict[str, Episode] = {}
    late: dict[str, Episode] = {}
    latched: dict[str, Episode] = {}
    previous_us: dict[str, tuple[int, int]] = {}
    """The span of each rule's last episode, which the same data sent again must not raise twice."""

    def unresolved(self) -> list[Episode]:
        return [*self.live.values(), *self.latched.values()]


class Alarms(msgspec.Struct):
    """One patient's alarms for the length of one message. Each change is appended to `outputs`."""

    book: Book
    patient: Patient
    outputs: list[Message]

    def concern(self, rule: Rule, streak: Streak) -> bool:
        """Whether `judge` could do anything. Nearly always it could not, and a rule can spare itself the rest."""
        return bool(streak.answer) or rule.key in self.book.live or rule.key in self.book.late

    def is_open(self, rule: Rule, at: Moment) -> bool:
        return self._episode(rule.key, at) is not None

    def judge(self, rule: Rule, streak: Streak, at: Moment, describe: Describe) -> None:
        """Raise once the streak has said True for long enough, and end once it has said False for long enough."""
        if streak.answer and streak.held_us >= rule.raise_after_us:
            self.present(rule, at.t_us - streak.held_us, at, describe, streak.gap_us)
        elif (self.book.live or self.book.late) and (episode := self._episode(rule.key, at)):
            self._check(episode, at, streak.gap_us)
            # Another source may still be seeing it.
            if streak.answer is False and min(streak.held_us, at.t_us - episode.seen_us) >= rule.clear_after_us:
                self.over(rule, at.t_us - streak.held_us, at)

    def present(self, rule: Rule, onset_us: int, at: Moment, describe: Describe, gap_us: int = NEVER_US) -> None:
        key = rule.key
        episode = self._episode(key, at)
        if episode is not None:
            self._check(episode, at, gap_us)
            if episode.interrupted:
                self._end(key, episode, episode.seen_us, at.t_us)
                episode = None
        if episode is None:
            first_us, last_us = self.book.previous_us.get(key, (NEVER_US, 0))
            if not first_us <= at.t_us < last_us:
                self._raise(rule, onset_us, at, describe)
            return
        episode.seen_us = max(episode.seen_us, at.t_us)
        alarm = episode.alarm
        if alarm.late and not at.late:
            alarm.late = False
            self.book.live[key] = self.book.late.pop(key)
            self._supersede(key, at.t_us)
            self._change(alarm, "current", at.t_us)
        if URGENCY[rule.priority] < URGENCY[alarm.priority]:
            alarm.priority, (alarm.message, alarm.values) = rule.priority, describe()
            alarm.acknowledged_by = alarm.acknowledged_us = alarm.paused_until_us = alarm.escalated_us = None
            episode.since_us = at.received_us
            self._change(alarm, "escalated", at.t_us)

    def over(self, rule: Rule, since_us: int, at: Moment) -> None:
        """The data shows that the condition has been gone since `since_us`."""
        episode = self._episode(rule.key, at)
        if episode is not None and at.t_us >= episode.seen_us:
            end_us = episode.seen_us if episode.interrupted else max(since_us, episode.seen_us)
            self._end(rule.key, episode, end_us, at.t_us)

    def acknowledge(self, alarm_id: str, by: str, t_us: int) -> None:
        for episode in self.book.unresolved():
            alarm = episode.alarm
            if alarm.id == alarm_id and alarm.acknowledged_us is None:
                alarm.acknowledged_by, alarm.acknowledged_us, alarm.paused_until_us = by, t_us, None
                self._change(alarm, "acknowledged", t_us, by)
                if alarm.end_us is not None:
                    self.book.latched = {key: other for key, other in self.book.latched.items() if other is not episode}
                    self._resolve(alarm, t_us, by)

    def pause(self, alarm_id: str, duration_s: int, by: str, t_us: int) -> None:
        for episode in self.book.unresolved():
            if episode.alarm.id == alarm_id and episode.alarm.acknowledged_us is None:
                episode.alarm.paused_until_us = t_us + min(duration_s, LONGEST_PAUSE_S) * SECOND_US
                self._change(episode.alarm, "paused", t_us, by)

    def tick(self, now_us: int) -> None:
        for episode in self.book.unresolved():
            alarm = episode.alarm
            if alarm.paused_until_us is not None and now_us >= alarm.paused_until_us:
                alarm.paused_until_us, episode.since_us = None, now_us
                self._change(alarm, "resumed", now_us)
            unanswered = alarm.acknowledged_us is None and alarm.paused_until_us is None
            overdue = now_us - episode.since_us >= ESCALATE_AFTER_US.get(alarm.priority, NEVER_US)
            if unanswered and overdue and alarm.escalated_us is None:
                alarm.escalated_us = now_us
                self._change(alarm, "escalated", now_us)
        for key, episode in list(self.book.late.items()):
            if now_us - episode.since_us >= BACKFILL_OVER_US:
                self._end(key, episode, episode.seen_us, now_us)

    def close_all(self, by: str, t_us: int) -> None:
        for episode in [*self.book.unresolved(), *self.book.late.values()]:
            if episode.alarm.end_us is None:
                episode.alarm.end_us = episode.seen_us
            self._resolve(episode.alarm, t_us, by)
        self.book.live, self.book.late, self.book.latched = {}, {}, {}

    def _episode(self, key: str, at: Moment) -> Episode | None:
        """The episode that data of this moment speaks of. Backfill from before a live alarm has no say in it."""
        live = self.book.live.get(key)
        if live is not None and (not at.late or at.t_us >= live.alarm.start_us):
            return live
        return self.book.late.get(key)

    def _check(self, episode: Episode, at: Moment, gap_us: int) -> None:
        distance_us = max(at.t_us - episode.checked_us, episode.alarm.start_us - at.t_us)
        episode.interrupted |= distance_us > max(gap_us, EPISODE_GAP_US)
        episode.checked_us = max(episode.checked_us, at.t_us)
        if episode.alarm.late:
            episode.since_us = at.received_us

    def _raise(self, rule: Rule, onset_us: int, at: Moment, describe: Describe) -> None:
        message, values = describe()
        alarm = Alarm(
            id=blake2b(f"{self.patient.id} {rule.key} {onset_us} {at.device_us}".encode(), digest_size=8).hexdigest(),
            patient_id=self.patient.id,
            rule=rule.name,
            priority=rule.priority,
            technical=rule.technical,
            message=message,
            values=values,
            start_us=onset_us,
            raised_us=at.t_us,
            late=at.late,
        )
        if not at.late:
            self._supersede(rule.key, at.t_us)
        (self.book.late if at.late else self.book.live)[rule.key] = Episode(alarm, at.t_us, at.t_us, at.received_us)
        self._change(alarm, "raised", at.t_us)

    def _supersede(self, key: str, t_us: int) -> None:
        """A new alarm takes over from the latched one of its rule, so that unanswered ones do not pile up."""
        if latched := self.book.latched.pop(key, None):
            self._resolve(latched.alarm, t_us)

    def _end(self, key: str, episode: Episode, end_us: int, t_us: int) -> None:
        alarm = episode.alarm
        del (self.book.late if alarm.late else self.book.live)[key]
        self.book.previous_us[key] = (alarm.start_us, end_us)
        alarm.end_us = end_us
        if alarm.priority == "high" and not (alarm.technical or alarm.late) and alarm.acknowledged_us is None:
            self.book.latched[key] = episode
            self._change(alarm, "ended", t_us)
        else:
            self._resolve(alarm, t_us)

    def _resolve(self, alarm: Alarm, t_us: int, by: str = "monitor") -> None:
        alarm.resolved_us, alarm.paused_until_us = t_us, None
        self._change(alarm, "resolved", t_us, by)

    def _change(self, alarm: Alarm, change: Change, t_us: int, by: str = "monitor") -> None:
        alarm.revision += 1
        alarm.ward, alarm.bed = self.patient.ward, self.patient.bed
        self.outputs.append(
            AlarmChange(patient_id=self.patient.id, source=by, t_us=t_us, change=change, alarm=copy(alarm))
        )
