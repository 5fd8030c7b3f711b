"""Gathers the coughs of one forced-cough recording, and screens them when it ends."""

from pathlib import Path

import msgspec
import numpy as np

from wardbeat_classifier import MODELS_DIR
from wardbeat_classifier.covid.encoder import Encoder
from wardbeat_classifier.covid.features import FEATURES, INPUTS, MAX_AUDIO_S, audio_features, encode_answers
from wardbeat_core.arrays import Array, empty
from wardbeat_core.errors import BadInput
from wardbeat_core.messages.base import Message
from wardbeat_core.messages.findings import CovidFinding
from wardbeat_core.messages.room import ROOM_RATE_HZ, CoughVotes
from wardbeat_core.models import load_onnx
from wardbeat_core.settings import EnvSettings
from wardbeat_core.spectral import to_float

NO_COUGH = "no cough was heard"


class CovidSettings(EnvSettings):
    covid_encoder: Path | None = None
    """Selects the transfer back end: this ONNX encoder, under the head `covid-transfer` trained on it."""


class CovidState(msgspec.Struct):
    audio: Array = msgspec.field(default_factory=empty)
    """The first MAX_AUDIO_S of the coughs."""
    cough_count: int = 0


def gather(state: CovidState, votes: CoughVotes) -> None:
    if votes.clip is not None:
        if votes.clip.ndim != 1 or not np.isfinite(votes.clip).all():
            raise BadInput("A cough clip must be one channel of finite numbers.")
        state.audio = np.concatenate([state.audio, to_float(votes.clip)])[: MAX_AUDIO_S * ROOM_RATE_HZ]
    state.cough_count += len(votes.coughs)


class CovidListener:
    def __init__(self) -> None:
        path = CovidSettings().covid_encoder
        self._encoder = None if path is None else Encoder(path)
        if self._encoder is None:
            self._model = load_onnx(MODELS_DIR, "covid", features=FEATURES, inputs=INPUTS)
        else:
            self._model = load_onnx(MODELS_DIR, "covid-transfer", features=self._encoder.features, inputs=["embedding"])

    def process(self, state: CovidState, message: CoughVotes) -> list[Message]:
        gather(state, message)
        if not message.last:
            return []
        heard = bool(state.cough_count and state.audio.any())
        finding = CovidFinding(
            patient_id=message.patient_id,
            source=message.source,
            t_us=message.end_us,
            cough_count=state.cough_count,
            probability=self._screen(state.audio, message) if heard else None,
            reason=None if heard else NO_COUGH,
        )
        state.audio, state.cough_count = empty(), 0
        return [finding]

    def _screen(self, coughs: Array, votes: CoughVotes) -> float:
        if self._encoder is None:
            answers = encode_answers(votes.respiratory_condition, votes.fever_or_muscle_pain)
            inputs = {"clinical": answers, **audio_features(coughs)}
        else:
            inputs = {"embedding": self._encoder.embed(coughs)}
        return round(float(self._model.run(**{name: value[None] for name, value in inputs.items()})[0].item()), 4)
