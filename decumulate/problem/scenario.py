"""The retiree's situation, and what it implies for each date."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from decumulate.errors import InputError, check_integer, check_number, warn
from decumulate.problem.lives import Mortality

MAX_YEARS = 100
MAX_MONEY = 1e15


@dataclass(frozen=True)
class CashFlow:
    """Yearly income (positive) or expense (negative), spread over the dates of each year.

    Attributes:
        amount: Real money a year, in `first_year`.
        last_year: Included. None runs to the end.
        shrink_rate: The share of its real value lost in each year after the first.
    """

    amount: float
    first_year: int = 0
    last_year: int | None = None
    shrink_rate: float = 0.0

    def check(self, name: str, years: int) -> None:
        check_number(f"{name}.amount", self.amount, at_least=-MAX_MONEY, at_most=MAX_MONEY)
        check_integer(f"{name}.first_year", self.first_year, 0, years)
        if self.last_year is not None:
            check_integer(f"{name}.last_year", self.last_year, self.first_year, MAX_YEARS)
        check_number(f"{name}.shrink_rate", self.shrink_rate, at_least=0, below=1)

    def in_year(self, year: np.ndarray) -> np.ndarray:
        last = MAX_YEARS if self.last_year is None else self.last_year
        paid = (self.first_year <= year) & (year <= last)
        return paid * self.amount * (1 - self.shrink_rate) ** (year - self.first_year).clip(0)


@dataclass(frozen=True)
class Scenario:
    """Wealth, horizon and limits; by default the paper's, in thousands of dollars.

    Money is real and in any one unit. Withdrawal limits, spread and fee are per year. There are
    `n_periods` periods and `n_periods + 1` withdrawals, at steps 0 to `n_periods`.

    Attributes:
        max_stock_fraction: The cap on the share of wealth outside the bond.
    """

    initial_wealth: float = 1000.0
    years: int = 30
    periods_per_year: int = 1
    min_withdrawal: float = 35.0
    max_withdrawal: float = 60.0
    borrow_spread: float = 0.0
    fee: float = 0.0
    max_stock_fraction: float = 1.0
    cash_flows: tuple[CashFlow, ...] = ()
    mortality: Mortality | None = None

    def __post_init__(self) -> None:
        check_number("scenario.initial_wealth", self.initial_wealth, above=0, at_most=MAX_MONEY)
        check_integer("scenario.years", self.years, 1, MAX_YEARS)
        check_integer("scenario.periods_per_year", self.periods_per_year, 1, 12)
        check_number("scenario.min_withdrawal", self.min_withdrawal, at_least=0)
        check_number("scenario.max_withdrawal", self.max_withdrawal, above=0, at_most=MAX_MONEY)
        if self.min_withdrawal > self.max_withdrawal:
            raise InputError(
                f"scenario.min_withdrawal ({self.min_withdrawal:g}) is above "
                f"scenario.max_withdrawal ({self.max_withdrawal:g}); lower the one or raise the "
                "other."
            )
        check_number("scenario.borrow_spread", self.borrow_spread, at_least=0, at_most=0.5)
        check_number("scenario.fee", self.fee, at_least=0, at_most=0.25)
        check_number("scenario.max_stock_fraction", self.max_stock_fraction, at_least=0, at_most=1)
        object.__setattr__(self, "cash_flows", tuple(self.cash_flows))
        for index, flow in enumerate(self.cash_flows):
            flow.check(f"scenario.cash_flows[{index}]", self.years)
        self._check_mortality()
        self._warn_of_units()

    def _check_mortality(self) -> None:
        if self.mortality is None:
            return
        age, known = self.mortality.age, self.mortality.death_probabilities[: self.years]
        if len(known) < self.years:
            raise InputError(
                f"scenario.mortality covers {len(known)} years from age {age}, but "
                f"scenario.years is {self.years}; shorten the horizon or give a longer table."
            )
        if self.mortality.tontine and max(known) > 0.9:
            raise InputError(
                f"Almost nobody survives age {age + int(np.argmax(np.array(known) > 0.9))}, so "
                "the tontine's credit has no bound; lower scenario.years."
            )

    def _warn_of_units(self) -> None:
        income = max(0.0, float(self.flows.mean()) * self.periods_per_year)
        if self.max_withdrawal < self.initial_wealth / 500 or (
            self.min_withdrawal - income > self.initial_wealth
        ):
            warn(
                f"scenario.initial_wealth is {self.initial_wealth:,.10g} but withdrawals are "
                f"{self.min_withdrawal:,.10g} to {self.max_withdrawal:,.10g} a year. Are they in "
                "the same unit? Set scenario.min_withdrawal and scenario.max_withdrawal to match."
            )

    @property
    def n_periods(self) -> int:
        return self.years * self.periods_per_year

    @property
    def dt(self) -> float:
        return 1 / self.periods_per_year

    @property
    def withdrawal_limits(self) -> tuple[float, float]:
        """The least and the most that may be withdrawn at one date."""
        return self.min_withdrawal * self.dt, self.max_withdrawal * self.dt

    @cached_property
    def flows(self) -> np.ndarray:
        """The other cash flows at each date, shape (n_periods + 1,)."""
        year = np.arange(self.n_periods + 1) // self.periods_per_year
        return sum((flow.in_year(year) for flow in self.cash_flows), np.zeros(len(year))) * self.dt

    @cached_property
    def growth(self) -> np.ndarray:
        """What fee and tontine multiply positive wealth by in each period, shape (n_periods,)."""
        after_fee = np.full(self.n_periods, (1 - self.fee) ** self.dt)
        tontine = self.mortality is not None and self.mortality.tontine
        return after_fee / self._period_survival if tontine else after_fee

    @cached_property
    def withdrawal_weights(self) -> np.ndarray:
        """What each date's withdrawal counts for: one, or the chance of being alive."""
        if self.mortality is None or not self.mortality.weight_withdrawals:
            return np.ones(self.n_periods + 1)
        return np.cumprod(np.r_[1.0, self._period_survival])

    @property
    def debt_growth(self) -> float:
        """What the spread multiplies debt by in one period."""
        return float(np.exp(self.borrow_spread * self.dt))

    @property
    def pile_ups(self) -> tuple[float, float]:
        """Final wealths that many paths can share exactly, so that the best W* may be one of them.

        They come from withdrawing everything at the last date, or at the one before it.
        """
        return 0.0, min(float(self.flows[-1]) - self.withdrawal_limits[0], 0.0)

    @property
    def _period_survival(self) -> np.ndarray:
        assert self.mortality is not None
        yearly = 1 - np.array(self.mortality.death_probabilities[: self.years])
        return np.repeat(yearly**self.dt, self.periods_per_year)
