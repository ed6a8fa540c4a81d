"""What a plan does at a date, in money and within the limits."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from decumulate.problem.dynamics import Action, Dynamics, State
from decumulate.problem.timeline import Timeline


class Choice(NamedTuple):
    """Each is shaped like the balances that were given.

    Attributes:
        spending: After tax.
        draw: On the deferred account. `conversion` is the part that goes to the exempt one.
        weights: Shape (..., assets), for all that is `left`.
        shortage: What the money lacked of the minimum: borrowed, or else unpaid.
    """

    spending: np.ndarray
    draw: np.ndarray
    tax: np.ndarray
    conversion: np.ndarray
    weights: np.ndarray
    shortage: np.ndarray
    left: State


def choice_at(dynamics: Dynamics, state: State, ask: Callable[[State], Action]) -> Choice:
    share, weights, draw = ask(state)
    paid = dynamics.withdraw(state, share, draw)
    invested = paid.left.wealth * (state.step < dynamics.timeline.n_periods)
    draw, tax, conversion = (x + 0 * invested for x in (paid.draw, paid.tax, paid.conversion))
    held = dynamics.hold(invested, weights)
    return Choice(paid.spending, draw, tax, conversion, held, paid.shortage, paid.left)


def has_deferred_money(timeline: Timeline) -> bool:
    """Whether a choice needs each account's balance, and not only their sum."""
    taxes = timeline.taxes
    return bool(taxes and (taxes.opening.deferred or taxes.into_deferred.any()))
