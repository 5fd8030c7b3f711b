"""The wiring. Audio and ECG are separate stages, so that a backlog of audio cannot delay a heart-rate alarm."""

from collections.abc import Sequence

import msgspec

from wardbeat_core.messages.base import Message
from wardbeat_core.messages.frames import AudioFrame, EcgFrame
from wardbeat_core.stage import Stage
from wardbeat_core.topics import Topic
from wardbeat_dsp.chest.front_end import ChestFrontEnd, ChestState
from wardbeat_dsp.ecg.front_end import EcgFrontEnd, EcgState
from wardbeat_dsp.resample import compile_resampler
from wardbeat_dsp.room.front_end import RoomFrontEnd, RoomState
from wardbeat_dsp.sensors import Sensor, feed, finish_abandoned


class Microphones(msgspec.Struct):
    room: dict[str, Sensor[AudioFrame, RoomState]] = {}
    chest: dict[str, Sensor[AudioFrame, ChestState]] = {}


class AudioStage(Stage[Microphones]):
    name = "frontend-dsp.audio"
    inputs = (Topic.RAW_AUDIO,)
    state_type = Microphones

    def __init__(self) -> None:
        compile_resampler()
        self.room = RoomFrontEnd()
        self.chest = ChestFrontEnd()

    def process(self, state: Microphones, message: Message) -> Sequence[Message]:
        assert isinstance(message, AudioFrame)
        name = f"{message.site}/{message.source}"
        if message.site in ("room", "cough"):
            return feed(state.room, name, message, self.room)
        return feed(state.chest, name, message, self.chest)

    def tick(self, state: Microphones, now_us: int) -> Sequence[Message]:
        return finish_abandoned(state.room, now_us, self.room) + finish_abandoned(state.chest, now_us, self.chest)


class Leads(msgspec.Struct):
    leads: dict[str, Sensor[EcgFrame, EcgState]] = {}


class EcgStage(Stage[Leads]):
    name = "frontend-dsp.ecg"
    inputs = (Topic.RAW_ECG,)
    state_type = Leads

    def __init__(self) -> None:
        compile_resampler()
        self.ecg = EcgFrontEnd()

    def process(self, state: Leads, message: Message) -> Sequence[Message]:
        assert isinstance(message, EcgFrame)
        return feed(state.leads, message.source, message, self.ecg)

    def tick(self, state: Leads, now_us: int) -> Sequence[Message]:
        return finish_abandoned(state.leads, now_us, self.ecg)
