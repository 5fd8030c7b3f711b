"""Rewrites a float graph so that its convolutions, and the steps between them, compute on bytes."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import onnx
from onnx import helper

from wardbeat_core.arrays import Array
from wardbeat_training.quantise.calibration import Calibration, calibrate
from wardbeat_training.quantise.graphs import add_constant, constants, freeze_shapes, set_nodes
from wardbeat_training.quantise.rounding import Grid, grid_between, round_weights

_RUNTIME_DOMAIN = "com.microsoft"
"""onnxruntime's own operators, which every build of it has."""
_KEEPS_VALUES = ("MaxPool", "Reshape", "Transpose", "Unsqueeze")
_FEWEST_INPUTS, _FEWEST_OUTPUTS = 8, 16
"""With fewer channels bytes are no faster, so a network's first and last layers mostly stay float."""


def quantise(float_model: bytes, examples: Sequence[Array], *, varying_axis: int) -> bytes:
    """`examples` are the graph's one input, without the batch axis. The result takes one example at a time."""
    model = onnx.load_from_string(float_model)
    freeze_shapes(model, [examples[0], np.concatenate([examples[0]] * 2, axis=varying_axis - 1)])
    set_nodes(model.graph, _Rewriter(model.graph, calibrate(model, examples)).rewrite())
    model.opset_import.append(helper.make_opsetid(_RUNTIME_DOMAIN, 1))
    return bytes(model.SerializeToString())


class _Rewriter:
    """A tensor NAME that is computed on bytes gets a twin, NAME.bytes, and NAME becomes the twin's dequantised copy.

    So every float node still finds its inputs, and the copies that nobody reads are dropped afterwards.
    """

    def __init__(self, graph: Any, calibration: Calibration) -> None:
        self._graph, self._calibration = graph, calibration
        self._constants = constants(graph)
        self._makers = {name: node for node in graph.node for name in node.output}
        self._reads = Counter(name for node in graph.node for name in node.input)
        self._rectified = {node.input[0] for node in graph.node if node.op_type == "Relu"}
        self._grids: dict[str, Grid] = {}
        self._nodes: list[Any] = []

    def rewrite(self) -> list[Any]:
        for node in self._graph.node:
            on_bytes = bool(node.input) and node.input[0] in self._grids
            if node.op_type == "Conv" and self._is_wide(node):
                self._convolve(node)
            elif on_bytes and node.op_type == "Relu":
                self._rectify(node)
            elif on_bytes and node.op_type in _KEEPS_VALUES:
                self._emit(node.op_type, [f"{node.input[0]}.bytes", *node.input[1:]], node, self._grids[node.input[0]])
            elif on_bytes and node.op_type in ("Add", "Mul"):
                self._combine(node)
            else:
                self._nodes.append(node)
        return self._nodes

    def _is_wide(self, convolution: Any) -> bool:
        outputs, inputs = self._constants[convolution.input[1]].shape[:2]
        return bool(inputs >= _FEWEST_INPUTS and outputs >= _FEWEST_OUTPUTS)

    def _convolve(self, node: Any) -> None:
        source = self._as_bytes(node.input[0])
        kernel, bias = (self._constants[name] for name in node.input[1:])
        weights, patches = kernel.reshape(len(kernel), -1), self._calibration.patches[node.name]
        whole, steps = round_weights(weights, np.cov(patches, rowvar=False))
        bias = bias + (weights - whole * steps[:, None]) @ patches.mean(axis=0)  # what rounding lost on average
        whole_bias = np.round(bias / (steps * self._grids[node.input[0]].step)).clip(-(2**30), 2**30)
        grid = self._grid_for(node.output[0])
        parts = (whole.reshape(kernel.shape), steps.astype(np.float32), np.int8(0), *grid, whole_bias.astype(np.int32))
        self._emit("QLinearConv", [*source, *self._add_constants(*parts)], node, grid)

    def _rectify(self, node: Any) -> None:
        twin, _, zero = self._as_bytes(node.input[0])
        grid = self._grids[node.input[0]]
        self._emit(*(("Clip", [twin, zero]) if grid.zero else ("Identity", [twin])), node, grid)

    def _combine(self, node: Any) -> None:
        sources = [part for name in node.input for part in self._as_bytes(name)]
        grid = self._grid_for(node.output[0])
        if node.op_type == "Mul" and self._calibration.ranges[node.input[1]][1] == 1:
            grid = self._grids[node.input[0]]  # a mask then rounds nothing anew
        self._emit(f"QLinear{node.op_type}", [*sources, *self._add_constants(*grid)], node, grid, _RUNTIME_DOMAIN)

    def _grid_for(self, name: str) -> Grid:
        """What only a ReLU reads needs no room below zero."""
        low, high = self._calibration.ranges[name]
        return grid_between(0 if name in self._rectified and self._reads[name] == 1 else low, high)

    def _as_bytes(self, name: str) -> list[str]:
        """The names of the tensor's twin, its step and its zero."""
        if name in self._grids:
            return [f"{name}.bytes", *self._add_constants(*self._grids[name])]
        self._grids[name] = self._grid_for(name)
        grid, maker = self._add_constants(*self._grids[name]), self._makers[name]
        if maker.op_type == "Relu" and self._makers[maker.input[0]].op_type == "Conv":
            self._quantise_planes(name, grid)
        else:
            self._nodes.append(helper.make_node("QuantizeLinear", [name, *grid], [f"{name}.bytes"]))
        return [f"{name}.bytes", *grid]

    def _quantise_planes(self, name: str, grid: Sequence[str]) -> None:
        """Moves a 2-D float convolution's channels last first, which onnxruntime then does within that convolution.

        The reshape changes nothing, but keeps onnxruntime from cancelling the two transposes.
        """
        last, kept, rounded = (f"{name}.{part}" for part in ("last", "kept", "rounded"))
        self._nodes += [
            helper.make_node("Transpose", [name], [last], perm=[0, 2, 3, 1]),
            helper.make_node("Reshape", [last, *self._add_constants(np.zeros(4, np.int64))], [kept]),
            helper.make_node("QuantizeLinear", [kept, *grid], [rounded]),
            helper.make_node("Transpose", [rounded], [f"{name}.bytes"], perm=[0, 3, 1, 2]),
        ]

    def _emit(self, operator: str, inputs: Sequence[str], original: Any, grid: Grid, domain: str = "") -> None:
        (name,) = original.output
        node = helper.make_node(operator, inputs, [f"{name}.bytes"], domain=domain)
        node.attribute.extend(original.attribute)
        self._grids[name] = grid
        self._nodes += [node, helper.make_node("DequantizeLinear", self._as_bytes(name), [name])]

    def _add_constants(self, *values: Any) -> list[str]:
        return [add_constant(self._graph, value) for value in values]
