"""A market's law of one period, binned onto grids of log returns."""

import math

import numpy as np

from decumulate.compiling import kernel
from decumulate.markets import Market


class Kernels:
    """The law of a portfolio's return at any stock fraction. Each binning is done once."""

    def __init__(self, market: Market, dt: float) -> None:
        self.market, self.dt = market, dt
        self.law = market.period_law(dt)
        self._binned: dict[tuple[tuple[float, ...], float], tuple[int, np.ndarray]] = {}

    def binned(self, fractions: tuple[float, ...], log_step: float) -> tuple[int, np.ndarray]:
        """(first, mass), where `mass[i, j]` lies at the log return (first + j) × `log_step`."""
        if (fractions, log_step) not in self._binned:
            ends = np.log([self._mix(fractions[0]), self._mix(fractions[-1])])
            first = math.floor(ends.min() / log_step) - 1
            nodes = np.exp(log_step * np.arange(first, math.ceil(ends.max() / log_step) + 2))
            mass = np.zeros((len(fractions), len(nodes)))
            for fraction, row in zip(fractions, mass, strict=True):
                returns = self._mix(fraction)
                _bin(returns, np.log(returns) / log_step - first, self.law.probability, nodes, row)
            self._binned[fractions, log_step] = first, mass
        return self._binned[fractions, log_step]

    def reach(self, fraction: float, periods: int) -> float:
        """A growth factor over so many periods that is hardly ever passed."""
        logs = np.log(self._mix(fraction))
        mean = self.law.probability @ logs
        deviation = math.sqrt(self.law.probability @ (logs - mean) ** 2 * periods)
        return math.exp(min(max(mean, 0) * periods + 4 * deviation + 1, 14))

    def _mix(self, fraction: float) -> np.ndarray:
        return fraction * self.law.stock + (1 - fraction) * self.law.bond


_recent: list[Kernels] = []


def kernels_of(market: Market, dt: float) -> Kernels:
    """A market's kernels, kept from the last call if that was for the very same market."""
    if not (_recent and _recent[0].market is market and _recent[0].dt == dt):
        _recent[:] = [Kernels(market, dt)]
    return _recent[0]


@kernel
def _bin(
    returns: np.ndarray,
    position: np.ndarray,
    probability: np.ndarray,
    nodes: np.ndarray,
    out: np.ndarray,
) -> None:
    for i in range(len(returns)):
        left = int(position[i])
        share = (returns[i] - nodes[left]) / (nodes[left + 1] - nodes[left])
        out[left] += probability[i] * (1 - share)
        out[left + 1] += probability[i] * share
