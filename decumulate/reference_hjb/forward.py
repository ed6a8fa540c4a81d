"""The law of wealth under any policy of (wealth, date), with no sampling error."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from decumulate.policies import Policy
from decumulate.policies.asking import action_at
from decumulate.problem.dynamics import State
from decumulate.reference_hjb.lattice import Lattice, wealth_stencil


@dataclass(frozen=True)
class DateLaw:
    """The probability of each opening wealth at one date, and what the policy does there."""

    wealth: np.ndarray
    probability: np.ndarray
    withdrawal: np.ndarray
    invested: np.ndarray
    fraction: np.ndarray


def date_laws(lattice: Lattice, policy: Policy) -> Iterator[DateLaw]:
    problem = lattice.problem
    dynamics, periods = problem.dynamics, problem.timeline.n_periods
    probability = np.ones(1)
    for step in range(periods + 1):
        wealth = lattice.opening(step)
        # The rest have no choice to make, or are rounding noise at wealths no policy need handle.
        asked = (wealth + problem.timeline.flows[step, 0] > 0) & (np.abs(probability) > 1e-15)
        share, fraction = np.zeros(len(wealth)), np.zeros(len(wealth))
        if asked.any():
            shares, weights, _ = action_at(policy, State(wealth[asked], step))
            share[asked] = shares
            fraction[asked] = dynamics.limit_weights(weights)[:, problem.market.stock_index]
        paid = dynamics.withdraw(State(wealth, step), share)
        withdrawal, invested = paid.spending, paid.left.wealth
        yield DateLaw(wealth, probability, withdrawal, invested, fraction)
        if step < periods:
            columns, by_wealth = wealth_stencil(lattice.invested, invested)
            rows, by_fraction = lattice.fraction_stencil(fraction)
            width = len(lattice.invested)
            mass = np.bincount(
                (rows[:, None] * width + columns).ravel(),
                (by_fraction[:, None] * (by_wealth * probability)).ravel(),
                minlength=len(lattice.fractions) * width,
            )
            probability = lattice.spread(mass.reshape(-1, width))
