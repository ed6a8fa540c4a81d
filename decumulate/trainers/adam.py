"""Adam on one flat vector.

On networks this small `torch.optim.Adam` spends a sixth of a step in Python, and loading it
takes seconds. A test holds this one to it.
"""

import math

import torch
from torch import Tensor, nn


class Adam:
    """Descends the `.grad`s of `parameters`; one that has none counts as zero."""

    def __init__(
        self, parameters: list[nn.Parameter], beta1: float, beta2: float, weight_decay: float = 0
    ) -> None:
        self.parameters, self.betas, self.weight_decay = parameters, (beta1, beta2), weight_decay
        self._values = [parameter.data for parameter in parameters]
        self._change = _flat(self._values)
        pieces = self._change.split([value.numel() for value in self._values])
        self._changes = [piece.view(p.shape) for piece, p in zip(pieces, parameters, strict=True)]
        self.mean, self.square = torch.zeros_like(self._change), torch.zeros_like(self._change)

    def take_gradient(self) -> Tensor:
        """The gradient as one vector. The parameters are left with none."""
        parts = [torch.zeros_like(p) if p.grad is None else p.grad for p in self.parameters]
        for parameter in self.parameters:
            parameter.grad = None
        return _flat(parts)

    def step(self, gradient: Tensor, rate: float, count: int) -> None:
        """Take step number `count`, from one."""
        beta1, beta2 = self.betas
        if self.weight_decay:
            gradient = gradient.add(_flat(self._values), alpha=self.weight_decay)
        self.mean.lerp_(gradient, 1 - beta1)
        self.square.lerp_(gradient.square(), 1 - beta2)
        unbias = math.sqrt(1 - beta2**count)
        torch.div(self.mean, self.square.sqrt().add_(1e-8 * unbias), out=self._change)
        for value, change in zip(self._values, self._changes, strict=True):
            value.sub_(change, alpha=rate * unbias / (1 - beta1**count))


def _flat(tensors: list[Tensor]) -> Tensor:
    return torch.cat([tensor.ravel() for tensor in tensors])
