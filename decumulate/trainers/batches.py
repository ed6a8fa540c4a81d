"""Training paths, as windows onto a pool of returns.

Sampling costs more than a step through the paths, so a pool serves many steps. Every batch is a
function of the seed and the step alone, which lets a resumed run see what an unbroken one would.
"""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from decumulate.markets import Paths
from decumulate.markets.signals import signal_chain
from decumulate.problem import Problem
from decumulate.trainers.pools import EVEN_POOL, even, tilted

STEPS_PER_POOL = 50
# Separate random streams.
_POOL, _WINDOW, _VALIDATION = range(3)
# The jump of NumPy's `PCG64.jumped`. A power of two would leave the stretches related.
_STRIDE = 210306068529402873165736369884012333109


@dataclass(frozen=True)
class Batch:
    """`len(start)` paths. Path i reads date t from pool position `offsets[t] + i`.

    Attributes:
        returns: Shape (assets, pool).
        signals: Shape (pool, signals).
        fates: Uniform numbers that settle deaths; empty where nobody dies.
        start: Each path's first wealth, in units of the scenario's initial wealth.
        even: Whether any stretch of the pool covers the law of independent periods evenly.
        markov: Whether the one signal tells all that is known of later returns.
        odds: Only in a tilted pool: how much likelier each position's returns are in the market.
    """

    returns: np.ndarray
    signals: np.ndarray
    fates: np.ndarray
    offsets: np.ndarray
    start: np.ndarray
    even: bool = False
    markov: bool = False
    odds: np.ndarray | None = None

    @classmethod
    def of(
        cls, paths: Paths, fates: np.random.Generator | None, dtype: type = np.float32
    ) -> "Batch":
        periods, count, assets = paths.returns.shape
        return cls(
            np.ascontiguousarray(paths.returns.transpose(2, 0, 1), dtype).reshape(assets, -1),
            paths.signals.reshape((periods + 1) * count, paths.signals.shape[-1]).astype(dtype),
            fates.random(periods * count, np.float32) if fates else np.empty(0, np.float32),
            count * np.arange(periods + 1),
            np.ones(count, dtype),
        )

    def offsets_from(self, first: int) -> np.ndarray:
        """The offsets of a piece of the batch that begins with path `first`."""
        if not self.even or not first:
            return self.offsets + first
        # An even pool repeats its pattern, so the next stretch would repeat this one's error.
        return np.random.default_rng([first, *self.offsets[:2]]).integers(
            EVEN_POOL, size=len(self.offsets)
        )

    def paths(self, first: int, last: int) -> tuple[Paths, np.ndarray]:
        """Some of the paths, and their fates."""
        positions = self.offsets[:, None] + np.arange(first, last)
        fates = self.fates[positions[:-1]] if len(self.fates) else self.fates
        return Paths(self.returns.T[positions[:-1]], self.signals[positions]), fates


class Batches:
    """The batches of one run: ever new paths, or windows of a fixed set of `training_paths`.

    Args:
        spread: Half of the paths start from other wealths, mostly within exp(± this) of the true.
        ranked: Whether the engine deals returns by rank, and so can use an even pool.
        tilt: Whether to tilt that pool toward the tail.
    """

    def __init__(
        self,
        problem: Problem,
        size: int,
        seed: int,
        spread: float = 0.0,
        training_paths: int | None = None,
        ranked: bool = False,
        tilt: bool = False,
    ) -> None:
        self.problem, self.size, self.seed = problem, size, seed
        self._fixed = None if training_paths is None else self._whole(training_paths, _POOL)
        self._even = ranked and not self._fixed and is_memoryless(problem)
        self._tilts = tilt
        chain = signal_chain(problem.market, problem.timeline.n_periods, problem.timeline.dt)
        self._markov = chain is not None and not self._fixed
        self._windows = self._rng(_WINDOW, 0)
        self._first_state = self._windows.bit_generator.state
        self._pool: tuple[int, Batch] | None = None
        self._start = _starts(size, spread)

    def for_table(self, size: int, spread: float) -> "Batches":
        """Batches of another size for the table engine, from the same fixed set or even pool."""
        other = copy.copy(self)
        other.size = min(size, len(self._fixed.start)) if self._fixed else size
        other._start, other._pool, other._tilts = _starts(other.size, spread), None, False
        other._even = not self._fixed and is_memoryless(self.problem)
        return other

    def validation(self, n_paths: int, number: int = 0) -> Batch:
        """The paths on which a policy is judged: the fixed training set, or unseen ones."""
        if not self._even:
            return self._fixed or self._whole(n_paths, _VALIDATION, number)
        pool, dates = self._even_pool, self.problem.timeline.n_periods + 1
        offsets = self._rng(_VALIDATION, number).integers(EVEN_POOL, size=dates)
        return replace(pool, offsets=offsets, start=np.ones(n_paths, np.float32))

    def at(self, step: int) -> Batch:
        dates = self.problem.timeline.n_periods + 1
        # Each step has its own stretch of one stream: far cheaper than seeding a new one.
        rng, bits = self._windows, self._windows.bit_generator
        bits.state = self._first_state
        cast(np.random.PCG64, bits).advance(step * _STRIDE)
        pool = self._pool_for(step)
        room = len(pool.start) - self.size + 1
        if self._even:
            offsets = rng.integers(EVEN_POOL, size=dates)
        elif self._fixed or not self.problem.market.stationary:
            offsets = pool.offsets + rng.integers(room)
        elif is_memoryless(self.problem):
            offsets = rng.choice(room, dates, replace=False)
        else:
            # Far apart in turn, since windows that nearly coincide hold nearly the same paths.
            first = 2 * (step * 19 % STEPS_PER_POOL)
            offsets = pool.offsets[first : first + dates]
        return replace(pool, offsets=offsets, start=self._start, markov=self._markov)

    @cached_property
    def _even_pool(self) -> Batch:
        rng = self._rng(_POOL, 0)
        pool = self._sampled(EVEN_POOL, 1, rng)
        returns = even(pool.returns, self.problem.market, self.problem.timeline.dt, rng)
        # Steps of the golden ratio cover the unit interval evenly, over any stretch.
        fates = (np.arange(len(pool.fates)) * 0.6180339887498949 % 1).astype(np.float32)
        return replace(pool, returns=returns, fates=fates.clip(max=0.9999999), even=True)

    @cached_property
    def _tilted_pool(self) -> Batch:
        pool, stock = self._even_pool, self.problem.market.stock_index
        returns, odds = tilted(pool.returns, stock, self.problem.timeline.dt, self._rng(_POOL, 1))
        return replace(pool, returns=returns, odds=odds)

    def _pool_for(self, step: int) -> Batch:
        if self._even:
            return self._tilted_pool if self._tilts else self._even_pool
        if self._fixed:
            return self._fixed
        number = step // STEPS_PER_POOL
        if self._pool is None or self._pool[0] != number:
            periods = self.problem.timeline.n_periods
            if not self.problem.market.stationary:
                shape = (4 * self.size, periods)
            elif is_memoryless(self.problem):
                shape = (min(EVEN_POOL, 64 * self.size + 2**14) + self.size, 1)
            else:
                shape = (self.size, periods + 2 * STEPS_PER_POOL)
            self._pool = number, self._sampled(*shape, self._rng(_POOL, number))
        return self._pool[1]

    def _sampled(self, n_paths: int, n_periods: int, rng: np.random.Generator) -> Batch:
        timeline = self.problem.timeline
        paths = self.problem.market.sample(n_paths, n_periods, timeline.dt, rng)
        return Batch.of(paths, rng if timeline.mortal else None)

    def _whole(self, n_paths: int, stream: int, number: int = 0) -> Batch:
        """Whole paths, drawn in pieces so that only their float32 copy is ever held."""
        market, timeline = self.problem.market, self.problem.timeline
        rng, size = self._rng(stream, number), market.chunk_size(timeline.n_periods)
        returns = np.empty((len(market.asset_names), timeline.n_periods, n_paths), np.float32)
        signals = np.empty((timeline.n_periods + 1, n_paths, len(market.signal_names)), np.float32)
        for first in range(0, n_paths, size):
            piece = self.problem.sample(min(size, n_paths - first), rng)
            returns[..., first : first + size] = piece.returns.transpose(2, 0, 1)
            signals[:, first : first + size] = piece.signals
        return Batch.of(
            Paths(returns.transpose(1, 2, 0), signals), rng if timeline.mortal else None
        )

    def _rng(self, stream: int, index: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(stream, index)))


def is_memoryless(problem: Problem) -> bool:
    """Whether nothing but the household's own state says anything of what is to come."""
    return problem.market.independent and not problem.market.signal_names


def noisiness(problem: Problem) -> int:
    """How many times the usual number of paths a step needs.

    The gradient's noise comes from the tail, and grows with κ. Only memoryless periods can be
    dealt evenly.
    """
    if not is_memoryless(problem):
        return 3
    return 2 if problem.objective.kappa > 2 else 1


def _starts(size: int, spread: float) -> np.ndarray:
    """Half at the initial wealth and the rest around it, as multiples of it."""
    from_start = size // 2 if spread else size
    levels = (np.arange(size - from_start) + 0.5) / (size - from_start or 1)
    return np.r_[np.ones(from_start), (levels / (1 - levels)) ** (spread / 2)].astype(np.float32)
