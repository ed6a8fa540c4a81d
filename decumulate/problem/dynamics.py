"""The one definition of a step. It runs on NumPy arrays and on tensors alike."""

import sys
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from decumulate.problem.scenario import Scenario

# A NumPy array or a tensor.
Array = Any
# One date for the whole batch, or an array of one for each path (for `step`, in NumPy only).
Step = int | Array


class Transition(NamedTuple):
    """What happened at one date, in money, after the constraints."""

    withdrawal: Array
    weights: Array
    wealth: Array  # the next date's opening balance


@dataclass(frozen=True)
class Dynamics:
    """A scenario's rules for one date: cash flows, withdrawal, allocation, returns."""

    scenario: Scenario
    bond_index: int

    def withdraw(self, wealth: Array, share: Array, step: Step) -> tuple[Array, Array]:
        """Take `share` of the allowed range from opening wealth: (withdrawal, wealth left)."""
        least, most = self.scenario.withdrawal_limits
        available = wealth + self._flow(step, wealth)
        ceiling = available.clip(least, most)
        share = share.clip(0.0, 1.0)
        # Measured from the nearer end, so that rounding never crosses a limit, and taking
        # everything leaves exactly zero rather than a speck of debt.
        upper = _indicator(share >= 0.5, share)
        withdrawal = (upper * ceiling).clip(least, most) + (share - upper) * (ceiling - least)
        return withdrawal, available - withdrawal

    def share_of(self, wealth: Array, withdrawal: Array, step: Step) -> Array:
        """The share of the allowed range that comes nearest to a wanted withdrawal."""
        least, most = self.scenario.withdrawal_limits
        room = (wealth + self._flow(step, wealth)).clip(least, most) - least
        return ((withdrawal - least) / (room + (room <= 0))).clip(0, 1)

    def limit_weights(self, weights: Array) -> Array:
        """No shorting, no leverage, and no more outside the bond than the cap allows."""
        return self._with_bond(self._limited_stocks(weights))

    def hold(self, invested: Array, weights: Array) -> Array:
        """The weights really held: within the limits, and the bond alone without wealth."""
        solvent = (invested > 0)[..., None]
        return self._with_bond(_choose(solvent, self._limited_stocks(weights), 0))

    def step(
        self, wealth: Array, share: Array, weights: Array, returns: Array, step: Step
    ) -> Transition:
        """Go from one opening balance to the next.

        The last date has no period after it: there `returns` has no effect, the weights are
        the bond's alone, and the new wealth is W_T.

        Args:
            wealth, share: Shape (...).
            weights, returns: Shape (..., assets); returns are gross.
        """
        scenario = self.scenario
        withdrawal, invested = self.withdraw(wealth, share, step)
        last = step == scenario.n_periods
        all_last, any_last = (last, last) if isinstance(last, bool) else (last.all(), last.any())
        if all_last:
            return Transition(withdrawal, self.hold(invested * 0, weights), invested)
        held = self.hold(_choose(last, 0, invested) if any_last else invested, weights)
        closing = invested * _total(held * returns)
        if scenario.fee or scenario.mortality or scenario.borrow_spread:
            growth = scenario.growth[np.minimum(step, scenario.n_periods - 1)]
            closing = _choose(invested > 0, closing * growth, closing * scenario.debt_growth)
        return Transition(
            withdrawal, held, _choose(last, invested, closing) if any_last else closing
        )

    def _flow(self, step: Step, like: Array) -> Array:
        flows = self.scenario.flows
        # A tensor of dates, as in an observation, cannot index a NumPy array.
        return like.new_tensor(flows)[step] if hasattr(step, "new_tensor") else flows[step]

    def _limited_stocks(self, weights: Array) -> Array:
        """The weights of all assets but the bond, within the limits: shape (..., assets − 1)."""
        weights = weights.clip(0.0, np.inf)
        total = _total(weights)[..., None]
        bond = self.bond_index
        stocks = weights[..., :bond]
        if bond < weights.shape[-1] - 1:
            stocks = _join(stocks, weights[..., bond + 1 :])
        stocks = stocks / (total + (total <= 0))
        cap = self.scenario.max_stock_fraction
        if cap < 1:
            stocks = stocks * (cap / _total(stocks)[..., None].clip(min=cap or 1.0))
        return stocks

    def _with_bond(self, stocks: Array) -> Array:
        rest = (1 - _total(stocks)[..., None]).clip(0.0, np.inf)
        return _join(stocks[..., : self.bond_index], rest, stocks[..., self.bond_index :])


def _total(values: Array) -> Array:
    """The sum over assets. A reduction along so short an axis costs more than adding by hand."""
    if values.shape[-1] > 2:
        return values.sum(-1)
    return values[..., 0] + values[..., 1] if values.shape[-1] == 2 else values[..., 0]


def _join(*parts: Array) -> Array:
    """Concatenate along the assets. NumPy is fastest with each asset contiguous in memory."""
    if isinstance(parts[0], np.ndarray):
        shape = *parts[0].shape[:-1], sum(part.shape[-1] for part in parts)
        return np.concatenate(parts, -1, out=np.empty(shape, parts[0].dtype, order="F"))
    return _torch().cat(parts, -1)


def _indicator(condition: Array, like: Array) -> Array:
    is_numpy = isinstance(condition, np.ndarray | np.bool_)
    return condition.astype(like.dtype) if is_numpy else condition.to(like.dtype)


def _choose(condition: Array, yes: Array, no: Array) -> Array:
    if isinstance(condition, np.ndarray | np.bool_):
        return np.where(condition, yes, no)
    return _torch().where(condition, yes, no)


def _torch() -> Any:
    """Only reached with a tensor in hand, so NumPy's users never pay for importing torch."""
    return sys.modules["torch"]
