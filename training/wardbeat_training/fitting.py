"""What lets the networks train in minutes on a CPU."""

from collections.abc import Iterable

import torch


def fast_arithmetic(*, wanted: bool = True) -> torch.autocast:
    """bfloat16 where the CPU has it, which saves a third of the time. Emulating it would be far slower."""
    native = bool(torch.cpu.get_capabilities().get("avx512_bf16"))
    return torch.autocast("cpu", torch.bfloat16, enabled=wanted and native)


class Muon(torch.optim.Optimizer):
    """Momentum with each layer's update made orthogonal (Jordan et al. 2024), which needs fewer steps than Adam.

    PyTorch's own takes no convolution kernels, and always works in bfloat16.
    """

    def __init__(self, parameters: Iterable[torch.Tensor], *, lr: float, momentum: float, iterations: int) -> None:
        super().__init__(parameters, {"lr": lr, "momentum": momentum, "iterations": iterations, "weight_decay": 0.05})

    def step(self) -> None:
        for group in self.param_groups:
            for weights in group["params"]:
                average = self.state[weights].setdefault("average", torch.zeros_like(weights.grad))
                average.lerp_(weights.grad, 1 - group["momentum"])
                update = _orthogonalised(weights.grad.lerp(average, group["momentum"]).flatten(1), group["iterations"])
                weights.data.mul_(1 - group["lr"] * group["weight_decay"])
                weights.data.sub_(update.reshape(weights.shape), alpha=group["lr"])


def _orthogonalised(matrix: torch.Tensor, iterations: int) -> torch.Tensor:
    """Newton-Schulz steps that push every singular value towards 1."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonalised(matrix.T, iterations).T
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(iterations):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (-4.775 * gram + 2.0315 * gram @ gram) @ matrix
    return matrix
