"""The fast engine: the policy is called once, on a grid, and a compiled kernel does the rest."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from decumulate.envs.observation import Observation
from decumulate.policies import Policy, SplinePolicy
from decumulate.policies.checking import takes_mixed_dates
from decumulate.policies.grid import Grid
from decumulate.problem import Problem
from decumulate.problem.dynamics import State
from decumulate.trainers.batches import Batch
from decumulate.trainers.engines import Endings
from decumulate.trainers.kernel.function import Kernel

AXIS_NODES = 7


class TableEngine:
    def __init__(self, policy: Policy, problem: Problem, nodes: int, threads: int) -> None:
        self.policy, self.problem = policy, problem
        self.spline = policy if type(policy) is SplinePolicy else None
        if self.spline and self.spline.grid.nodes == nodes:
            grid = self.spline.grid
        else:
            grid = Grid.of(problem, nodes, AXIS_NODES, signal=bool(policy.spec.n_signals))
            self.spline, self.mixes_dates = None, takes_mixed_dates(policy)
        mix = policy._mix_grid(grid)
        self.opening, self.left = (
            policy.observe(State(*(x if x is None else torch.tensor(x) for x in state)))
            for state in (grid.opening(), mix.left())
        )
        self.kernel = Kernel(problem, mix, policy.dtype, threads)

    def __call__(self, batch: Batch) -> Endings:
        timeline, shape = self.problem.timeline, self.opening.wealth.shape
        shares, weights, draws = self.spline.on_grid() if self.spline else self._ask()
        if not self._within_limits(np.moveaxis(weights.detach().numpy(), -1, 0)):
            weights = self.problem.dynamics.limit_weights(weights)
        stocks = weights.movedim(-1, 0).index_select(0, torch.tensor(self.kernel.stocks))
        stocks = stocks.reshape(-1, *self.left.wealth.shape).transpose(0, 1)
        if draws is None:
            return self.kernel(batch, shares.reshape(shape), stocks, shares.new_empty(0, 0, 0, 0))
        draws = draws * (timeline.initial_wealth / timeline.scale)
        return self.kernel(batch, shares.reshape(shape), stocks, draws.reshape(shape))

    def _ask(self) -> tuple[Tensor, Tensor, Tensor | None]:
        policy, taxes = self.policy, self.problem.timeline.taxes
        return (
            self._tabulate(policy.withdrawal, self.opening).clamp(0, 1),
            self._tabulate(policy.allocation, self.left),
            self._tabulate(policy.deferred_draw, self.opening) if taxes else None,
        )

    def _tabulate(self, control: Callable[[Observation], Tensor], obs: Observation) -> Tensor:
        """The grid serves every step, so the policy gets copies, in case it works in place."""
        if self.mixes_dates:
            return control(obs.flat())
        return torch.cat([control(obs.flat(slice(t, t + 1))) for t in range(len(obs.wealth))])

    def _within_limits(self, weights: np.ndarray) -> bool:
        """Nearly always so, and then a tenth of the step is saved by not applying them."""
        least_bond = 1 - self.problem.timeline.max_stock_fraction
        rounding = 4 * np.finfo(weights.dtype).eps
        return bool(
            weights.min() >= 0
            and np.abs(sum(weights) - 1).max() <= rounding
            and weights[self.problem.market.bond_index].min() >= least_bond - rounding
        )
