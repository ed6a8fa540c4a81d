"""What a plan is set beside: lower returns, the 4% rule, and the usual order of accounts."""

import numpy as np

from decumulate.markets import KouMarket, Paths
from decumulate.policies import Policy
from decumulate.problem.dynamics import Action, State
from decumulate.reference_hjb.outcome import Outcome
from decumulate.reports.four_percent import STOCK_FRACTION, USUAL_STOCK_FRACTION, four_percent
from decumulate.reports.sample import Sample
from decumulate.reports.wording import stock_name

LOWER_BY = 0.02


def yardsticks(policy: Policy, sample: Sample, own: Outcome) -> dict[str, Outcome]:
    """By name, with the plan's `own` outcome first and that with lower returns second."""
    problem = sample.problem
    cap = problem.timeline.max_stock_fraction
    fractions = sorted({min(stocks, cap) for stocks in (STOCK_FRACTION, USUAL_STOCK_FRACTION)})
    return {
        "This plan": own,
        "This plan, returns 2 points lower": with_lower_returns(policy, sample),
        **{f"4% rule, {x:.0%} {stock_name(problem)}": four_percent(problem, x) for x in fractions},
    }


def yearly_returns(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Each asset's mean real return over a year, and the lower rate at which it compounds."""
    market, timeline = sample.problem.market, sample.problem.timeline
    shape = timeline.years, timeline.periods_per_year, len(sample.paths), -1
    yearly = np.moveaxis(sample.paths.returns.reshape(shape).prod(1), -1, 0)
    means = np.array([asset.mean(dtype=float) for asset in yearly])
    if type(market) is KouMarket:  # known exactly, where a sample may miss the last digit
        means = np.exp([asset.mu for asset in market.assets.values()])
    logs = [np.log(asset.clip(min=1e-9)).mean(dtype=float) for asset in yearly]
    return means - 1, np.expm1(logs)


def with_lower_returns(policy: Policy, sample: Sample) -> Outcome:
    """The same policy on the same paths, with every asset's mean return `LOWER_BY` less a year."""
    gross = 1 + yearly_returns(sample)[0]
    factor = (1 - LOWER_BY / gross).clip(min=0) ** sample.problem.timeline.dt
    lowered = Paths(sample.paths.returns * factor, sample.paths.signals)
    return Sample.of(policy, sample.problem, lowered).outcome


class UsualOrder(Policy):
    """Spends and invests as `policy` does, but empties taxable, deferred and exempt in turn."""

    def __init__(self, policy: Policy) -> None:
        super().__init__(policy.spec)
        self.policy = policy

    def reset(self) -> None:
        self.policy.reset()

    def decide(self, state: State) -> Action:
        dynamics, timeline, taxes = self.spec.dynamics, self.spec.timeline, self.spec.timeline.taxes
        assert taxes
        action = self.policy.decide(state)
        arriving = dynamics.at(timeline.flows - taxes.into_deferred - taxes.into_exempt, state)
        taxable = state.wealth - state.deferred - state.exempt + arriving
        lacking = dynamics.withdraw(state, action.share).spending - taxable
        return action._replace(draw=taxes.tax.draw_for(lacking, state.step, state.life))
