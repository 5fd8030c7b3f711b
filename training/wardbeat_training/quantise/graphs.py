"""Looks into an ONNX graph, and tidies it without changing its answers."""

from collections.abc import Iterable, Iterator, Sequence
from hashlib import sha256
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from wardbeat_core.arrays import Array
from wardbeat_core.models import open_session


def observe(model: Any, names: Sequence[str], examples: Iterable[Array]) -> Iterator[dict[str, Array]]:
    """The values that the named tensors take for each example, in a graph of one input."""
    opened = onnx.ModelProto()
    opened.CopyFrom(model)
    del opened.graph.output[:]
    opened.graph.output.extend(helper.make_empty_tensor_value_info(name) for name in names)
    session = open_session(opened.SerializeToString(), model.graph.name)
    for example in examples:
        yield dict(zip(names, session.run(None, {model.graph.input[0].name: example[None]}), strict=True))


def constants(graph: Any) -> dict[str, Array]:
    """With the copies, since PyTorch exports equal weights once."""
    found = {constant.name: numpy_helper.to_array(constant) for constant in graph.initializer}
    copies = [node for node in graph.node if node.op_type == "Identity" and node.input[0] in found]
    return found | {node.output[0]: found[node.input[0]] for node in copies}


def add_constant(graph: Any, value: Any) -> str:
    """Named after its content, so that equal constants are stored once."""
    constant = numpy_helper.from_array(np.asarray(value))
    constant.name = name = sha256(constant.SerializeToString()).hexdigest()[:16]
    if all(other.name != name for other in graph.initializer):
        graph.initializer.append(constant)
    return name


def freeze_shapes(model: Any, examples: Sequence[Array]) -> None:
    """Replaces the arithmetic on shapes by its results, given `examples` of two lengths.

    PyTorch exports five or more nodes for each reshape. They take time, and keep onnxruntime from fusing others.
    """
    reshapes = [node for node in model.graph.node if node.op_type == "Reshape"]
    slices = [node for node in model.graph.node if node.op_type == "Slice"]
    bounds = {name for node in slices for name in node.input[1:]}
    short, long = observe(model, [*bounds, *(node.output[0] for node in reshapes)], examples)
    for node in reshapes:
        shape = short[node.output[0]].shape
        varies = np.not_equal(shape, long[node.output[0]].shape)
        if varies.sum() <= 1:
            node.input[1] = add_constant(model.graph, np.where(varies, -1, shape))
    for node in slices:
        for index, name in enumerate(node.input):
            if index and np.array_equal(short[name], long[name]):
                node.input[index] = add_constant(model.graph, short[name])
    set_nodes(model.graph, list(model.graph.node))


def set_nodes(graph: Any, nodes: Sequence[Any]) -> None:
    """Keeps only the nodes and constants on which the outputs depend."""
    needed, kept = {output.name for output in graph.output}, []
    for node in reversed(nodes):
        if needed.intersection(node.output):
            needed.update(node.input)
            kept.append(node)
    used = [constant for constant in graph.initializer if constant.name in needed]
    del graph.node[:], graph.initializer[:]
    graph.node.extend(reversed(kept))
    graph.initializer.extend(used)
