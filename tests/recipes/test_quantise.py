"""A quantised network answers as the float one does, at any length and on any CPU."""

import numpy as np
import onnx
import pytest
import torch

from wardbeat_core.models import Card, load_onnx
from wardbeat_training import export
from wardbeat_training.chest.networks import SequenceNet
from wardbeat_training.quantise.graphs import constants
from wardbeat_training.quantise.rounding import round_weights

INPUTS = 16


def exported(folder):
    torch.manual_seed(0)
    network = SequenceNet(INPUTS, 4, width=16, dilations=[(1,), (2,)])
    examples = list(np.random.default_rng(0).standard_normal((32, 40, INPUTS), np.float32))
    card = Card(name="net", purpose="", features={})
    export.export_torch(
        network, card, folder, shapes={"x": (1, 40, INPUTS)}, dynamic_axes={"x": [1]}, examples=examples
    )
    return network, load_onnx(folder, "net", features={}, inputs=["x"]), onnx.load(folder / "net.onnx").graph


@pytest.fixture(scope="module")
def quantised(tmp_path_factory):
    return exported(tmp_path_factory.mktemp("quantised"))


@pytest.mark.parametrize("length", [2, 40, 126])
def test_it_answers_as_the_float_network_at_any_length(quantised, length):
    network, model, _ = quantised
    given = np.random.default_rng(length).standard_normal((1, length, INPUTS), np.float32)
    expected = network(torch.from_numpy(given)).detach().numpy()
    assert 0 < model.card.rounding_error < export.MAX_ROUNDING_ERROR
    assert (model.run(x=given)[0] - expected).std() < export.MAX_ROUNDING_ERROR * expected.std()


def test_two_products_of_a_byte_and_a_weight_fit_in_16_bits(quantised):
    *_, graph = quantised
    weights = [constants(graph)[node.input[3]] for node in graph.node if node.op_type == "QLinearConv"]
    assert 2 * 255 * max(np.abs(kernel.astype(int)).max() for kernel in weights) < 2**15


def test_a_network_that_rounding_would_harm_stays_float(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(export, "MAX_ROUNDING_ERROR", 1e-4)
    _, model, graph = exported(tmp_path)
    assert "QLinearConv" not in {node.op_type for node in graph.node}
    assert model.card.rounding_error == 0
    assert "stays float" in caplog.text


def test_later_weights_make_up_for_the_rounding_of_earlier_ones():
    rng = np.random.default_rng(0)
    inputs, weights = rng.standard_normal((500, 48)).cumsum(axis=1), rng.standard_normal((8, 48))
    whole, steps = round_weights(weights, np.cov(inputs, rowvar=False))
    nearest = np.round(weights / steps[:, None])
    made_up, plain = ((inputs @ (weights - numbers * steps[:, None]).T).std() for numbers in (whole, nearest))
    assert made_up < plain / 2
