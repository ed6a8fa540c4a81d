"""The interface that every policy implements."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from decumulate.envs.observation import Observation, observe
from decumulate.markets import Paths
from decumulate.problem.dynamics import Dynamics
from decumulate.problem.problem import Problem
from decumulate.problem.scenario import Scenario


@dataclass(frozen=True)
class PolicySpec:
    """What a policy is built for. With `n_signals=0` it is shown none of the market's signals."""

    scenario: Scenario
    n_assets: int = 2
    n_signals: int = 0
    bond_index: int = 1

    @classmethod
    def of(cls, problem: Problem, *, signals: bool = True) -> "PolicySpec":
        market = problem.market
        n_signals = len(market.signal_names) if signals else 0
        return cls(problem.scenario, len(market.asset_names), n_signals, market.bond_index)

    @property
    def dynamics(self) -> Dynamics:
        return Dynamics(self.scenario, self.bond_index)


class Policy(nn.Module):
    """Two controls, as functions of a batch of observations. The environment applies the limits."""

    _like: Tensor

    def __init__(self, spec: PolicySpec) -> None:
        super().__init__()
        self.spec = spec
        # Follows `.to()` and `.double()`, so that a policy without parameters has a dtype too.
        self.register_buffer("_like", torch.empty(0), persistent=False)

    def withdrawal(self, obs: Observation) -> Tensor:
        """The share of the allowed range to withdraw, in [0, 1], shaped like `obs.wealth`."""
        raise NotImplementedError

    def allocation(self, obs: Observation) -> Tensor:
        """Weights that add up to one, shape (..., n_assets), for the wealth after withdrawing."""
        raise NotImplementedError

    def prepare(self, paths: Paths) -> None:
        """Set buffers from sample paths (to standardise inputs, say). Called before training."""

    def reset(self) -> None:
        """Forget the last batch of paths. A policy with memory overrides this, and only such."""

    @property
    def has_memory(self) -> bool:
        return type(self).reset is not Policy.reset

    @property
    def device(self) -> torch.device:
        return self._like.device

    @property
    def dtype(self) -> torch.dtype:
        return self._like.dtype

    def observe(
        self, wealth: Tensor, step: Tensor | int, signals: Tensor | None = None
    ) -> Observation:
        """This policy's view of `wealth`, given in money."""
        seen = signals if self.spec.n_signals else None
        return observe(self.spec.scenario, wealth, step, seen, self.dtype)

    def decide(
        self, wealth: Tensor, step: int, signals: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """Both controls, (share, weights), for opening wealth in money; in `wealth`'s dtype."""
        share = self.withdrawal(self.observe(wealth, step, signals)).to(wealth.dtype)
        if step == self.spec.scenario.n_periods:  # nothing is invested after the last date
            weights = wealth.new_zeros((*wealth.shape, self.spec.n_assets))
            weights[..., self.spec.bond_index] = 1
            return share, weights
        _, invested = self.spec.dynamics.withdraw(wealth, share, step)
        return share, self.allocation(self.observe(invested, step, signals)).to(wealth.dtype)
