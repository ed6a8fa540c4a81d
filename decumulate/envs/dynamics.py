"""The one definition of a step. Only operators that NumPy and torch share are used."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from decumulate.envs.scenario import Scenario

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
        share = share.clip(0, 1)
        # Measured from the nearer end, so that rounding never crosses a limit, and taking
        # everything leaves exactly zero rather than a speck of debt.
        room = ceiling - least
        withdrawal = _choose(share < 0.5, share * room + least, ceiling - (1 - share) * room)
        return withdrawal, available - withdrawal

    def share_of(self, wealth: Array, withdrawal: Array, step: Step) -> Array:
        """The share of the allowed range that comes nearest to a wanted withdrawal."""
        least, most = self.scenario.withdrawal_limits
        room = (wealth + self._flow(step, wealth)).clip(least, most) - least
        return ((withdrawal - least) / (room + (room <= 0))).clip(0, 1)

    def limit_weights(self, weights: Array) -> Array:
        """No shorting, no leverage, and no more outside the bond than the cap allows."""
        bond = self._all_bond(weights)
        weights = weights.clip(min=0)
        total = weights.sum(-1)[..., None]
        stocks = weights * (1 - bond) / (total + (total <= 0))
        cap = self.scenario.max_stock_fraction
        if cap < 1:
            stocks = stocks * (cap / stocks.sum(-1)[..., None].clip(min=cap or 1.0))
        return stocks + bond * (1 - stocks.sum(-1)[..., None]).clip(min=0)

    def hold(self, invested: Array, weights: Array) -> Array:
        """The weights really held: within the limits, and the bond alone without wealth."""
        solvent = (invested > 0)[..., None]
        return _choose(solvent, self.limit_weights(weights), self._all_bond(weights))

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
        if np.all(last):
            return Transition(withdrawal, self.hold(invested * 0, weights), invested)
        held = self.hold(_choose(last, 0, invested) if np.any(last) else invested, weights)
        grown = invested * (held * returns).sum(-1)
        growth = scenario.growth[np.minimum(step, scenario.n_periods - 1)]
        closing = _choose(invested > 0, grown * growth, grown * scenario.debt_growth)
        return Transition(
            withdrawal, held, _choose(last, invested, closing) if np.any(last) else closing
        )

    def _flow(self, step: Step, like: Array) -> Array:
        flows = self.scenario.flows
        # A tensor of dates, as in an observation, cannot index a NumPy array.
        return like.new_tensor(flows)[step] if hasattr(step, "new_tensor") else flows[step]

    def _all_bond(self, like: Array) -> Array:
        size = like.shape[-1]
        bond = np.zeros(size, like.dtype) if isinstance(like, np.ndarray) else like.new_zeros(size)
        bond[self.bond_index] = 1
        return bond


def _choose(condition: Array, yes: Array, no: Array) -> Array:
    if isinstance(condition, np.ndarray | np.bool_):
        return np.where(condition, yes, no)
    return yes.where(condition, no)
