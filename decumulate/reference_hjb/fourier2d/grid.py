"""The grids of amounts held, and the Fourier step that takes values back over one period."""

import math

import numpy as np
from scipy import fft

from decumulate.errors import InputError
from decumulate.markets import KouMarket
from decumulate.problem import Problem
from decumulate.reference_hjb.fourier2d.green import green_weights, offsets
from decumulate.reference_hjb.fourier2d.loops import fill

MAX_BYTES = 2 * 2**30
# The padded values, their transform and the Green's function's, and the result.
BYTES_A_NODE = 32


class Grid:
    """`nodes` × `nodes` amounts of stock and bond, evenly spaced in the logarithm.

    An amount of zero has no logarithm, so the two edges where one asset is held alone are stepped
    as lines of their own. So is debt, which holds no stock.

    A Fourier transform is periodic. Each axis is therefore padded by the whole reach of the
    Green's function, with true values, and whatever wraps around lands in the discarded part.

    Attributes:
        amounts: Zero, then the nodes of either axis.
        invested: Wealth after a withdrawal: debts, then `amounts`.
        available: Wealth before a withdrawal, with the date's cash flows.
    """

    def __init__(self, problem: Problem, market: KouMarket, nodes: int) -> None:
        self.problem, self.nodes = problem, nodes
        timeline = problem.timeline
        low, high = _extent(problem, market)
        spacing = math.log(high / low) / (nodes - 1)
        stock, bond = (
            offsets(market, index, timeline.dt, spacing)
            for index in (market.stock_index, market.bond_index)
        )
        self._shape = rows, columns = (
            fft.next_fast_len(nodes + len(stock) - 1),
            fft.next_fast_len(nodes + len(bond) - 1, real=True),
        )
        if (needed := BYTES_A_NODE * rows * columns) > MAX_BYTES:
            raise InputError(
                f"reference.nodes is {nodes}, which in this market needs {needed / 2**30:.1f} GB; "
                f"the limit is {MAX_BYTES / 2**30:g} GB. Give fewer nodes."
            )
        self.amounts = np.r_[0, np.geomspace(low, high, nodes)]
        self.invested = np.r_[-self.amounts[:0:-1], self.amounts]
        # A line costs little beside the plane, so it is finer, and has nodes on the kinks that
        # the withdrawal limits make.
        least, most = timeline.least[0, 0], timeline.most[0, 0]
        finer = np.geomspace(low, high, 2 * nodes - 1)
        self.available = np.r_[least - finer[::-1], least, least + finer]
        self.available[np.abs(self.available - most).argmin()] = most
        self._stock = low * np.exp(spacing * (stock[0] + np.arange(rows)))
        self._bond = low * np.exp(spacing * (bond[0] + np.arange(columns)))
        weights = green_weights(market, timeline.dt, spacing, (stock, bond))
        self._green = fft.rfft2(weights, self._shape).conj()

    def step_back(self, value: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
        """Take `value`, given on `available` at the next date, to just after the trade at `step`.

        Returns:
            The value at each (stock, bond) of `amounts`, and at each debt of `invested`.
        """
        timeline, nodes = self.problem.timeline, self.nodes
        opening = self.available - timeline.flows[step + 1, 0]
        held, owed = opening / timeline.growth[step], opening / timeline.debt_growth
        none = np.zeros(1)

        plane = np.empty((nodes + 1, nodes + 1))
        spectrum = fft.rfft2(fill(self._stock, self._bond, held, value))
        spectrum *= self._green
        spectrum = fft.ifft(spectrum, axis=0, overwrite_x=True)[:nodes]
        plane[1:, 1:] = fft.irfft(spectrum, self._shape[1], overwrite_x=True)[:, :nodes]
        # At frequency zero in one asset, the joint transform is the other asset's own.
        plane[1:, 0] = self._line(fill(none, self._stock, held, value)[0], self._green[:, 0])
        plane[0, 1:] = self._line(fill(none, self._bond, held, value)[0], self._green[0])
        plane[0, 0] = fill(none, none, held, value)[0, 0]
        in_debt = fill(none, -self._bond[::-1], owed, value)[0, ::-1]
        return plane, self._line(in_debt, self._green[0])[::-1]

    def _line(self, values: np.ndarray, green: np.ndarray) -> np.ndarray:
        size = len(values)
        return fft.irfft(fft.rfft(values) * green[: size // 2 + 1], size)[: self.nodes]


def _extent(problem: Problem, market: KouMarket) -> tuple[float, float]:
    """The least and the greatest node. Beyond them the value is all but linear in wealth."""
    timeline = problem.timeline
    most = timeline.most[0, 0]
    drift = max(0, *(asset.mu for asset in market.assets.values()))
    richest = timeline.scale * timeline.growth.clip(1).prod()
    deepest = (most - timeline.flows).clip(0).sum() * timeline.debt_growth**timeline.n_periods
    reach = math.exp(min(drift * timeline.years + 0.5, 12))
    return min(most, timeline.initial_wealth) / 50, max(richest, deepest) * reach
