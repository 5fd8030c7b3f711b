"""Writes a trained model with its card, and checks that the file answers as the trained model does."""

import io
import logging
import warnings
from collections.abc import Callable, Mapping, Sequence
from hashlib import sha256
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from wardbeat_core.arrays import Array, encode_numpy
from wardbeat_core.errors import BadModel
from wardbeat_core.models import Card, open_session, probe_digest, probe_inputs

Shapes = Mapping[str, Sequence[int]]

EXAMPLES = 256
"""How many training inputs are enough to quantise a network."""
MAX_ROUNDING_ERROR = 0.05
"""Of a quantised network's outputs, as a share of their standard deviation."""
_PROBE_DRAWS, _PROBE_MARGIN = 64, 2


def export_torch(
    network: Any,
    card: Card,
    out_dir: Path,
    *,
    shapes: Shapes,
    dynamic_axes: Mapping[str, Sequence[int]],
    examples: Sequence[Array] = (),
) -> None:
    """`shapes` gives an example shape for each of `forward`'s float32 arguments, in order.

    A network with one input, one dynamic axis and one output is quantised if it comes with `examples`: training
    inputs of one shape, without the batch axis.
    """
    import torch

    network.eval()

    def predict(inputs: dict[str, Array]) -> list[Array]:
        with torch.no_grad():
            outputs = network(*map(torch.from_numpy, inputs.values()))
        return [output.numpy() for output in (outputs if isinstance(outputs, tuple) else (outputs,))]

    buffer = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            network,
            tuple(map(torch.from_numpy, probe_inputs(shapes).values())),
            buffer,
            input_names=list(shapes),
            dynamic_axes={name: {axis: f"{name}_{axis}" for axis in axes} for name, axes in dynamic_axes.items()},
            opset_version=17,
            dynamo=False,
        )
    export_onnx(buffer.getvalue(), predict, card, out_dir, shapes=shapes)
    if examples:
        ((varying_axis,),) = dynamic_axes.values()
        _replace_by_quantised(buffer.getvalue(), card, out_dir, examples, varying_axis)


def export_onnx(
    model: bytes, predict: Callable[[dict[str, Array]], Sequence[Array]], card: Card, out_dir: Path, *, shapes: Shapes
) -> None:
    """`predict` runs the trained model, and returns what the ONNX graph's outputs should be."""
    inputs = probe_inputs(shapes)
    expected = predict(inputs)
    for wanted, found in zip(expected, open_session(model, card.name).run(None, inputs), strict=True):
        if not np.allclose(found, wanted, rtol=1e-3, atol=1e-3):
            raise BadModel(f"The exported {card.name} differs from the trained one by {abs(found - wanted).max():g}.")
    card.probe = {"shapes": dict(shapes), "outputs": [round(value, 5) for value in probe_digest(expected)]}
    _write(model, ".onnx", card, out_dir)


def export_arrays(arrays: Mapping[str, Array], card: Card, out_dir: Path) -> None:
    buffer = io.BytesIO()
    np.savez_compressed(buffer, allow_pickle=False, **arrays)
    _write(buffer.getvalue(), ".npz", card, out_dir)


def write_card(card: Card, out_dir: Path) -> None:
    """Also for adding the figures that were measured on the exported model."""
    text = msgspec.json.format(msgspec.json.encode(card, enc_hook=encode_numpy))
    (out_dir / f"{card.name}.json").write_bytes(text + b"\n")


def _replace_by_quantised(
    model: bytes, card: Card, out_dir: Path, examples: Sequence[Array], varying_axis: int
) -> None:
    from wardbeat_training.quantise.rewriting import quantise

    quantised = quantise(model, examples, varying_axis=varying_axis)
    batches = [example[None] for example in examples[::4]]
    exact, rounded = (np.stack(_answers(data, card, batches)) for data in (model, quantised))
    error = float(np.sqrt(np.mean((rounded - exact) ** 2)) / exact.std())
    if not error <= MAX_ROUNDING_ERROR:
        logging.getLogger(__name__).warning("%s stays float: bytes would be off by %.0f%%.", card.name, 100 * error)
        return
    card.rounding_error = round(error, 4)
    card.probe["tolerances"] = _probe_tolerances(quantised, card)
    _write(quantised, ".onnx", card, out_dir)


def _probe_tolerances(quantised: bytes, card: Card) -> list[float]:
    """Another CPU's float layers differ in the last bit, which redraws the bytes' rounding errors. So does jitter."""
    (probe,) = probe_inputs(card.probe["shapes"]).values()
    jitters = np.random.default_rng(0).normal(0, 1e-3, (_PROBE_DRAWS, *probe.shape)).astype(np.float32)
    digests = [probe_digest([answer]) for answer in _answers(quantised, card, [probe, *(probe + jitters)])]
    worst = np.abs(np.subtract(digests, card.probe["outputs"])).max(axis=0)
    return [round(_PROBE_MARGIN * float(error), 4) for error in worst]


def _answers(model: bytes, card: Card, inputs: Sequence[Array]) -> list[Array]:
    session, (name,) = open_session(model, card.name), card.probe["shapes"]
    return [session.run(None, {name: given})[0] for given in inputs]


def _write(model: bytes, suffix: str, card: Card, out_dir: Path) -> None:
    out_dir.mkdir(parents=True, exist_ok=True)
    (out_dir / f"{card.name}{suffix}").write_bytes(model)
    card.sha256 = sha256(model).hexdigest()
    write_card(card, out_dir)
