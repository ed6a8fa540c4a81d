"""Adam on one flat vector, plain and rotated."""

import math

import torch
from torch import Tensor, nn


class Adam:
    """A parameter without a gradient counts as having zero.

    On policies this small `torch.optim.Adam` spends a sixth of a step in Python, and loading it
    takes seconds. A test holds this one to it.
    """

    def __init__(
        self,
        parameters: list[nn.Parameter],
        rate: float,
        betas: tuple[float, float],
        weight_decay: float = 0,
    ) -> None:
        self.parameters, self.rate, self.betas = parameters, rate, betas
        self.weight_decay, self.count = weight_decay, 0
        self._values = [parameter.data for parameter in parameters]
        self._change = _flat(self._values)
        pieces = self._change.split([value.numel() for value in self._values])
        self._changes = [piece.view(p.shape) for piece, p in zip(pieces, parameters, strict=True)]
        self.mean, self.square = torch.zeros_like(self._change), torch.zeros_like(self._change)

    def step(self, factor: float) -> float:
        (beta1, beta2), self.count = self.betas, self.count + 1
        gradient = flat_gradient(self.parameters)
        if self.weight_decay:
            gradient.add_(_flat(self._values), alpha=self.weight_decay)
        self.mean.lerp_(gradient, 1 - beta1)
        unbias = math.sqrt(1 - beta2**self.count)
        self._change.copy_(self._direction(gradient, 1e-8 * unbias))
        for value, change in zip(self._values, self._changes, strict=True):
            value.sub_(change, alpha=factor * self.rate * unbias / (1 - beta1**self.count))
        return factor * self.rate

    def tensors(self) -> dict[str, Tensor]:
        own = {k: x for k, x in vars(self).items() if isinstance(x, Tensor) and k[0] != "_"}
        return own | {"count": torch.tensor(self.count)}

    def load(self, tensors: dict[str, Tensor]) -> None:
        for name, own in self.tensors().items():
            own.copy_(tensors[name])
        self.count = int(tensors["count"])

    def _direction(self, gradient: Tensor, floor: float) -> Tensor:
        self.square.lerp_(gradient.square(), 1 - self.betas[1])
        return self.mean / self.square.sqrt().add_(floor)


class RotatedAdam(Adam):
    """Adam along the main directions of recent gradients, and by coordinate in what is left.

    A small network's gradients lie almost wholly in a few directions, of very different sizes and
    not along its weights. Scaled weight by weight, it crawls along the weak ones.
    """

    EVERY = 20
    # What the learning rate is multiplied by along a direction, whose step all the weights share,
    # and in what is left, where the loss is nearly flat.
    ALONG, ACROSS = 8, 3

    def __init__(
        self,
        parameters: list[nn.Parameter],
        rate: float,
        betas: tuple[float, float],
        weight_decay: float,
        directions: int,
    ) -> None:
        super().__init__(parameters, rate, betas, weight_decay)
        self.recent = self.mean.new_zeros(2 * directions, len(self.mean))
        self.basis = self.mean.new_zeros(directions, len(self.mean))
        self.square_along = self.mean.new_zeros(directions)

    def _direction(self, gradient: Tensor, floor: float) -> Tensor:
        self.recent[self.count % len(self.recent)] = gradient
        along, weight = self.basis @ gradient, 1 - self.betas[1]
        self.square_along.lerp_(along.square(), weight)
        self.square.lerp_((gradient - along @ self.basis).square(), weight)
        if self.count % self.EVERY == 0:
            self._rotate()
        along = self.basis @ self.mean
        rest = self.ACROSS * (self.mean - along @ self.basis) / (self.square.sqrt() + floor)
        scaled = self.ALONG * along / (self.square_along.sqrt() + floor)
        return rest + (scaled - self.basis @ rest) @ self.basis

    def _rotate(self) -> None:
        """Take the principal axes of the recent gradients, and their mean squares in that frame."""
        units = nn.functional.normalize(self.recent.double())
        sizes, vectors = torch.linalg.eigh(units @ units.T)
        count = min(len(self.basis), self.count // 2, int((sizes > 1e-13 * sizes[-1]).sum()))
        first = len(sizes) - count
        self.basis.zero_()[:count] = (vectors[:, first:] / sizes[first:].sqrt()).T @ units
        ages = (self.count - torch.arange(len(self.recent))) % len(self.recent)
        weights = ((1 - self.betas[1]) * self.betas[1] ** ages).to(self.mean)
        along = self.recent @ self.basis.T
        self.square_along = weights @ along.square()
        self.square = weights @ (self.recent - along @ self.basis).square()


def flat_gradient(parameters: list[nn.Parameter]) -> Tensor:
    return _flat([torch.zeros_like(p) if p.grad is None else p.grad for p in parameters])


def _flat(tensors: list[Tensor]) -> Tensor:
    return torch.cat([tensor.ravel() for tensor in tensors])
