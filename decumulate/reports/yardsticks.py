"""What a plan is set beside: lower returns, the 4% rule, and the usual order of accounts."""

from decumulate.markets import Paths
from decumulate.policies import Policy
from decumulate.problem import Problem
from decumulate.problem.dynamics import Action, State
from decumulate.reference_hjb.outcome import Outcome
from decumulate.reports.four_percent import STOCK_FRACTION, USUAL_STOCK_FRACTION, four_percent
from decumulate.reports.sample import Sample
from decumulate.reports.wording import by_asset, chance, rough, stock_name

LOWER_BY = 0.02


def four_percent_rules(problem: Problem) -> dict[str, Outcome]:
    """By name: at its default mix and at its usual one, as far as the cap on stock allows."""
    cap = problem.timeline.max_stock_fraction
    fractions = sorted({min(stocks, cap) for stocks in (STOCK_FRACTION, USUAL_STOCK_FRACTION)})
    return {f"4% rule, {x:.0%} {stock_name(problem)}": four_percent(problem, x) for x in fractions}


def returns_note(sample: Sample, lower: Outcome) -> str:
    """The returns that are assumed, and the outcome `with_lower_returns`."""
    problem = sample.problem
    rates = by_asset(problem, sample.yearly_returns[0])
    spending = rough(lower.mean_withdrawal, problem.timeline.initial_wealth)
    return (
        f"This assumes mean yearly returns, after inflation, of {rates}. If they are two points "
        f"lower, the same plan spends {spending} a year on average, and its chance of running "
        f"short is {chance(lower.shortage_probability)}."
    )


def with_lower_returns(policy: Policy, sample: Sample) -> Outcome:
    """The same policy on the same paths, with every asset's mean return `LOWER_BY` less a year."""
    gross = 1 + sample.yearly_returns[0]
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
