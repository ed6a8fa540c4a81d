"""A policy given by its values on a grid of dates and wealth nodes."""

import torch
from torch import Tensor, nn

from decumulate.envs.observation import Observation
from decumulate.errors import check_integer
from decumulate.policies.base import Policy, PolicySpec
from decumulate.problem.scenario import Scenario


def wealth_scale(scenario: Scenario) -> float:
    """The money that the retirement turns on: initial wealth, or the most that flows add to it."""
    saved = (scenario.flows - scenario.withdrawal_limits[0]).cumsum().max()
    return scenario.initial_wealth + max(float(saved), 0.0)


def wealth_nodes(scenario: Scenario, nodes: int) -> Tensor:
    """Wealths in money, from zero up, evenly spaced in w / (w + `wealth_scale`)."""
    index = torch.arange(nodes, dtype=torch.float64)
    return wealth_scale(scenario) * index / (nodes - index)


class TablePolicy(Policy):
    """Linear interpolation between `wealth_nodes`, constant beyond them.

    Attributes:
        shares: Shape (dates, nodes), by wealth after the date's cash flows. Below zero there is
            no choice to make, so the nodes need not go there.
        weights: Shape (periods, nodes, assets), by wealth after the withdrawal.
    """

    flows: Tensor

    def __init__(self, spec: PolicySpec, nodes: int = 256) -> None:
        super().__init__(spec)
        check_integer("policy.nodes", nodes, 2, 2**16)
        scenario = spec.scenario
        periods = scenario.n_periods
        self.scale = wealth_scale(scenario) / scenario.initial_wealth
        self.shares = nn.Parameter(torch.full((periods + 1, nodes), 0.5))
        self.weights = nn.Parameter(torch.full((periods, nodes, spec.n_assets), 1 / spec.n_assets))
        flows = torch.from_numpy(scenario.flows / scenario.initial_wealth)
        self.register_buffer("flows", flows, persistent=False)

    def withdrawal(self, obs: Observation) -> Tensor:
        available = obs.wealth + self.flows[obs.step].to(obs.wealth.dtype)
        left, part = self._locate(available)
        return torch.lerp(self.shares[obs.step, left], self.shares[obs.step, left + 1], part)

    def allocation(self, obs: Observation) -> Tensor:
        left, part = self._locate(obs.wealth)
        step = obs.step.clamp(max=len(self.weights) - 1)
        # Rescaled at the nodes, so that the table stays linear between them as it is trained.
        ends = (self.weights[step, node] for node in (left, left + 1))
        low, high = (end / end.sum(-1, keepdim=True) for end in ends)
        return torch.lerp(low, high, part[..., None])

    def _locate(self, wealth: Tensor) -> tuple[Tensor, Tensor]:
        """The node to the left, and how far towards the next one the wealth lies."""
        nodes, wealth = self.shares.shape[1], wealth.clamp(min=0)
        position = (nodes * wealth / (wealth + self.scale)).clamp(max=nodes - 1)
        left = position.detach().long().clamp(max=nodes - 2)
        return left, position - left
