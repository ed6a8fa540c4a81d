"""The compiled loops as one function that autograd can differentiate, on several threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor

from decumulate.policies.grid import Grid
from decumulate.problem import Problem
from decumulate.problem.dynamics import State
from decumulate.trainers.batches import Batch
from decumulate.trainers.engines import Endings
from decumulate.trainers.kernel.accounts import Books
from decumulate.trainers.kernel.adjoint import backward, forward
from decumulate.trainers.kernel.layout import Model, Pool, Tables, Tape

# Paths are cut into chunks that depend on the batch alone, each with its own sums, so that the
# result is the same on any number of threads.
CHUNK, MAX_CHUNKS = 4096, 32
WORTH_STEPS = 128


class Kernel:
    """Trajectories through tables of controls, as a differentiable function of those tables."""

    def __init__(self, problem: Problem, mix: Grid, dtype: torch.dtype, threads: int) -> None:
        timeline, market, axis = problem.timeline, problem.market, mix.axis
        real: Any = np.float64 if dtype == torch.float64 else np.float32
        self.timeline, self.real, self.threads = timeline, real, threads
        self.reads_signal = bool(axis) and not timeline.taxes
        self.pool = ThreadPoolExecutor(max(threads - 1, 1))
        # Fresh memory for every step would cost more in page faults than the step itself.
        self.tapes = lru_cache(2)(
            lambda dates, sizes: [
                (Tape.empty(dates, size, real), Books.of(timeline, dates, size)) for size in sizes
            ]
        )
        self.stocks = [a for a in range(len(market.asset_names)) if a != market.bond_index]
        spending = np.linspace(timeline.least, timeline.most, WORTH_STEPS + 1, axis=-1)
        steps, lives = np.indices((*timeline.least.shape, 1))[:2]
        amounts = np.stack([timeline.least, timeline.most, timeline.flows], 1)
        worth = problem.worth(State(spending, steps, lives), spending)
        unpaid_cost = -1 if timeline.borrow else problem.objective.unpaid_cost
        arrays = (
            np.pad(amounts / timeline.scale, ((0, 0), (0, 0), (0, 1))),
            np.pad(worth / timeline.scale, ((0, 0), (0, 1), (0, 0))),
            timeline.weights,
            timeline.growth,
            timeline.moves.cumsum(-1),
            [timeline.debt_growth, unpaid_cost, mix.middle],
            [axis[0], 1 / (axis[1] - axis[0])] if axis else [0, 0],
        )
        assets = np.array([*self.stocks, market.bond_index])
        self.model = Model._make([*(np.ascontiguousarray(x, self.real) for x in arrays), assets])

    def __call__(self, batch: Batch, *tables: Tensor) -> Endings:
        return Endings(*_Trajectories.apply(self, batch, torch.is_grad_enabled(), *tables))

    def chunks(self, batch: Batch) -> list[tuple[slice, Pool]]:
        returns, signals, fates = (
            x.astype(self.real, copy=False) for x in (batch.returns, batch.signals, batch.fates)
        )
        count, shared = len(batch.start), batch.even or (batch.markov and self.reads_signal)
        odds = np.asarray(() if batch.odds is None else batch.odds, self.real)
        draws = Pool(returns, signals.ravel(), fates, odds, batch.offsets, batch.even, shared)
        number = min(-(-count // CHUNK), MAX_CHUNKS)
        edges = [count * k // number for k in range(number + 1)]
        return [
            (slice(a, b), draws._replace(offsets=batch.offsets_from(a))) for a, b in pairwise(edges)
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
        tables = Tables(*(np.ascontiguousarray(x.detach().numpy(), real) for x in controls))
        start = batch.start.astype(real) * real(timeline.initial_wealth / timeline.scale)
        rows = np.stack([start, 0 * start, 0 * start, batch.start == 1])
        paths = [rows[:, part].copy() for part, _ in chunks]
        dates = len(tables.shares) if taping else 1
        tapes = kernel.tapes(dates, tuple(part.stop - part.start for part, _ in chunks))

        def work(k: int) -> None:
            forward(kernel.model, tables, chunks[k][1], *tapes[k], paths[k])

        kernel.share_out(work, len(chunks))
        context.kept = kernel, tables, chunks, tapes
        rows = np.hstack(paths)
        rows[:3] *= real(timeline.scale)
        final, earned, spent, mass = map(torch.from_numpy, rows)
        context.mark_non_differentiable(spent, mass)
        return earned, spent, final, mass

    @staticmethod
    def backward(
        context: Any, by_earned: Tensor, _: Tensor, by_final: Tensor, __: Tensor
    ) -> tuple[Tensor | None, ...]:
        kernel, tables, chunks, tapes = context.kept
        slopes = (by_final * kernel.timeline.scale).numpy()
        weights = (by_earned * kernel.timeline.scale).numpy()
        sums = [Tables(*map(np.zeros_like, tables)) for _ in chunks]

        def work(k: int) -> None:
            part, draws = chunks[k]
            backward(
                kernel.model, tables, draws, *tapes[k], weights[part.start], slopes[part], sums[k]
            )

        kernel.share_out(work, len(chunks))
        return None, None, None, *(torch.from_numpy(sum(x)) for x in zip(*sums, strict=True))
