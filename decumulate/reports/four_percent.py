"""The 4% rule as people state it, as a yardstick for any scenario."""

from dataclasses import replace

from decumulate.policies import PolicySpec
from decumulate.policies.rules import FourPercentRule
from decumulate.problem import Problem
from decumulate.reference_hjb.exact import exact_outcome
from decumulate.reference_hjb.monte_carlo import simulate
from decumulate.reference_hjb.outcome import Outcome, withdrawal_years
from decumulate.reference_hjb.scoring import has_optimum

RATE = 0.04
STOCK_FRACTION = 0.4


def four_percent(problem: Problem, stock_fraction: float = STOCK_FRACTION) -> Outcome:
    """Draw 4% of initial wealth every year, in debt too, whatever the withdrawal limits are.

    Income is spent on top as it arrives, and expenses are paid from the portfolio.
    """
    scenario = problem.scenario
    draw = RATE * scenario.initial_wealth
    # Income that is spent at once never touches the portfolio, so it is added afterwards.
    expenses = tuple(flow for flow in scenario.cash_flows if flow.amount < 0)
    fixed = replace(scenario, min_withdrawal=draw, max_withdrawal=draw, cash_flows=expenses)
    ruled = replace(problem, scenario=fixed)
    rule = FourPercentRule(PolicySpec.of(ruled, signals=False), RATE, stock_fraction)
    if has_optimum(ruled):
        outcome = exact_outcome(rule, ruled, log_step=0.004)
    else:
        paths = min(100_000, 10_000_000 // scenario.n_periods)
        outcome = simulate([rule], ruled, paths)[0].outcome
    income = float(scenario.withdrawal_weights @ (scenario.flows - fixed.flows))
    return replace(
        outcome,
        objective=outcome.objective + problem.objective.withdrawal_weight * income,
        total_withdrawals=outcome.total_withdrawals + income,
        mean_withdrawal=outcome.mean_withdrawal + income / withdrawal_years(problem),
    )
