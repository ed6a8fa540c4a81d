"""The fast engine: the policy is called once, on a grid, and a compiled kernel does the rest."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor

from decumulate.envs.observation import Observation
from decumulate.policies import Policy
from decumulate.policies.checking import takes_mixed_dates
from decumulate.policies.grid import Grid
from decumulate.problem import Problem
from decumulate.problem.dynamics import State
from decumulate.trainers import adjoint
from decumulate.trainers.batches import Batch
from decumulate.trainers.engines import Endings

# Paths are cut into chunks that depend on the batch alone, each with its own sums, so that the
# result is the same on any number of threads.
CHUNK, MAX_CHUNKS = 4096, 32
AXIS_NODES = 7
WORTH_STEPS = 128


class TableEngine:
    def __init__(self, policy: Policy, problem: Problem, nodes: int, threads: int) -> None:
        self.policy, self.problem = policy, problem
        grid = Grid.of(problem, nodes, AXIS_NODES, signal=bool(policy.spec.n_signals))
        # The best spending all but jumps with wealth; the best mix is smooth, and needs half.
        self.grids = grid, Grid(grid.timeline, nodes // 2, grid.axis)
        self.opening, self.left = (
            policy.observe(State(*(x if x is None else torch.tensor(x) for x in state)))
            for state in (grid.opening(), self.grids[1].left())
        )
        self.mixes_dates = takes_mixed_dates(policy)
        self.kernel = Kernel(problem, grid.axis, policy.dtype, threads)

    def __call__(self, batch: Batch) -> Endings:
        policy = self.policy
        shares = self._tabulate(policy.withdrawal, self.opening).clamp(0, 1)
        weights = self._tabulate(policy.allocation, self.left)
        if not self._within_limits(weights.detach().numpy().T):
            weights = self.problem.dynamics.limit_weights(weights)
        stocks = weights.t()[self.kernel.stocks].view(-1, *self.left.wealth.shape).transpose(0, 1)
        return self.kernel(batch, shares.reshape(self.opening.wealth.shape), stocks)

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


class Kernel:
    """Trajectories through tables of controls, as a differentiable function of those tables."""

    def __init__(
        self, problem: Problem, axis: tuple[float, ...], dtype: torch.dtype, threads: int
    ) -> None:
        timeline, market = problem.timeline, problem.market
        self.real: Any = np.float64 if dtype == torch.float64 else np.float32
        self.timeline, self.axis, self.threads = timeline, axis, threads
        self.pool = ThreadPoolExecutor(max(threads - 1, 1))
        # Fresh memory for every step would cost more in page faults than the step itself.
        self.tapes = lru_cache(2)(
            lambda dates, sizes: [adjoint.Tape.empty(dates, size, self.real) for size in sizes]
        )
        self.stocks = [a for a in range(len(market.asset_names)) if a != market.bond_index]
        spending = np.linspace(timeline.least, timeline.most, WORTH_STEPS + 1, axis=-1)
        steps, lives, _ = np.indices(spending.shape, sparse=True)
        amounts = np.stack([timeline.least, timeline.most, timeline.flows], 1)
        worth = problem.worth(State(spending, steps, lives), spending)
        arrays = (
            np.pad(amounts / timeline.scale, ((0, 0), (0, 0), (0, 1))),
            np.pad(worth / timeline.scale, ((0, 0), (0, 1), (0, 0))),
            timeline.weights,
            timeline.growth,
            timeline.moves.cumsum(-1),
            [timeline.debt_growth, -1 if timeline.borrow else problem.objective.unpaid_cost],
        )
        self.model = adjoint.Model(
            *(np.ascontiguousarray(x, self.real) for x in arrays),
            np.array([*self.stocks, market.bond_index]),
        )

    def __call__(self, batch: Batch, shares: Tensor, weights: Tensor) -> Endings:
        return Endings(*_Trajectories.apply(self, batch, torch.is_grad_enabled(), shares, weights))

    def chunks(self, batch: Batch) -> list[tuple[slice, adjoint.Pool]]:
        """An even number, so that the two halves of a batch never share one."""
        count, signals = len(batch.start), np.empty(0, self.real)
        if self.axis:
            signals = np.interp(batch.signals[:, 0], self.axis, range(len(self.axis)))
        pool = (x.astype(self.real, copy=False) for x in (batch.returns, signals, batch.fates))
        draws = adjoint.Pool(*pool, batch.offsets, batch.even)
        number = min(2 * -(-count // (2 * CHUNK)), MAX_CHUNKS)
        edges = [count * k // number for k in range(number + 1)]
        return [
            (slice(a, b), draws._replace(offsets=batch.offsets + a)) for a, b in pairwise(edges)
        ]

    def share_out(self, work: Callable[[int], None], count: int) -> None:
        waiting = iter(range(count))  # shared, so that a thread that starts late takes fewer

        def take_turns() -> None:
            for number in waiting:
                work(number)

        others = [self.pool.submit(take_turns) for _ in range(1, min(self.threads, count))]
        take_turns()
        for other in others:
            other.result()


class _Trajectories(torch.autograd.Function):
    @staticmethod
    def forward(
        context: Any, kernel: Kernel, batch: Batch, taping: bool, *controls: Tensor
    ) -> tuple[Tensor, ...]:
        timeline, real, chunks = kernel.timeline, kernel.real, kernel.chunks(batch)
        tables = adjoint.Tables(*(np.ascontiguousarray(x.detach().numpy(), real) for x in controls))
        start = batch.start.astype(real) * real(timeline.initial_wealth / timeline.scale)
        paths = [np.outer(np.array([1, 0, 0], real), start[part]) for part, _ in chunks]
        dates = len(tables.shares) if taping else 1
        tapes = kernel.tapes(dates, tuple(part.stop - part.start for part, _ in chunks))

        def work(k: int) -> None:
            adjoint.forward(kernel.model, tables, chunks[k][1], tapes[k], paths[k])

        kernel.share_out(work, len(chunks))
        context.kept = kernel, tables, chunks, tapes
        final, earned, spent = map(torch.from_numpy, np.hstack(paths) * real(timeline.scale))
        context.mark_non_differentiable(spent)
        return earned, spent, final

    @staticmethod
    def backward(
        context: Any, by_earned: Tensor, _: Tensor, by_final: Tensor
    ) -> tuple[Tensor | None, ...]:
        kernel, tables, chunks, tapes = context.kept
        slopes = (by_final * kernel.timeline.scale).numpy()
        weights = (by_earned * kernel.timeline.scale).numpy()
        sums = [adjoint.Tables(*map(np.zeros_like, tables)) for _ in chunks]

        def work(k: int) -> None:
            part, draws = chunks[k]
            adjoint.backward(
                kernel.model, sums[k], draws, tapes[k], weights[part.start], slopes[part]
            )

        kernel.share_out(work, len(chunks))
        return None, None, None, *(torch.from_numpy(sum(x)) for x in zip(*sums, strict=True))
