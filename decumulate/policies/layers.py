"""Parts that the built-in networks share."""

from collections.abc import Callable
from itertools import pairwise

import torch
from torch import Tensor, nn

from decumulate.envs.observation import Observation
from decumulate.errors import InputError, check_integer
from decumulate.markets import Paths
from decumulate.policies.base import PolicySpec

ACTIVATIONS: dict[str, Callable[[Tensor], Tensor]] = {
    "silu": nn.functional.silu,
    "tanh": torch.tanh,
    "sigmoid": torch.sigmoid,
    "relu": torch.relu,
}


class Network(nn.Module):
    """A fully connected network from a list of features to outputs of shape (outputs, ...).

    Features come first in memory, not last: with so few of them and so many states, every
    matrix product and softmax then runs along the long axis, several times faster.
    """

    def __init__(
        self, inputs: int, outputs: int, width: int, depth: int, activation: str, bias: bool = True
    ) -> None:
        super().__init__()
        check_integer("policy.width", width, 1, 1024)
        check_integer("policy.depth", depth, 1, 16)
        if activation not in ACTIVATIONS:
            raise InputError(
                f"policy.activation is {activation!r}; give one of: {', '.join(ACTIVATIONS)}."
            )
        self.activation = ACTIVATIONS[activation]
        sizes = [inputs, *[width] * depth, outputs]
        self.layers = nn.ModuleList(nn.Linear(a, b, bias=bias) for a, b in pairwise(sizes))

    def forward(self, features: list[Tensor]) -> Tensor:
        x = torch.stack(features).view(len(features), -1)
        for index, layer in enumerate(self.layers):
            assert isinstance(layer, nn.Linear)
            x = self.activation(x) if index else x
            x = (
                layer.weight @ x
                if layer.bias is None
                else layer.bias[:, None].addmm(layer.weight, x)
            )
        return x.view(len(x), *features[0].shape)


class SignalScaler(nn.Module):
    """Gives each signal as a feature of mean zero and deviation one."""

    mean: Tensor
    deviation: Tensor

    def __init__(self, n_signals: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(n_signals))
        self.register_buffer("deviation", torch.ones(n_signals))

    def prepare(self, paths: Paths) -> None:
        if len(self.mean):
            signals = torch.tensor(paths.signals).flatten(0, 1)
            self.mean.copy_(signals.mean(0))
            self.deviation.copy_(signals.std(0).where(signals.std(0) > 0, 1))

    def forward(self, signals: Tensor) -> list[Tensor]:
        return list(((signals - self.mean) / self.deviation).unbind(-1)) if len(self.mean) else []


def household_features(obs: Observation, spec: PolicySpec) -> list[Tensor]:
    """Who is left of a couple, and the deferred share; none where the scenario has neither."""
    lives = [2 * (obs.life == life).to(obs.wealth) for life in range(1, spec.timeline.n_lives)]
    return [*lives, 3 * obs.deferred - 1.5] if spec.timeline.taxes else lives


def side_inputs(spec: PolicySpec) -> int:
    """How many features the signals and `household_features` come to."""
    return spec.n_signals + spec.timeline.n_lives - 1 + bool(spec.timeline.taxes)


def portfolio(logits: Tensor, spec: PolicySpec) -> Tensor:
    """Softmax weights, shape (..., assets), from logits of shape (assets, ...)."""
    return under_cap(logits.softmax(0).movedim(0, -1), spec)


def under_cap(weights: Tensor, spec: PolicySpec) -> Tensor:
    """Weights scaled to fit under the stock cap. Clipped there, they would have no gradient."""
    cap = spec.timeline.max_stock_fraction
    if cap < 1:
        weights = cap * weights
        weights[..., spec.bond_index] += 1 - cap
    return weights


def draw_of(output: Tensor, spec: PolicySpec) -> Tensor:
    """A draw that starts near the most that may be spent. Below the least it has no gradient."""
    timeline = spec.timeline
    return (1 + output) * float(timeline.most.max() / timeline.initial_wealth)


def at_steps(by_date: Tensor, step: Tensor) -> Tensor:
    """`by_date[step]`, with a much cheaper gradient."""
    return by_date.index_select(0, step.reshape(-1)).view(step.shape)
