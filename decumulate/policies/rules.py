"""Classic rules of thumb, as policies with nothing to train.

A rule sets the draw on the portfolio. Income is spent on top of it as it arrives, and expenses are
paid from the portfolio; only `VariablePercentage` plans ahead for either. The scenario's limits
then apply to the total, as for any policy.
"""

import numpy as np
import torch
from torch import Tensor

from decumulate.envs.observation import Observation
from decumulate.errors import InputError, check_integer, check_number
from decumulate.policies.base import Policy, PolicySpec
from decumulate.problem.scenario import MAX_YEARS


class Rule(Policy):
    """A formula for spending, and a stock fraction split equally over all assets but the bond."""

    def __init__(self, spec: PolicySpec, stock_fraction: float) -> None:
        super().__init__(spec)
        check_number("policy.stock_fraction", stock_fraction, at_least=0, at_most=1)
        self.stock_fraction = stock_fraction
        scenario = spec.scenario
        year = np.arange(scenario.n_periods + 1) // scenario.periods_per_year
        incomes = (flow.in_year(year) for flow in scenario.cash_flows if flow.amount > 0)
        self._income = sum(incomes, np.zeros(len(year))) * scenario.dt
        self._stocks = np.full(len(year), float(stock_fraction))
        self.double()  # so that a rule which says 40 withdraws 40, not 40.000001

    def withdrawal(self, obs: Observation) -> Tensor:
        wealth = obs.wealth * self.spec.scenario.initial_wealth
        return self.spec.dynamics.share_of(wealth, self._spending(wealth, obs.step), obs.step)

    def allocation(self, obs: Observation) -> Tensor:
        stocks = obs.wealth.new_tensor(self._stocks)[obs.step]
        weights = torch.stack([stocks / (self.spec.n_assets - 1)] * self.spec.n_assets, -1)
        weights[..., self.spec.bond_index] = 1 - stocks
        return weights

    def limits_note(self) -> str | None:
        """A sentence on where the scenario's limits overrule this rule, or None if nowhere."""
        clauses = self._spending_limits()
        cap, most = self.spec.scenario.max_stock_fraction, self._stocks[:-1].max()
        if most > cap:
            clauses.append(f"the cap holds stock at {cap:.0%} where the rule asks for {most:.0%}")
        return f"The scenario's limits bind: {'; '.join(clauses)}." if clauses else None

    def _spending(self, wealth: Tensor, step: Tensor) -> Tensor:
        """What the rule would withdraw at these dates from opening wealth, both in money."""
        raise NotImplementedError

    def _spending_limits(self) -> list[str]:
        """One clause for each way in which the withdrawal limits bind."""
        scenario = self.spec.scenario
        least, most = _money(scenario.min_withdrawal), _money(scenario.max_withdrawal)
        if scenario.min_withdrawal == scenario.max_withdrawal:
            return [f"spending is {least} a year, whatever the rule asks for"]
        return [f"spending stays from {least} to {most} a year, and is the minimum once in debt"]


class _ConstantDraw(Rule):
    def __init__(self, spec: PolicySpec, rate: float, stock_fraction: float) -> None:
        super().__init__(spec, stock_fraction)
        self.rate = _checked_rate(rate)
        self._planned = rate * spec.scenario.initial_wealth * spec.scenario.dt + self._income

    def _spending(self, wealth: Tensor, step: Tensor) -> Tensor:
        return wealth.new_tensor(self._planned)[step]

    def _spending_limits(self) -> list[str]:
        scenario = self.spec.scenario
        least, most = scenario.min_withdrawal, scenario.max_withdrawal
        low, high = self._planned.min() / scenario.dt, self._planned.max() / scenario.dt
        rounding = 1e-9 * most
        clauses = []
        # With income, what the rule asks for differs from year to year.
        leanest, richest = (f" in its {x} years" * bool(high > low) for x in ("leanest", "richest"))
        if low < least - rounding:
            clauses.append(
                f"the minimum raises its {_money(low)} a year to {_money(least)}{leanest}"
            )
        if high > most + rounding:
            clauses.append(f"the maximum cuts its {_money(high)} a year to {_money(most)}{richest}")
        if min(high, most) > least + rounding:
            clauses.append(
                f"once the money runs out it gets only the minimum, {_money(least)} a year, "
                f"instead of {'up to ' * bool(high > low)}{_money(min(high, most))}"
            )
        return clauses


class FourPercentRule(_ConstantDraw):
    """Draw `rate` of the initial wealth every year, in real terms, from a constant mix."""

    def __init__(self, spec: PolicySpec, rate: float = 0.04, stock_fraction: float = 0.4) -> None:
        super().__init__(spec, rate, stock_fraction)


class GlidePath(_ConstantDraw):
    """Draw as the 4% rule does, while the stock fraction moves in a straight line.

    It is `start_stock_fraction` in the first period and `end_stock_fraction` in the last.
    """

    def __init__(
        self,
        spec: PolicySpec,
        rate: float = 0.04,
        start_stock_fraction: float = 0.6,
        end_stock_fraction: float = 0.2,
    ) -> None:
        check_number("policy.start_stock_fraction", start_stock_fraction, at_least=0, at_most=1)
        check_number("policy.end_stock_fraction", end_stock_fraction, at_least=0, at_most=1)
        super().__init__(spec, rate, start_stock_fraction)
        self.start_stock_fraction = start_stock_fraction
        self.end_stock_fraction = end_stock_fraction
        line = np.linspace(start_stock_fraction, end_stock_fraction, spec.scenario.n_periods)
        self._stocks = np.r_[line, line[-1]]


class _Percentage(Rule):
    """Spending is `_slope` × wealth + `_base`, each an array over the dates."""

    _slope: np.ndarray
    _base: np.ndarray

    def _spending(self, wealth: Tensor, step: Tensor) -> Tensor:
        return wealth.new_tensor(self._slope)[step] * wealth + wealth.new_tensor(self._base)[step]

    def _spending_limits(self) -> list[str]:
        least, most = self.spec.scenario.withdrawal_limits
        (clause,) = super()._spending_limits()
        low, high = (np.array([least, most]) - self._base[0]) / self._slope[0]
        if least < most and high > 0:
            wealths = f"from {_money(low)} to" if low > 0 else "up to"
            clause += (
                f", so at the first date the rule holds only for wealth {wealths} {_money(high)}"
            )
        return [clause]


class FixedPercentage(_Percentage):
    """Draw `rate` of the current wealth a year, from a constant mix."""

    def __init__(self, spec: PolicySpec, rate: float = 0.05, stock_fraction: float = 0.4) -> None:
        super().__init__(spec, stock_fraction)
        self.rate = _checked_rate(rate)
        self._slope = np.full_like(self._income, rate * spec.scenario.dt)
        self._base = self._income

    def _spending(self, wealth: Tensor, step: Tensor) -> Tensor:
        return super()._spending(wealth.clamp(min=0), step)


class VariablePercentage(_Percentage):
    """Spend the level amount that would leave nothing at the end, at a yearly `real_return`.

    That is wealth, plus the present value of the cash flows to come, over the annuity factor of
    the dates that remain.
    """

    def __init__(
        self, spec: PolicySpec, real_return: float = 0.03, stock_fraction: float = 0.4
    ) -> None:
        super().__init__(spec, stock_fraction)
        check_number("policy.real_return", real_return, at_least=-0.5, at_most=0.5)
        self.real_return = real_return
        scenario = spec.scenario
        discount = (1 + real_return) ** (-scenario.dt * np.arange(scenario.n_periods + 1))
        annuity = discount[::-1].cumsum()[::-1]
        self._slope = discount / annuity
        self._base = (discount * scenario.flows)[::-1].cumsum()[::-1] / annuity


class GuytonKlinger(Rule):
    """Start by drawing `rate` of the initial wealth, and review the draw once a year.

    Two of Guyton and Klinger's decision rules are in:

    - Capital preservation: cut the draw by `adjustment` when, as a share of current wealth, it is
      above `rate` × (1 + `guardrail`); but not in the last `final_years`.
    - Prosperity: raise it by `adjustment` when that share is below `rate` × (1 − `guardrail`).

    The rules that freeze or cap the raise for inflation are out, because all money here is real.
    So is the portfolio management rule: the mix is rebalanced at every date. A draw that has
    reached one of the scenario's limits is not moved further past it.
    """

    def __init__(
        self,
        spec: PolicySpec,
        rate: float = 0.05,
        stock_fraction: float = 0.4,
        guardrail: float = 0.2,
        adjustment: float = 0.1,
        final_years: int = 15,
    ) -> None:
        super().__init__(spec, stock_fraction)
        check_number("policy.guardrail", guardrail, at_least=0, at_most=1)
        check_number("policy.adjustment", adjustment, at_least=0, below=1)
        check_integer("policy.final_years", final_years, 0, MAX_YEARS)
        self.rate = _checked_rate(rate)
        self.guardrail = guardrail
        self.adjustment = adjustment
        self.final_years = final_years
        self.reset()

    def reset(self) -> None:
        # Each path's yearly draw and the date it was last asked about: asking twice cuts once.
        self._memory: tuple[Tensor, Tensor] | None = None

    def _spending(self, wealth: Tensor, step: Tensor) -> Tensor:
        scenario = self.spec.scenario
        draw, seen = self._memory or (
            torch.full_like(wealth, self.rate * scenario.initial_wealth),
            torch.zeros_like(step),
        )
        if draw.shape != wealth.shape or bool((step < seen).any()):
            raise InputError(
                "GuytonKlinger remembers each path, so it must see one batch date by date; "
                "call its reset() before starting another."
            )
        least, most = scenario.withdrawal_limits
        income = wealth.new_tensor(self._income)[step]
        spending = draw * scenario.dt + income
        due = (step > seen) & (step % scenario.periods_per_year == 0)
        early = step < (scenario.years - self.final_years) * scenario.periods_per_year
        cut = due & early & (draw > self.rate * (1 + self.guardrail) * wealth) & (spending > least)
        raised = due & (draw < self.rate * (1 - self.guardrail) * wealth) & (spending < most)
        draw = draw * (1 + self.adjustment * (raised.to(draw.dtype) - cut.to(draw.dtype)))
        self._memory = draw, step
        return draw * scenario.dt + income


def _checked_rate(rate: float) -> float:
    check_number("policy.rate", rate, above=0, at_most=1)
    return rate


def _money(amount: float) -> str:
    return f"{amount:,.0f}" if abs(amount) >= 1000 else f"{amount:.4g}"
