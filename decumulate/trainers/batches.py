"""Training paths, as windows onto a pool of returns.

Sampling costs more than a step through the paths, so a pool serves many steps. Every batch is a
function of the seed and the step alone, which lets a resumed run see what an unbroken one would.
"""

from dataclasses import dataclass
from typing import cast

import numpy as np

from decumulate.markets import Paths
from decumulate.problem import Problem

STEPS_PER_POOL = 50
INDEPENDENT_POOL = 2**19
# Separate random streams.
_POOL, _WINDOW, _VALIDATION = range(3)
# The jump of NumPy's `PCG64.jumped`. A power of two would leave the stretches related.
_STRIDE = 210306068529402873165736369884012333109


@dataclass(frozen=True)
class Batch:
    """`len(start)` paths. Path i reads period t from pool position `offsets[t] + i`.

    Attributes:
        returns: Shape (assets, pool).
        signals: Shape (pool, signals).
        offsets: One for each date.
        start: Each path's first wealth, in units of the scenario's initial wealth.
    """

    returns: np.ndarray
    signals: np.ndarray
    offsets: np.ndarray
    start: np.ndarray

    @classmethod
    def of(cls, paths: Paths, dtype: type = np.float32) -> "Batch":
        periods, count, assets = paths.returns.shape
        return cls(
            np.ascontiguousarray(paths.returns.transpose(2, 0, 1), dtype).reshape(assets, -1),
            paths.signals.reshape((periods + 1) * count, paths.signals.shape[-1]).astype(dtype),
            count * np.arange(periods + 1),
            np.ones(count, dtype),
        )

    def paths(self, first: int, last: int) -> Paths:
        positions = self.offsets[:, None] + np.arange(first, last)
        return Paths(self.returns.T[positions[:-1]], self.signals[positions])


class Batches:
    """The batches of one run: ever new paths, or windows of a fixed set of `training_paths`."""

    def __init__(
        self, problem: Problem, size: int, training_paths: int | None, spread: float, seed: int
    ) -> None:
        self.problem, self.size, self.spread, self.seed = problem, size, spread, seed
        self._fixed = None if training_paths is None else self._whole(training_paths, _POOL)
        self._windows = self._rng(_WINDOW, 0)
        self._first_state = self._windows.bit_generator.state
        self._pool: tuple[int, Batch] | None = None
        # The first `from_start` paths begin at the initial wealth, and the rest around it.
        self.from_start = size - (size // 2 if spread else 0)

    def validation(self, n_paths: int) -> Batch:
        """The paths on which the running best is judged: the fixed training set, or unseen ones."""
        return self._fixed or self._whole(n_paths, _VALIDATION)

    def at(self, step: int) -> Batch:
        market, dates = self.problem.market, self.problem.scenario.n_periods + 1
        # Each step has its own stretch of one stream: far cheaper than seeding a new one.
        rng, bits = self._windows, self._windows.bit_generator
        bits.state = self._first_state
        cast(np.random.PCG64, bits).advance(step * _STRIDE)
        pool = self._fixed or self._pool_for(step)
        room = len(pool.start) - self.size + 1
        if self._fixed or not market.stationary:
            offsets = pool.offsets + rng.integers(room)
        elif market.independent and not market.signal_names:
            offsets = rng.choice(room, dates, replace=False)
        else:
            # Far apart in turn, since windows that nearly coincide hold nearly the same paths.
            first = 2 * (step * 19 % STEPS_PER_POOL)
            offsets = pool.offsets[first : first + dates]
        start = np.ones(self.size, np.float32)
        if self.spread:
            others = rng.random(self.size - self.from_start, np.float32)
            start[self.from_start :] = np.exp(self.spread * (2 * others - 1))
        return Batch(pool.returns, pool.signals, offsets, start)

    def _pool_for(self, step: int) -> Batch:
        number = step // STEPS_PER_POOL
        if self._pool is None or self._pool[0] != number:
            market, scenario = self.problem.market, self.problem.scenario
            if not market.stationary:
                shape = (4 * self.size, scenario.n_periods)
            elif market.independent and not market.signal_names:
                shape = (min(INDEPENDENT_POOL, 64 * self.size + 2**14) + self.size, 1)
            else:
                shape = (self.size, scenario.n_periods + 2 * STEPS_PER_POOL)
            paths = market.sample(*shape, scenario.dt, self._rng(_POOL, number))
            self._pool = number, Batch.of(paths)
        return self._pool[1]

    def _whole(self, n_paths: int, stream: int) -> Batch:
        """Whole paths, drawn in pieces so that only their float32 copy is ever held."""
        market, periods = self.problem.market, self.problem.scenario.n_periods
        rng, size = self._rng(stream, 0), market.chunk_size(periods)
        returns = np.empty((len(market.asset_names), periods, n_paths), np.float32)
        signals = np.empty((periods + 1, n_paths, len(market.signal_names)), np.float32)
        for first in range(0, n_paths, size):
            piece = self.problem.sample(min(size, n_paths - first), rng)
            returns[..., first : first + size] = piece.returns.transpose(2, 0, 1)
            signals[:, first : first + size] = piece.signals
        return Batch.of(Paths(returns.transpose(1, 2, 0), signals))

    def _rng(self, stream: int, index: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(stream, index)))
