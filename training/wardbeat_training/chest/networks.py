"""The layers and the training loop that the separator and the heart-sound networks share."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import nn

from wardbeat_training.fitting import Muon, fast_arithmetic
from wardbeat_training.job import progress


def _normed(inputs: int, outputs: int, *, stride: int = 1) -> nn.Sequential:
    """Training normalises by batch, which export folds into the weights."""
    return nn.Sequential(nn.Conv2d(inputs, outputs, (1, stride), (1, stride), bias=False), nn.BatchNorm2d(outputs))


class ConvBlock(nn.Module):
    """Residual, on shape (batch, width, 1, time): only 2-D convolutions keep the fast channels-last layout."""

    def __init__(self, width: int, dilation: int) -> None:
        super().__init__()
        self.conv = nn.Conv2d(width, width, (1, 3), padding=(0, dilation), dilation=(1, dilation), bias=False)
        self.norm = nn.BatchNorm2d(width)
        nn.init.constant_(self.norm.weight, 0.5)

    def forward(self, x: Any) -> Any:
        return x + self.norm(self.conv(torch.relu(x)))


class Attention(nn.Module):
    """Lets each moment consult the moments that sound like it, such as the same sound in other beats."""

    def __init__(self, width: int, inner: int = 32) -> None:
        super().__init__()
        self.inner = inner
        self.project = _normed(width, 3 * inner)
        self.alike = nn.Linear(inner, width)
        self.overall = nn.Linear(2 * width, width)

    def forward(self, x: Any) -> Any:
        query, key, value = _as_sequence(self.project(x)).split(self.inner, dim=2)
        weights = torch.softmax(query @ key.transpose(1, 2) / self.inner**0.5, dim=2)
        sequence = _as_sequence(x)
        summary = torch.cat([torch.relu(sequence).mean(dim=1), sequence.amax(dim=1) / 3], dim=1)
        return x + _as_image(self.alike(weights @ value) + self.overall(summary)[:, None] / 2)


class SequenceNet(nn.Module):
    """From (batch, time, inputs) to (batch, time, outputs), for an even time. Its middle runs at half the rate."""

    def __init__(self, inputs: int, outputs: int, *, width: int, dilations: Sequence[Sequence[int]]) -> None:
        """Attention comes between the groups of `dilations`."""
        super().__init__()
        self.entry = nn.Sequential(_normed(inputs, width), ConvBlock(width, 1))
        middle: list[Any] = [nn.ReLU(), _normed(width, width, stride=2)]
        for index, group in enumerate(dilations):
            middle += [Attention(width)] * bool(index) + [ConvBlock(width, dilation) for dilation in group]
        self.middle = nn.Sequential(*middle, nn.ReLU(), nn.Conv2d(width, 2 * width, 1))
        self.exit = nn.Sequential(ConvBlock(width, 1), ConvBlock(width, 2), nn.ReLU(), nn.Conv2d(width, outputs, 1))

    def forward(self, x: Any) -> Any:
        with fast_arithmetic(wanted=self.training):
            fine = self.entry(_as_image(x))
            coarse = self.middle(fine).permute(0, 2, 3, 1).reshape(x.shape[0], 1, x.shape[1], -1)
            return _as_sequence(self.exit(fine + coarse.permute(0, 3, 1, 2))).float()


def _as_image(sequence: Any) -> Any:
    return sequence[:, None].permute(0, 3, 1, 2)


def _as_sequence(image: Any) -> Any:
    return image.permute(0, 2, 3, 1).flatten(1, 2)


def fit(network: Any, next_loss: Callable[[], Any], *, steps: int, description: str, rate: float = 0.01) -> None:
    """Muon for the matrices, and Adam for the rest."""
    matrices = [weight for weight in network.parameters() if weight.ndim > 1 and len(weight) >= 16]
    adam = torch.optim.Adam([weight for weight in network.parameters() if all(weight is not m for m in matrices)])
    muon = Muon(matrices, lr=rate, momentum=0.9, iterations=4)
    network.train()
    for step in progress(range(steps), description):
        pace = min(1.0, (step + 1) / 20, (1 - step / steps) / 0.7 + 0.02)
        network.zero_grad()
        next_loss().backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        for optimiser, share in ((adam, 0.4), (muon, 1.0)):
            optimiser.param_groups[0]["lr"] = share * rate * pace
            optimiser.step()
    network.eval()


def start(seed: int) -> None:
    torch.manual_seed(seed)
    torch.set_flush_denormal(True)
