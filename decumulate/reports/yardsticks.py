"""What a plan is set beside: lower returns, the 4% rule, and the usual order of accounts."""

from dataclasses import replace

from decumulate.markets import Paths
from decumulate.policies import Policy
from decumulate.problem.dynamics import Action, State
from decumulate.reference_hjb.outcome import Outcome
from decumulate.reports.four_percent import (
    STOCK_FRACTION,
    USUAL_STOCK_FRACTION,
    four_percent,
    four_percent_rule,
    is_simulated,
)
from decumulate.reports.sample import Sample
from decumulate.reports.wording import by_asset, chance, rough, stock_name

LOWER_BY = 0.02


def yardsticks(score: Outcome, sample: Sample, lower: Outcome) -> dict[str, Outcome]:
    """By name: the plan, `with_lower_returns`, and the 4% rule at its default and usual mixes."""
    problem = sample.problem

    def paired(outcome: Outcome) -> Outcome:
        # A sample's luck in lifetimes can outweigh the difference between two rows, and so make
        # lower returns look better. The plan met the same luck, and its own score is known.
        luck = sample.outcome.objective - score.objective
        return replace(outcome, objective=outcome.objective - luck)

    def rule(stocks: float) -> Outcome:
        if not is_simulated(problem):
            return four_percent(problem, stocks)
        return paired(Sample.of(four_percent_rule(problem, stocks), problem, sample.paths).outcome)

    cap = problem.timeline.max_stock_fraction
    fractions = sorted({min(stocks, cap) for stocks in (STOCK_FRACTION, USUAL_STOCK_FRACTION)})
    rules = {f"4% rule, {x:.0%} {stock_name(problem)}": rule(x) for x in fractions}
    return {"This plan": score, "With lower returns": paired(lower)} | rules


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
