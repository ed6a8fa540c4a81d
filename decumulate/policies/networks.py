"""Policies made of two plain networks, one for each control."""

import numpy as np
import torch
from torch import Tensor

from decumulate.envs.observation import Observation
from decumulate.markets import Paths
from decumulate.policies.base import Policy, PolicySpec
from decumulate.policies.layers import Network, SignalScaler, at_steps, portfolio
from decumulate.policies.table import wealth_scale


class _TwoNetworks(Policy):
    def __init__(
        self, spec: PolicySpec, features: int, width: int, depth: int, activation: str, bias: bool
    ) -> None:
        super().__init__(spec)
        inputs = features + spec.n_signals
        self.signals = SignalScaler(spec.n_signals)
        self.spend = Network(inputs, 1, width, depth, activation, bias)
        self.invest = Network(inputs, spec.n_assets, width, depth, activation, bias)

    def features(self, obs: Observation) -> list[Tensor]:
        raise NotImplementedError

    def prepare(self, paths: Paths) -> None:
        self.signals.prepare(paths)

    def withdrawal(self, obs: Observation) -> Tensor:
        return self.spend(self.features(obs) + self.signals(obs.signals))[0].sigmoid()

    def allocation(self, obs: Observation) -> Tensor:
        return portfolio(self.invest(self.features(obs) + self.signals(obs.signals)), self.spec)


class MLPPolicy(_TwoNetworks):
    """Two networks of any size, on bounded functions of wealth and time."""

    def __init__(
        self, spec: PolicySpec, width: int = 24, depth: int = 2, activation: str = "silu"
    ) -> None:
        super().__init__(spec, 4, width, depth, activation, bias=True)
        self.scale = wealth_scale(spec.scenario) / spec.scenario.initial_wealth

    def features(self, obs: Observation) -> list[Tensor]:
        wealth = obs.wealth / self.scale
        size = wealth.abs()
        # Controls change fastest at low wealth and near the end, so two features stretch those.
        return [
            8 * wealth / (size + 1) - 3,
            6 * wealth / (size + 0.25) - 4,
            3 * obs.time - 1.5,
            4 * (1 - obs.time).sqrt() - 2.5,
        ]


class PaperPolicy(_TwoNetworks):
    """The paper's sigmoid networks, on wealth standardised date by date.

    The reference strategy behind the standardisation holds 40% in stock and withdraws a fifth of
    the way up the allowed range: 40 in the paper's scenario.
    """

    mean: Tensor
    deviation: Tensor

    def __init__(
        self, spec: PolicySpec, width: int = 10, depth: int = 2, bias: bool = True
    ) -> None:
        super().__init__(spec, 2, width, depth, "sigmoid", bias)
        self.register_buffer("mean", torch.ones(spec.scenario.n_periods + 1))
        self.register_buffer("deviation", torch.ones(spec.scenario.n_periods + 1))

    def prepare(self, paths: Paths) -> None:
        super().prepare(paths)
        spec, scenario = self.spec, self.spec.scenario
        weights = np.full((len(paths), spec.n_assets), 0.4 / (spec.n_assets - 1))
        weights[:, spec.bond_index] = 0.6
        share = np.full(len(paths), 0.2)
        wealth = [np.full(len(paths), float(scenario.initial_wealth))]
        for step, returns in enumerate(paths.returns):
            wealth.append(spec.dynamics.step(wealth[-1], share, weights, returns, step).wealth)
        relative = torch.from_numpy(np.array(wealth) / scenario.initial_wealth)
        deviation = relative.std(1)
        deviation[0] = deviation[1]  # all paths start alike
        self.mean.copy_(relative.mean(1))
        self.deviation.copy_(deviation.clamp(min=0.01))

    def features(self, obs: Observation) -> list[Tensor]:
        mean, deviation = at_steps(self.mean, obs.step), at_steps(self.deviation, obs.step)
        return [(obs.wealth - mean) / deviation, obs.time]
