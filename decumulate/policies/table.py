"""A policy given by its values on a grid."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor, nn

from decumulate.envs.observation import Observation
from decumulate.errors import check_integer
from decumulate.policies.base import Policy, PolicySpec
from decumulate.policies.grid import Grid


class TablePolicy(Policy):
    """Linear interpolation between the nodes of a `Grid`, constant beyond them.

    Attributes:
        shares: Shape (dates, grid), by wealth after the date's cash flows. Below zero there is no
            choice to make, so the nodes need not go there.
        weights: Shape (periods, grid, assets), by wealth after the withdrawal.
        draws: Like `shares`, in units of initial wealth; only where there are accounts.
    """

    flows: Tensor
    axis: Tensor

    def __init__(self, spec: PolicySpec, nodes: int = 256, axis: Sequence[float] = ()) -> None:
        super().__init__(spec)
        check_integer("policy.nodes", nodes, 2, 2**16)
        timeline = spec.timeline
        self.grid = Grid(timeline, nodes, tuple(map(float, axis)))
        periods, size = timeline.n_periods, timeline.n_lives * max(len(axis), 1) * nodes
        self.scale = timeline.scale / timeline.initial_wealth
        self.shares = nn.Parameter(torch.full((periods + 1, size), 0.5))
        self.weights = nn.Parameter(torch.full((periods, size, spec.n_assets), 1 / spec.n_assets))
        if timeline.taxes:
            self.draws = nn.Parameter(torch.zeros(periods + 1, size))
        flows = torch.from_numpy(timeline.flows / timeline.initial_wealth)
        self.register_buffer("flows", flows, persistent=False)
        self.register_buffer("axis", torch.tensor(self.grid.axis), persistent=False)

    def withdrawal(self, obs: Observation) -> Tensor:
        return self._read(lambda node: self.shares[obs.step, node], self._available(obs), obs)

    def deferred_draw(self, obs: Observation) -> Tensor:
        return self._read(lambda node: self.draws[obs.step, node], self._available(obs), obs)

    def allocation(self, obs: Observation) -> Tensor:
        step = obs.step.clamp(max=len(self.weights) - 1)

        def at(node: Tensor) -> Tensor:
            # Rescaled at the nodes, so that the table stays linear between them as it is trained.
            weights = self.weights[step, node]
            return (weights / weights.sum(-1, keepdim=True)).movedim(-1, 0)

        return self._read(at, obs.wealth, obs).movedim(0, -1)

    def _mix_grid(self, grid: Grid) -> Grid:
        return grid

    def _available(self, obs: Observation) -> Tensor:
        return obs.wealth + self.flows[obs.step, obs.life].to(obs.wealth.dtype)

    def _read(self, at: Callable[[Tensor], Tensor], wealth: Tensor, obs: Observation) -> Tensor:
        """Interpolate the values that `at` gives for flat indices into a date's grid."""
        _, rows, nodes = self.grid.shape
        wealth = wealth.clamp(min=0)
        position = (nodes * wealth / (wealth + self.scale)).clamp(max=nodes - 1)
        left = position.detach().long().clamp(max=nodes - 2)

        def along_wealth(row: Tensor | int) -> Tensor:
            node = (obs.life * rows + row) * nodes + left
            return torch.lerp(at(node), at(node + 1), position - left)

        if rows == 1:
            return along_wealth(0)
        value = obs.deferred if self.spec.timeline.taxes else obs.signals[..., 0]
        value = value.clamp(self.axis[0], self.axis[-1]).contiguous()
        row = (torch.bucketize(value.detach(), self.axis, right=True) - 1).clamp(max=rows - 2)
        part = (value - self.axis[row]) / (self.axis[row + 1] - self.axis[row])
        return torch.lerp(along_wealth(row), along_wealth(row + 1), part)
