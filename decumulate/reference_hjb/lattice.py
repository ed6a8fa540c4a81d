"""One period of the market as a convolution in log wealth, and its transpose."""

import math

import numpy as np
from scipy import fft

from decumulate.problem import Problem
from decumulate.reference_hjb.kernels import kernels_of

FRACTIONS = 41


class Lattice:
    """Wealth nodes, and the law of moving between them at each of a few stock fractions.

    `invested` holds the nodes of wealth after a withdrawal: debts, zero, then positive wealth,
    evenly spaced in the logarithm on each side. A period takes them to the nodes `opening(step)`.
    Returns are binned linearly in wealth, which keeps their mean, so errors fall with the
    square of `log_step`.
    """

    def __init__(self, problem: Problem, log_step: float, n_fractions: int = FRACTIONS) -> None:
        self.problem = problem
        timeline = problem.timeline
        self.fractions = np.linspace(0, timeline.max_stock_fraction, n_fractions)
        kernels = kernels_of(problem.market, timeline.dt)
        bond_reach = kernels.reach(0, timeline.n_periods)
        most = timeline.most.max()
        smallest = min(most, timeline.initial_wealth) / 200
        richest = timeline.scale * timeline.growth.clip(1).prod()
        richest *= max(bond_reach, kernels.reach(self.fractions[-1], timeline.n_periods))
        deepest = (most + np.abs(timeline.flows)).sum() * timeline.debt_growth**timeline.n_periods
        deepest *= bond_reach
        self._wealth = _Side(
            smallest, richest, log_step, *kernels.binned(tuple(self.fractions), log_step)
        )
        self._debt = _Side(smallest, deepest, log_step, *kernels.binned((0.0,), log_step))
        self.invested = np.r_[-self._debt.before[::-1], 0, self._wealth.before]
        self.zero = len(self._debt.before)  # its place in `invested`

    def opening(self, step: int) -> np.ndarray:
        timeline = self.problem.timeline
        if step == 0:
            return np.array([float(timeline.initial_wealth)])
        debts = -self._debt.after[::-1] * timeline.debt_growth
        return np.r_[debts, 0, self._wealth.after * timeline.growth[step - 1]]

    def expect(self, value: np.ndarray) -> np.ndarray:
        """The mean of a function of next opening wealth, shape (fractions, invested)."""
        zero = len(self._debt.after)
        expected = np.empty((len(self.fractions), len(self.invested)))
        expected[:, : self.zero] = self._debt.expect(value[:zero][::-1])[:, ::-1]
        expected[:, self.zero] = value[zero]
        expected[:, self.zero + 1 :] = self._wealth.expect(value[zero + 1 :])
        return expected

    def spread(self, mass: np.ndarray) -> np.ndarray:
        """The transpose of `expect`: probabilities of next opening wealth."""
        debts = self._debt.spread(mass[:, : self.zero].sum(0)[None, ::-1])[::-1]
        return np.r_[debts, mass[:, self.zero].sum(), self._wealth.spread(mass[:, self.zero + 1 :])]

    def fraction_stencil(self, fraction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows and weights, each (4, n), that interpolate cubically between the fractions."""
        count, top = len(self.fractions), self.fractions[-1]
        position = fraction * ((count - 1) / top if top else 0)
        first = (position.astype(int) - 1).clip(0, count - 4)
        a, b, c, d = (position - first) - np.arange(4)[:, None]
        weights = np.stack([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6])
        return first + np.arange(4)[:, None], weights


def wealth_stencil(nodes: np.ndarray, wealth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Indices and weights, each (2, n), that interpolate linearly, and extrapolate at the ends."""
    left = (np.searchsorted(nodes, wealth) - 1).clip(0, len(nodes) - 2)
    share = (wealth - nodes[left]) / (nodes[left + 1] - nodes[left])
    return np.stack([left, left + 1]), np.stack([1 - share, share])


def extrapolate(fine: np.ndarray | float, coarse: np.ndarray | float) -> np.ndarray:
    """Richardson's limit from results at a log step and at twice that step."""
    return (4 * np.asarray(fine) - coarse) / 3


class _Side:
    """The nodes on one side of zero, as positive numbers, before and after a period."""

    def __init__(
        self, low: float, high: float, log_step: float, first: int, kernels: np.ndarray
    ) -> None:
        count = math.ceil(math.log(high / low) / log_step)
        self.before = low * np.exp(log_step * np.arange(count))
        self.after = low * np.exp(log_step * (first + np.arange(count + kernels.shape[1] - 1)))
        self._size = fft.next_fast_len(len(self.after), real=True)
        self._conjugates = fft.rfft(kernels, self._size).conj()

    def expect(self, value: np.ndarray) -> np.ndarray:
        product = self._conjugates * fft.rfft(value, self._size)
        return fft.irfft(product, self._size, overwrite_x=True)[:, : len(self.before)]

    def spread(self, mass: np.ndarray) -> np.ndarray:
        product = (self._conjugates.conj() * fft.rfft(mass, self._size)).sum(0)
        return fft.irfft(product, self._size)[: len(self.after)]
