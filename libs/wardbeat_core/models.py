"""Loads a model with its card, and refuses one that does not fit the code.

A model NAME is `NAME.json` (the card) beside `NAME.onnx` (a network or a tree) or `NAME.npz` (plain arrays).
"""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.errors import BadModel
from wardbeat_core.settings import Settings

CARD_VERSION = 1

loaded_versions: dict[str, str] = {}
"""The start of each loaded model's checksum, by name, for the metrics."""


class Card(msgspec.Struct, kw_only=True):
    format_version: int = CARD_VERSION
    name: str
    purpose: str
    sha256: str = ""
    features: dict[str, Any]
    """How the inputs are computed. The service states the same, and they must be equal."""
    parameters: dict[str, Any] = {}
    """What training chose, such as thresholds."""
    data: list[str] = []
    """Each data set, with its credit and licence."""
    split: str = ""
    figures: dict[str, Any] = {}
    baselines: dict[str, Any] = {}
    limits: list[str] = []
    command: str = ""
    rounding_error: float = 0
    """How far a quantised network's outputs are from the trained one's, as a share of their standard deviation."""
    probe: dict[str, Any] = {}
    """What the trained model answered, before export, to `probe_inputs` of these shapes.

    A quantised network adds how far each of its answers may be from those.
    """


class OnnxModel:
    def __init__(self, card: Card, session: Any) -> None:
        import onnxruntime

        self.card, self._session = card, session
        # Made once: for a small model they are a good part of a call.
        self._options = onnxruntime.RunOptions()
        self._output_names = [output.name for output in session.get_outputs()]

    def run(self, **inputs: Array) -> list[Array]:
        outputs: list[Array] = self._session.run(self._output_names, inputs, self._options)
        return outputs


@dataclass(frozen=True)
class ArrayModel:
    card: Card
    arrays: dict[str, Array]


def load_onnx(shipped_dir: Path, name: str, *, features: Mapping[str, Any], inputs: Sequence[str]) -> OnnxModel:
    card, path, data = _read(shipped_dir, name, ".onnx", features)
    session = open_session(data, str(path))
    found = sorted(node.name for node in session.get_inputs())
    if found != sorted(inputs):
        raise BadModel(f"{path} takes the inputs {found}, but the service gives it {sorted(inputs)}.")
    model = OnnxModel(card, session)
    if card.probe:
        _check_probe(model, path)
    return model


def load_arrays(shipped_dir: Path, name: str, *, features: Mapping[str, Any]) -> ArrayModel:
    card, _, data = _read(shipped_dir, name, ".npz", features)
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        return ArrayModel(card, dict(archive))


def open_session(model: bytes | str, label: str) -> Any:
    """An onnxruntime session on one thread: workers scale by process, and spinning threads would starve the others."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    # Quantised models come with their operators on bytes, and onnxruntime's own rearranging only slows them.
    options.add_session_config_entry("session.disable_quant_qdq", "1")
    try:
        return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
    except Exception as error:  # onnxruntime's errors share no narrower base
        raise BadModel(f"{label} is not a usable ONNX model: {error}") from error


def probe_inputs(shapes: Mapping[str, Sequence[int]]) -> dict[str, Array]:
    """Fixed inputs that need no storing, and depend on no random generator."""
    return {
        name: np.sin(np.arange(np.prod(shape)) ** 1.3).astype(np.float32).reshape(shape)
        for name, shape in shapes.items()
    }


def probe_digest(outputs: Sequence[Array]) -> list[float]:
    """Up to 16 evenly spread values of each output."""
    return [float(value) for output in outputs for value in np.ravel(output)[:: max(1, output.size // 16)][:16]]


def _check_probe(model: OnnxModel, path: Path) -> None:
    probe = model.card.probe
    try:
        answer = probe_digest(model.run(**probe_inputs(probe["shapes"])))
        agrees = np.allclose(answer, probe["outputs"], rtol=1e-2, atol=np.add(1e-2, probe.get("tolerances", 0)))
    except Exception as error:
        raise BadModel(f"{path} does not accept the inputs that its card describes: {error}") from error
    if not agrees:
        raise BadModel(f"{path} does not answer as the trained model did; export it again.")


def _read(shipped_dir: Path, name: str, suffix: str, features: Mapping[str, Any]) -> tuple[Card, Path, bytes]:
    own_dir = Settings().models
    if own_dir is not None and not own_dir.is_dir():
        raise BadModel(f"WARDBEAT_MODELS names {own_dir}, which is not a folder.")
    replaced = own_dir is not None and any((own_dir / f"{name}{end}").exists() for end in (suffix, ".json"))
    path = (own_dir if own_dir is not None and replaced else shipped_dir) / f"{name}{suffix}"
    try:
        data = path.read_bytes()
        card = msgspec.json.decode(path.with_suffix(".json").read_bytes(), type=Card)
    except (OSError, msgspec.MsgspecError) as error:
        raise BadModel(f"Cannot read the model {name} in {path.parent}: {error}.") from error
    if card.format_version > CARD_VERSION:
        raise BadModel(f"{path} has format version {card.format_version}; this release reads up to {CARD_VERSION}.")
    if sha256(data).hexdigest() != card.sha256:
        raise BadModel(f"{path} is not the file that its card describes.")
    wanted = msgspec.json.decode(msgspec.json.encode(dict(features)))
    for key in sorted(wanted.keys() | card.features.keys()):
        if wanted.get(key) != card.features.get(key):
            raise BadModel(
                f"{path} was trained with {key} = {card.features.get(key)}, but the service uses {wanted.get(key)}."
            )
    loaded_versions[name] = card.sha256[:12]
    return card, path, data
