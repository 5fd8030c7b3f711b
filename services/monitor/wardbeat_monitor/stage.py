"""Fuses a patient's vitals, activity and findings into their state and their alarms."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any
from zlib import crc32
from zoneinfo import ZoneInfo

from wardbeat_core.clock import MILLISECOND_US, SECOND_US
from wardbeat_core.errors import BadInput
from wardbeat_core.messages import commands
from wardbeat_core.messages.alerts import AlarmChange
from wardbeat_core.messages.base import Message
from wardbeat_core.messages.ecg import EcgReading, EcgWaves
from wardbeat_core.messages.findings import CovidFinding, HeartFinding, LungFinding
from wardbeat_core.messages.frames import HeartRateFrame, MotionFrame, StepsFrame
from wardbeat_core.messages.room import CoughVotes
from wardbeat_core.messages.vitals import Rate, SpotCheck
from wardbeat_core.registry.donations import DONOR_PREFIX
from wardbeat_core.stage import Stage, Write
from wardbeat_core.topics import Topic
from wardbeat_monitor import layout, review
from wardbeat_monitor.baseline import Measurement
from wardbeat_monitor.inputs import breathing, findings, heart, movement, spot_checks
from wardbeat_monitor.motion.classifier import MotionClassifier
from wardbeat_monitor.paging import PagerSettings, queue_writes
from wardbeat_monitor.projection import writes_for
from wardbeat_monitor.records import Closed, DonorResult, LearningUpdate, TrimLogs
from wardbeat_monitor.rules import signal_lost
from wardbeat_monitor.snapshot import snapshot
from wardbeat_monitor.state import MonitorState, Stay, Step
from wardbeat_monitor.timing import DISCHARGE_REMEMBERED_US

SNAPSHOT_EVERY_US = 700 * MILLISECOND_US
"""Under a second, since ticks come only about once a second."""
SNAPSHOT_WITHOUT_TICKS_US = 2 * SECOND_US
TRENDS_EVERY_US = 10 * SECOND_US
TRIM_LOGS_EVERY_US = 60 * TRENDS_EVERY_US
_FROM_STAFF = (commands.Command, SpotCheck)


class MonitorStage(Stage[MonitorState]):
    name = "monitor"
    inputs = (Topic.VITALS, Topic.RAW_WEARABLE, Topic.FINDINGS, Topic.COUGH_VOTES, Topic.COMMANDS)
    state_type = MonitorState
    idle_expiry_s = layout.ALARMS_S

    def __init__(self) -> None:
        self._pager = PagerSettings()
        self._handlers: dict[type[Message], Callable[[Step, Any], None]] = {
            HeartRateFrame: heart.on_wearable,
            EcgReading: heart.on_ecg,
            Rate: _on_rate,
            StepsFrame: movement.on_steps,
            MotionFrame: partial(movement.on_motion, classifier=MotionClassifier()),
            CoughVotes: breathing.on_coughs,
            EcgWaves: findings.on_ecg_waves,
            HeartFinding: findings.on_heart,
            LungFinding: findings.on_lung,
            CovidFinding: findings.on_covid,
            SpotCheck: spot_checks.on_spot_check,
            commands.AcknowledgeAlarm: _on_acknowledge,
            commands.PauseAlarm: _on_pause,
            commands.StartRestingMeasurement: _on_resting_measurement,
        }

    def process(self, state: MonitorState, message: Message) -> Sequence[Message]:
        received_us = message.received_us or message.t_us
        if message.patient_id.startswith(DONOR_PREFIX):
            return _on_donation(state, message)
        if isinstance(message, commands.Discharge):
            return _discharge(state, message, received_us)
        if isinstance(message, commands.Admit):
            outputs = _admit(state, message, received_us)
        elif state.discharged_us is not None:
            return ()
        else:
            state.stay = state.stay or Stay(commands.Patient(id=message.patient_id))
            step = Step(state.stay, received_us)
            if handler := self._handlers.get(type(message)):
                handler(step, message)
            for course in review.courses(state.stay):
                review.settle(step, course)
            outputs = step.outputs
        if state.stay is not None and _worth_showing(state, message, outputs, received_us):
            state.shown_us = max(received_us, state.ticked_us or 0)
            outputs.append(snapshot(state.stay, state.shown_us))
        return outputs

    def tick(self, state: MonitorState, now_us: int) -> Sequence[Message]:
        state.ticked_us = now_us
        if state.stay is None:
            return ()
        step = Step(state.stay, now_us)
        signal_lost.tick(state.stay.contacts, now_us, step.alarms)
        step.alarms.tick(now_us)
        if store_trends := _has_turn(state.stay, state.trends_us, now_us, TRENDS_EVERY_US):
            if _has_turn(state.stay, state.trends_us, now_us, TRIM_LOGS_EVERY_US):
                step.emit(TrimLogs, now_us)
            state.trends_us = now_us
        review.tick(step, now_us, store_trends)
        if step.outputs or abs(now_us - state.shown_us) >= SNAPSHOT_EVERY_US:
            state.shown_us = now_us
            step.outputs.append(snapshot(state.stay, now_us))
        return step.outputs

    def finished(self, state: MonitorState) -> bool:
        if state.discharged_us is None:
            return state.donor
        return (state.ticked_us or 0) - state.discharged_us > DISCHARGE_REMEMBERED_US

    def project(self, message: Message) -> Sequence[Write]:
        if isinstance(message, AlarmChange):
            return writes_for(message) + queue_writes(message, self._pager)
        return writes_for(message)


def _has_turn(stay: Stay, before_us: int, now_us: int, every_us: int) -> bool:
    """Each patient's turn comes at a time of their own, so that a ward's writes do not all fall into one tick."""
    offset_us = crc32(stay.patient.id.encode())
    return (before_us + offset_us) // every_us != (now_us + offset_us) // every_us


def _worth_showing(state: MonitorState, message: Message, outputs: list[Message], received_us: int) -> bool:
    """Ticks bring the regular snapshots. They stop during a backlog, and a file has none and needs none."""
    if isinstance(message, _FROM_STAFF):
        return True
    if outputs and any(isinstance(output, AlarmChange) and not output.alarm.late for output in outputs):
        return True
    return state.ticked_us is not None and received_us - state.shown_us >= SNAPSHOT_WITHOUT_TICKS_US


def _admit(state: MonitorState, admit: commands.Admit, received_us: int) -> list[Message]:
    patient, outputs = admit.patient, []
    try:
        ZoneInfo(patient.timezone)
    except (KeyError, ValueError, OSError):
        raise BadInput(f"There is no time zone {patient.timezone!r}.") from None
    if state.stay is not None and state.stay.admitted and state.stay.patient.admitted_us != patient.admitted_us:
        outputs, state.stay = _close(state.stay, admit, received_us), None
    stay = state.stay = state.stay or Stay(patient)
    stay.patient, state.discharged_us = patient, None
    step = Step(stay, received_us)
    if not stay.admitted:
        stay.admitted = True
        step.log("admitted", admit.t_us, admit.source)
    return outputs + step.outputs


def _discharge(state: MonitorState, discharge: commands.Discharge, received_us: int) -> list[Message]:
    outputs = _close(state.stay, discharge, received_us) if state.stay else []
    state.stay, state.discharged_us = None, discharge.t_us
    closed = Closed(
        patient_id=discharge.patient_id, source=discharge.source, t_us=discharge.t_us, erase=discharge.erase
    )
    return [*outputs, closed]


def _close(stay: Stay, command: commands.Command, received_us: int) -> list[Message]:
    step = Step(stay, received_us)
    for course in review.courses(stay):
        review.settle(step, course, everything=True)
    step.alarms.close_all(command.source, command.t_us)
    step.emit(LearningUpdate, command.t_us, learning=stay.baseline.report())
    step.log("discharged", command.t_us, command.source)
    step.emit(TrimLogs, command.t_us)
    return step.outputs


def _on_donation(state: MonitorState, message: Message) -> list[Message]:
    state.donor = True
    if not isinstance(message, CovidFinding):
        return []
    return [DonorResult(patient_id=message.patient_id, source=message.source, t_us=message.t_us, finding=message)]


def _on_rate(step: Step, rate: Rate) -> None:
    (heart if rate.measure == "heart" else breathing).on_rate(step, rate)


def _on_acknowledge(step: Step, command: commands.AcknowledgeAlarm) -> None:
    step.alarms.acknowledge(command.alarm_id, command.source, command.t_us)


def _on_pause(step: Step, command: commands.PauseAlarm) -> None:
    if command.duration_s < 1:
        raise BadInput("An alarm is paused for a second at least.")
    step.alarms.pause(command.alarm_id, command.duration_s, command.source, command.t_us)


def _on_resting_measurement(step: Step, command: commands.StartRestingMeasurement) -> None:
    step.stay.baseline.measurement = Measurement(command.t_us)
