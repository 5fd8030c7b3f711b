"""The frame network, and how it is fitted."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import nn

from wardbeat_core.arrays import Array
from wardbeat_cough.features import BANDS, relative_levels
from wardbeat_cough.marks import mark_coughs
from wardbeat_training.cough.clips import Clip
from wardbeat_training.cough.examples import Examples
from wardbeat_training.fitting import Muon, fast_arithmetic
from wardbeat_training.job import progress

BATCH = 32
STEPS_PER_EPOCH = 100
_WIDTH = 96
_RELABEL_AT = (0.08, 0.25, 0.55)
_PAD_FRAMES = 8


class CoughNetwork(nn.Module):
    """Levels (batch, frames, bands) to probabilities (batch, 2, frames / 2). Each step hears 0.6 s to either side."""

    def __init__(self) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        for inputs, outputs, stride in ((2, 16, (1, 2)), (16, 32, (2, 2)), (32, 32, (1, 1)), (32, 48, (1, 2))):
            layers += [nn.Conv2d(inputs, outputs, 3, stride, 1, bias=False), nn.BatchNorm2d(outputs), nn.ReLU(True)]
        self.stem = nn.Sequential(*layers)
        self.join = _layer(48 * BANDS // 8, size=1, dilation=1)
        self.blocks = nn.ModuleList(_layer(_WIDTH, size=3, dilation=dilation) for dilation in (1, 2, 4, 8, 2))
        self.head = nn.Conv2d(_WIDTH, 2, 1)

    def logits(self, levels: torch.Tensor) -> torch.Tensor:
        # The second plane has the microphone's response and the steady noise taken out.
        planes = torch.stack([levels - 0.4, levels - levels.mean(dim=1, keepdim=True)], dim=3)
        hidden = self.stem(planes.permute(0, 3, 1, 2)).permute(0, 2, 3, 1).flatten(2)
        hidden = self.join(hidden.unsqueeze(1).permute(0, 3, 1, 2))
        for block in self.blocks:
            hidden = hidden + block(hidden)
        return self.head(hidden)[:, :, 0] - 2

    def forward(self, levels: torch.Tensor) -> torch.Tensor:
        return torch.sigmoid(self.logits(levels))


def _layer(inputs: int, *, size: int, dilation: int) -> nn.Module:
    """A convolution over time. It is 2-D so that channels can stay last, which is faster on a CPU."""
    padding = (0, dilation * (size // 2))
    convolution = nn.Conv2d(inputs, _WIDTH, (1, size), padding=padding, dilation=(1, dilation), bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(_WIDTH), nn.ReLU(True), nn.Dropout2d(0.08))


def fit_network(clips: Sequence[Clip], *, epochs: int, seed: int) -> CoughNetwork:
    """Starts from the marked coughs; the network then labels the unmarked ones, and learns from those too."""
    torch.manual_seed(seed)
    network = CoughNetwork()
    network.to(memory_format=torch.channels_last)
    examples = Examples(clips, seed)
    inner = [weights for weights in list(network.parameters())[1:-2] if weights.ndim > 1]
    outer = [weights for weights in network.parameters() if all(weights is not other for other in inner)]
    optimisers = [Muon(inner, lr=0.02, momentum=0.92, iterations=5), torch.optim.AdamW(outer, lr=0.004)]
    steps = epochs * STEPS_PER_EPOCH
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(optimiser, lambda step: min((step + 1) / 30, 1, 1.4 * (1 - step / steps)))
        for optimiser in optimisers
    ]
    relabel_steps = [round(share * steps) for share in _RELABEL_AT]
    for step in progress(range(steps), "Training"):
        if step in relabel_steps:
            _relabel(network, examples)
        frames = int(examples.rng.choice([64, 96, 128, 176]))
        options = {} if step >= relabel_steps[0] else {"unmarked_share": 0.0}
        batch = [examples.draw(frames, **options) for _ in range(BATCH)]
        levels = torch.from_numpy(np.stack([relative_levels(example.mel) for example in batch]))
        targets = torch.from_numpy(np.stack([example.targets for example in batch]))
        known = torch.from_numpy(np.stack([example.known for example in batch]))[:, None]
        weight = known * torch.tensor([1.0, 2.5])[:, None]
        targets = targets * 0.98 + 0.001  # so that scores still rank the surest cases
        network.zero_grad()
        with fast_arithmetic():
            logits = network.logits(levels)
        nn.functional.binary_cross_entropy_with_logits(logits.float(), targets, weight).backward()
        for optimiser, schedule in zip(optimisers, schedules, strict=True):
            with fast_arithmetic():
                optimiser.step()
            schedule.step()
    network.eval()
    return network


def _relabel(network: CoughNetwork, examples: Examples) -> None:
    network.eval()
    for clip in examples.unmarked:
        # The clip is known to hold a cough, so its best candidates count even when they are weak.
        marks = mark_coughs(*_listen(network, clip.mel))
        least = max(0.15, 0.55 * max((mark.score for mark in marks), default=0))
        clip.spans_s = [(mark.start_s, mark.end_s) for mark in marks if mark.score >= least]
    difficulty = []
    for clip in examples.others:
        inside = np.repeat(_listen(network, clip.mel)[0], 2)[: len(clip.mel)].astype(float)
        clip.interest = 0.7 * clip.interest + 0.3 * (inside + 1e-9) / (inside + 1e-9).sum()
        difficulty.append(inside.max())
    examples.reweigh(np.array(difficulty))
    network.train()


def _listen(network: CoughNetwork, mel: Array) -> Array:
    # Few distinct lengths, since PyTorch prepares its kernels anew for each.
    levels = np.pad(relative_levels(mel), ((_PAD_FRAMES, -(len(mel) + _PAD_FRAMES) % 64), (0, 0)))
    with torch.no_grad():
        answer: Array = network(torch.from_numpy(levels)[None])[0, :, _PAD_FRAMES // 2 :].numpy()
    return answer
