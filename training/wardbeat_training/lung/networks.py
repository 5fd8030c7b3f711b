"""The lung networks, and the loop that trains them. All take `features.normalise`'s output, in a batch."""

from collections.abc import Callable
from pathlib import Path

import torch
from torch import Tensor, nn

from wardbeat_classifier.lung.features import (
    COARSE_BANDS,
    COLUMNS,
    FINE_BANDS,
    FRAMES_PER_STEP,
    SUBFRAMES,
    WINDOW_STEPS,
)
from wardbeat_core.arrays import Array
from wardbeat_core.models import Card
from wardbeat_training.export import EXAMPLES, export_torch
from wardbeat_training.job import progress

WIDTH = 64


def _conv1d(inputs: int, outputs: int, size: int, dilation: int = 1) -> nn.Module:
    convolution = nn.Conv1d(inputs, outputs, size, padding=dilation * (size // 2), dilation=dilation, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm1d(outputs), nn.ReLU(inplace=True))


def _conv2d(inputs: int, outputs: int, size: tuple[int, int], stride: tuple[int, int]) -> nn.Module:
    convolution = nn.Conv2d(inputs, outputs, size, stride, padding=(size[0] // 2, size[1] // 2), bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


def _by_step(planes: Tensor) -> Tensor:
    """From (batch, planes, steps, bands) to (batch, bands * planes, steps), which moves nothing if planes lie last."""
    return planes.permute(0, 2, 3, 1).flatten(2).transpose(1, 2)


class _Context(nn.Module):
    """Dilated convolutions over the steps. Digital silence is held at zero, so it equals the recording's edge."""

    def __init__(self, inputs: int, outputs: int, dilations: tuple[int, ...], dropout: float) -> None:
        super().__init__()
        self.first = _conv1d(inputs, WIDTH, 1)
        self.layers = nn.ModuleList(_conv1d(WIDTH, WIDTH, 3, dilation) for dilation in dilations)
        self.dropout = nn.Dropout1d(dropout)
        self.head = nn.Conv1d(WIDTH, outputs, 1)

    def forward(self, steps: Tensor, levels: Tensor) -> Tensor:
        heard = torch.linalg.vector_norm(levels[..., :8][:, 1:, ::FRAMES_PER_STEP], 1, dim=3).sign()
        steps = self.first(self.dropout(steps)) * heard
        for layer in self.layers:
            steps = steps + self.dropout(layer(steps)) * heard
        return (self.head(steps) + 10) * heard - 10


class AdventitiousNetwork(nn.Module):
    """Logits of shape (batch, 2, steps): crackle and wheeze."""

    def __init__(self) -> None:
        super().__init__()
        self.tones = nn.Sequential(
            _conv2d(2, 16, (3, 5), (1, 2)), _conv2d(16, 24, (3, 3), (2, 2)), _conv2d(24, 32, (3, 3), (1, 2))
        )
        self.clicks = nn.Sequential(_conv1d(2 * COARSE_BANDS, 32, 5), nn.MaxPool1d(2), _conv1d(32, 32, 3))
        self.context = _Context(3 * 32 + 2 * 32, 2, (1, 2, 4, 8), dropout=0.1)

    def forward(self, levels: Tensor) -> Tensor:
        tones = self.tones(levels[..., :FINE_BANDS].contiguous(memory_format=torch.channels_last))
        # The strongest answer in the low, middle and high range: a wheeze is one at any pitch.
        tones = _by_step(nn.functional.max_pool2d(tones, (1, 4), (1, 2)))
        coarse = levels[..., FINE_BANDS:].reshape(levels.shape[0], 2, -1, COARSE_BANDS)
        clicks = self.clicks(coarse.transpose(1, 2).flatten(2).transpose(1, 2))
        pooled = [pool(clicks, SUBFRAMES) for pool in (nn.functional.max_pool1d, nn.functional.avg_pool1d)]
        return self.context(torch.cat([tones, *pooled], 1), levels)


class BreathNetwork(nn.Module):
    """Shape (batch, 4, steps): the logits of "audible" and "inhaling", then the cycle's cosine and sine."""

    def __init__(self) -> None:
        super().__init__()
        self.bands = nn.Sequential(
            _conv2d(2, 16, (3, 5), (1, 2)), _conv2d(16, 24, (3, 3), (1, 2)), _conv2d(24, 24, (1, 3), (1, 2))
        )
        self.context = _Context(24 * 4, 4, (1, 2, 4, 8, 16, 32, 44, 2), dropout=0.08)

    def forward(self, levels: Tensor) -> Tensor:
        smooth = nn.functional.avg_pool2d(levels, (FRAMES_PER_STEP, 2))[..., : FINE_BANDS // 2]
        bands = self.bands(smooth.contiguous(memory_format=torch.channels_last))
        return self.context(_by_step(bands), levels)


def fit(
    network: nn.Module, next_loss: Callable[[], Tensor], *, batches: int, rate: float, decay: float = 0.05, title: str
) -> None:
    """AdamW under a one-cycle schedule that peaks at `rate`."""
    optimiser = torch.optim.AdamW(network.parameters(), rate, weight_decay=decay, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, total_steps=max(batches, 20), pct_start=0.15)
    network.train()
    for _ in progress(range(batches), title):
        optimiser.zero_grad()
        next_loss().backward()
        optimiser.step()
        schedule.step()
    network.eval()


def seed_torch(seed: int) -> None:
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)


def export(network: nn.Module, card: Card, out_dir: Path, *, next_batch: Callable[[], list[Tensor]]) -> None:
    """`next_batch` draws training examples, with their levels first."""
    examples: list[Array] = []
    while len(examples) < EXAMPLES:
        examples.extend(next_batch()[0].numpy())
    shapes = {"levels": (1, 2, WINDOW_STEPS * FRAMES_PER_STEP, COLUMNS)}
    export_torch(network, card, out_dir, shapes=shapes, dynamic_axes={"levels": [2]}, examples=examples)
