"""The 4% rule as a yardstick: the very policy that `score policy=four_percent` scores."""

from decumulate.policies import PolicySpec
from decumulate.policies.rules import FourPercentRule
from decumulate.problem import Problem
from decumulate.reference_hjb.exact import best_outcome
from decumulate.reference_hjb.monte_carlo import simulate
from decumulate.reference_hjb.outcome import Outcome

# The rule's default here, which is the paper's, and the one with which it is usually quoted.
STOCK_FRACTION, USUAL_STOCK_FRACTION = 0.4, 0.6


def four_percent(problem: Problem, stock_fraction: float = STOCK_FRACTION) -> Outcome:
    """`FourPercentRule` within the scenario's limits."""
    rule = four_percent_rule(problem, stock_fraction)
    n_paths = 600_000 // problem.timeline.n_periods
    if is_simulated(problem):
        return simulate([rule], problem, n_paths // 2)[0].outcome
    return best_outcome(rule, problem, n_paths, log_step=0.004)


def four_percent_rule(problem: Problem, stock_fraction: float) -> FourPercentRule:
    return FourPercentRule(PolicySpec.of(problem, signals=False), stock_fraction=stock_fraction)


def is_simulated(problem: Problem) -> bool:
    """With a second axis an exact score would take longer than all the rest of a report."""
    return bool(problem.timeline.taxes) or not problem.market.independent


def four_percent_meaning(problem: Problem) -> str:
    timeline = problem.timeline
    start = "savings at retirement" if timeline.retirement_step else "starting savings"
    income = ", and spends any income on top" if timeline.income.any() else ""
    tax = " Tax comes out of what it takes." if timeline.taxes else ""
    broke = "borrows only to reach the minimum" if timeline.borrow else "has only its income"
    return (
        f"The 4% rule takes 4% of the {start} every year, raised with inflation{income}. It is "
        f"held to the same limits on spending as the plan, and {broke} once the money has run "
        f"out.{tax}"
    )
