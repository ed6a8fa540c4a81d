"""Three kinds of account, and the tax on a draw from the deferred one."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from decumulate.errors import InputError, check_integer, check_number
from decumulate.problem.arrays import Array, pick
from decumulate.problem.flows import MAX_MONEY
from decumulate.problem.lives import MAX_AGE

# The US Uniform Lifetime Table: the required draw is the balance over these, from age 72 to 120.
FIRST_DIVISOR_AGE = 72
DIVISORS = (
    *(27.4, 26.5, 25.5, 24.6, 23.7, 22.9, 22.0, 21.1, 20.2, 19.4, 18.5, 17.7, 16.8, 16.0, 15.2),
    *(14.4, 13.7, 12.9, 12.2, 11.5, 10.8, 10.1, 9.5, 8.9, 8.4, 7.8, 7.3, 6.8, 6.4, 6.0, 5.6, 5.2),
    *(4.9, 4.6, 4.3, 4.1, 3.9, 3.7, 3.5, 3.4, 3.3, 3.1, 3.0, 2.9, 2.8, 2.7, 2.5, 2.3, 2.0),
)


@dataclass(frozen=True)
class Accounts:
    """Opening balances. Deferred money is taxed when it is drawn, and exempt money never."""

    taxable: float = 0.0
    deferred: float = 0.0
    exempt: float = 0.0

    def __post_init__(self) -> None:
        for name, balance in vars(self).items():
            check_number(f"scenario.accounts.{name}", balance, at_least=0, at_most=MAX_MONEY)

    @property
    def total(self) -> float:
        return self.taxable + self.deferred + self.exempt


@dataclass(frozen=True)
class Tax:
    """A yearly tax on income and draws.

    Attributes:
        brackets: Pairs of the income from which a marginal rate holds, and that rate.
        estate_rate: On deferred money left at the end.
        required_from_age: From this age a share of the deferred account must be drawn each year.
        taxable_drag: The share of the taxable account lost to tax each year.
    """

    brackets: tuple[tuple[float, ...], ...] = ()
    estate_rate: float = 0.0
    required_from_age: int | None = None
    taxable_drag: float = 0.0

    def __post_init__(self) -> None:
        key = "scenario.tax"
        for index, bracket in enumerate(self.brackets):
            name = f"{key}.brackets[{index}]"
            if np.shape(bracket) != (2,):
                raise InputError(f"{name} is {bracket!r}; give [income from which, rate].")
            check_number(f"The income in {name}", bracket[0], at_least=0, at_most=MAX_MONEY)
            _check_rate(f"The rate in {name}", bracket[1])
        object.__setattr__(self, "brackets", tuple(map(tuple, self.brackets)))
        for (low, _), (high, _) in pairwise(self.brackets):
            if high <= low:
                raise InputError(
                    f"{key}.brackets is out of order: {high:g} comes after {low:g}. List the "
                    "incomes from the lowest up."
                )
        _check_rate(f"{key}.estate_rate", self.estate_rate)
        check_number(f"{key}.taxable_drag", self.taxable_drag, at_least=0, at_most=0.25)
        if self.required_from_age is not None:
            check_integer(
                f"{key}.required_from_age", self.required_from_age, FIRST_DIVISOR_AGE, MAX_AGE
            )

    def on_draws(self, income: np.ndarray) -> "DrawTax":
        """The tax on a draw that comes on top of taxed `income`, of shape (dates, lives)."""
        starts, rates = np.array([(0, 0), *self.brackets], float).T
        rises, above = np.diff(rates, prepend=0), starts - income[..., None]
        base = (rises * (-above).clip(0)).sum(-1)
        return DrawTax(base, above.clip(0), np.broadcast_to(rises, above.shape).copy())

    def required_shares(self, ages: np.ndarray) -> np.ndarray:
        if self.required_from_age is None:
            return np.zeros(len(ages))
        divisors = np.take(DIVISORS, ages - FIRST_DIVISOR_AGE, mode="clip")
        return (ages >= self.required_from_age) / divisors


@dataclass(frozen=True, eq=False)
class DrawTax:
    """A date's whole tax, as base + Σ rises × (draw − knots)⁺, by date and life state.

    The knots ascend from zero along the last axis, and every marginal rate is below one.
    """

    base: np.ndarray
    knots: np.ndarray
    rises: np.ndarray

    def on(self, draw: Array, step: Array, life: Array) -> Array:
        parts = self.base, self.knots, self.rises
        base, knots, rises = (pick(x, step, life, like=draw) for x in parts)
        return base + _ramps(draw, knots, rises)

    def draw_for(self, net: Array, step: Array, life: Array) -> Array:
        """The least draw that leaves `net` after the date's whole tax."""
        return _ramps(net, *(pick(x, step, life, like=net) for x in self.inverse))

    @cached_property
    def inverse(self) -> tuple[np.ndarray, np.ndarray]:
        """The knots and rises of the draw, as a function of what it leaves."""
        due = self.base[..., None] + _ramps(
            self.knots, self.knots[..., None, :], self.rises[..., None, :]
        )
        return self.knots - due, np.diff(1 / (1 - self.rises.cumsum(-1)), prepend=0)


@dataclass(frozen=True, eq=False)
class TaxRules:
    """The part of a timeline that only a scenario with accounts or tax has.

    Attributes:
        required: The share of the deferred balance that must be drawn, shape (dates, lives).
        into_deferred, into_exempt: The part of the flows that goes to each, likewise.
    """

    opening: Accounts
    tax: DrawTax
    required: np.ndarray
    into_deferred: np.ndarray
    into_exempt: np.ndarray
    estate_rate: float
    taxable_drag: float


def _ramps(x: Array, knots: Array, rises: Array) -> Array:
    return (rises * (x[..., None] - knots).clip(min=0)).sum(-1)


def _check_rate(name: str, rate: float) -> None:
    if isinstance(rate, int | float) and 1 <= rate < 100:
        raise InputError(f"{name} is {rate:g}; for {rate:g}%, write {rate / 100:g}.")
    check_number(name, rate, at_least=0, below=1)
