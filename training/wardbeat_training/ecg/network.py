"""A small one-dimensional U-Net, and its training loop."""

from collections import deque
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import nn

from wardbeat_core.arrays import Array
from wardbeat_training.job import progress

_BATCH = 32
_STEPS_PER_EPOCH = 100
_RETURN_AFTER_STEPS = 50


def _layer(inputs: int, outputs: int, size: int, *, stride: int = 1, dilation: int = 1) -> nn.Module:
    convolution = nn.Conv2d(
        inputs, outputs, (1, size), (1, stride), (0, dilation * (size // 2)), (1, dilation), bias=False
    )
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU())


class UNet(nn.Module):
    """Each of `widths` halves the rate, and `rises` of those halvings are undone.

    The layers are two-dimensional with a height of 1, for which both PyTorch and onnxruntime have faster kernels.
    """

    def __init__(self, widths: Sequence[int], *, rises: int, outputs: int, per_frame: int = 1) -> None:
        super().__init__()
        self.outputs = outputs
        self.down = nn.ModuleList(
            [_layer(1, widths[0], 9, stride=2), *(_layer(a, b, 5, stride=2) for a, b in pairwise(widths))]
        )
        self.context = nn.ModuleList(_layer(widths[-1], widths[-1], 3, dilation=dilation) for dilation in (1, 3, 7))
        rising = list(pairwise(reversed(widths)))[:rises]
        self.narrow = nn.ModuleList(nn.Conv2d(a, b, 1) for a, b in rising)
        self.up = nn.ModuleList(_layer(b, b, 5) for _, b in rising)
        self.head = nn.Conv2d(rising[-1][1], outputs * per_frame, (1, 3), padding=(0, 1))

    def forward(self, trace: torch.Tensor) -> torch.Tensor:
        """From (batch, 1, samples) to logits (batch, frames, outputs)."""
        levels = [trace.unsqueeze(2)]
        for layer in self.down:
            levels.append(layer(levels[-1]))
        x = levels.pop()
        for layer in self.context:
            x = x + layer(x)
        for narrow, layer in zip(self.narrow, self.up, strict=True):
            x = layer(nn.functional.interpolate(narrow(x), scale_factor=(1.0, 2.0)) + levels.pop())
        logits = self.head(x).permute(0, 2, 3, 1)
        # The frame count is exported as a constant, which leaves the batch free to vary.
        return logits.reshape(-1, int(logits[0].numel()) // self.outputs, self.outputs)


def fit(
    network: UNet,
    draw: Callable[[], tuple[Array, Array]],
    loss: Callable[[torch.Tensor, torch.Tensor], torch.Tensor],
    *,
    epochs: int,
) -> None:
    """An epoch is only a count of steps. Drawing costs as much as learning, so examples return once, upside down."""
    network.to(memory_format=torch.channels_last).train()
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.03, fused=True)
    steps = epochs * _STEPS_PER_EPOCH
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 6e-3, total_steps=steps, pct_start=0.1)
    returning = deque([draw() for _ in range(_BATCH // 2)] for _ in range(_RETURN_AFTER_STEPS))
    for _ in progress(range(steps), "Training"):
        returning.append([draw() for _ in range(_BATCH // 2)])
        batch = zip(*returning[-1], *((-trace, target) for trace, target in returning.popleft()), strict=True)
        inputs, targets = (torch.from_numpy(np.stack(column)) for column in batch)
        optimiser.zero_grad()
        loss(network(inputs), targets).backward()
        optimiser.step()
        schedule.step()
    network.to(memory_format=torch.contiguous_format).eval()
