"""The figures that describe how a policy does, however they were found."""

from dataclasses import dataclass

from decumulate.problem import Problem


@dataclass(frozen=True)
class Outcome:
    """Expected figures in money; the means are per year.

    Attributes:
        objective: EW + κ ES + ε E[W_T], with the policy's true ES.
        total_withdrawals: EW, weighted by survival where the scenario says so.
        mean_withdrawal: Spending.
        mean_draw: Spending less other cash flows: what comes out of the portfolio.
        ruin_probability: The chance of ending in debt.
    """

    objective: float
    total_withdrawals: float
    mean_withdrawal: float
    mean_draw: float
    expected_shortfall: float
    median_final_wealth: float
    ruin_probability: float


def outcome_of(
    problem: Problem, total: float, shortfall: float, mean: float, median: float, ruin: float
) -> Outcome:
    scenario = problem.scenario
    years = withdrawal_years(problem)
    income = float(scenario.withdrawal_weights @ scenario.flows)
    objective = problem.objective.value(total, shortfall, mean)
    figures = (objective, total, total / years, (total - income) / years, shortfall, median, ruin)
    return Outcome(*map(float, figures))


def withdrawal_years(problem: Problem) -> float:
    """What a withdrawal of one a year adds to EW."""
    return float(problem.scenario.withdrawal_weights.sum()) * problem.scenario.dt
