"""Scores with no sampling error, and the check that the grid can give them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from decumulate.errors import InputError
from decumulate.policies import Policy
from decumulate.policies.checking import why_not_tabular
from decumulate.problem import Problem
from decumulate.problem.shortfall import ending_value, expected_shortfall, quantile
from decumulate.reference_hjb.forward import date_laws, final_law
from decumulate.reference_hjb.lattice import Lattice, extrapolate, widening
from decumulate.reference_hjb.monte_carlo import Simulation, simulate
from decumulate.reference_hjb.outcome import Outcome
from decumulate.reference_hjb.solution import Solution
from decumulate.reference_hjb.solver import LOG_STEP, why_no_optimum

# Simulated beside every exact score: they count the large cuts, and show up a grid that is wrong.
CHECKING_PATHS = 10_000


class NotExactError(InputError):
    def __init__(self, reason: str) -> None:
        super().__init__(f"There is no exact score, since {reason}. Use method=monte_carlo.")


class Means(NamedTuple):
    """The figures that the law on one grid gives, and that can be extrapolated."""

    objective: float
    earned: float
    total_withdrawals: float
    total_draws: float
    expected_shortfall: float
    ruin: float
    shortage: float
    first_withdrawal: float


def why_not_exact(policy: Policy, problem: Problem) -> str | None:
    """What rules out an exact score before it is tried."""
    if reason := why_no_optimum(problem):
        return reason
    if policy.spec.n_signals and problem.market.independent:
        return "the policy reads market signals that the solver does not follow"
    reason = why_not_tabular(policy)
    return reason and f"the policy {reason}"


def exact_outcome(policy: Policy, problem: Problem, log_step: float = LOG_STEP) -> Outcome:
    """Carry the law of wealth forward on two grids, and extrapolate the means.

    Raises:
        NotExactError: Where the grids cannot follow this policy or resolve its law.
    """
    if reason := why_not_exact(policy, problem):
        raise NotExactError(reason)
    timeline = problem.timeline
    means, law = exact_means(policy, problem, log_step, shortages=True)
    sample = simulate([policy], problem, CHECKING_PATHS)[0]
    if not _agrees(means, law, sample):
        raise NotExactError(
            "the grid cannot resolve this policy's law of wealth, as happens without risk"
        )
    years = timeline.spending_years or 1
    return Outcome(
        objective=means.objective,
        total_withdrawals=means.total_withdrawals,
        mean_withdrawal=means.total_withdrawals / years,
        mean_draw=means.total_draws / years,
        expected_shortfall=means.expected_shortfall,
        median_final_wealth=quantile(*law, 0.5),
        ruin_probability=min(max(means.ruin, 0.0), 1.0),
        shortage_probability=min(max(means.shortage, 0.0), 1.0),
        first_withdrawal=means.first_withdrawal,
        large_cut_probability=sample.outcome.large_cut_probability,
    )


def best_outcome(
    policy: Policy, problem: Problem, n_paths: int, log_step: float = LOG_STEP
) -> Outcome:
    """Exact where that can be done, and otherwise simulated."""
    try:
        return exact_outcome(policy, problem, log_step)
    except NotExactError:
        return simulate([policy], problem, n_paths)[0].outcome


def exact_means(
    policy: Policy, problem: Problem, log_step: float = LOG_STEP, *, shortages: bool = False
) -> tuple[Means, tuple[np.ndarray, np.ndarray]]:
    """The extrapolated means, unchecked, and the finer grid's law of final wealth."""
    step = log_step * widening(problem)
    coarse, _ = _means(Lattice(problem, 2 * step), policy, shortages)
    fine, law = _means(Lattice(problem, step), policy, shortages)
    means = extrapolate(np.array(fine), np.array(coarse))
    if policy.spec.n_signals:
        # The policy is asked only at the signal's nodes. Those between them halve the spacing.
        between, _ = _means(Lattice(problem, 2 * step, shifted=True), policy, shortages)
        change = np.subtract(between, coarse) / 2
        size = abs(coarse.objective) + problem.objective.shortfall_weight * problem.timeline.scale
        if abs(change[0]) > 2e-4 * size:
            raise NotExactError("the policy changes too sharply with the signal for the grid")
        means += change
    return Means(*means.tolist()), law


def quick_gap(problem: Problem, optimum: Solution) -> Callable[[Policy], float]:
    """A function for the gap in percent on one coarse grid, whose error mostly cancels."""
    lattice = Lattice(problem, 3 * LOG_STEP * widening(problem))

    def objective(policy: Policy) -> float:
        return _means(lattice, policy, shortages=False)[0].objective

    best = objective(optimum.policy)
    return lambda policy: 100 * (best - objective(policy)) / (abs(optimum.objective) or math.nan)


def _means(
    lattice: Lattice, policy: Policy, shortages: bool
) -> tuple[Means, tuple[np.ndarray, np.ndarray]]:
    timeline, objective = lattice.timeline, lattice.problem.objective
    sums, endings = [], []
    for step, law in enumerate(date_laws(lattice, policy, shortages=shortages)):
        life, paid = law.state.life, law.paid
        drawn = (paid.spending + paid.tax - timeline.flows[step, life]) * (
            timeline.most[step, life] > 0
        )
        earned, spent, drawn = (law.probability @ x for x in (law.reward, paid.spending, drawn))
        weight = timeline.weights[step]
        sums.append([earned, weight * spent, weight * drawn, law.ruin, law.shortage])
        endings.append(law.ending)
    final = final_law(endings)
    earned, spent, drawn, ruin, shortage = np.sum(sums, 0).tolist()
    shortfall = expected_shortfall(*final, objective.alpha)
    total = earned + ending_value(objective, *final)[0]
    return Means(total, earned, spent, drawn, shortfall, ruin, shortage, sums[0][1]), final


def _agrees(means: Means, law: tuple[np.ndarray, np.ndarray], sample: Simulation) -> bool:
    """Whether a simulation is within six standard errors, by the law's own variances.

    The grid spreads a certain return over two nodes at every date. Beside a market's own risk
    that is small, and is extrapolated away; without such risk it is all that the law shows.
    """
    problem, count, found = sample.problem, sample.count, sample.outcome
    for chance, seen in (
        (means.ruin, found.ruin_probability),
        (means.shortage, found.shortage_probability),
    ):
        if abs(chance - seen) > 6 * math.sqrt(abs(chance * (1 - chance)) / count) + 6 / count:
            return False
    # The paths may miss a rare shortage altogether, and then show no variance for it.
    missed = min(abs(means.shortage), 6 / count) * problem.timeline.least[:, 0].sum()
    slack = problem.objective.unpaid_cost * missed + 2e-4 * abs(means.earned)
    earned = sample.earned.astype(float)
    if abs(means.earned - earned.mean()) > 6 * earned.std() / math.sqrt(count) + slack:
        return False
    # A rarer tail than this would hold too few of the paths.
    (wealth, probability), alpha = law, max(problem.objective.alpha, 200 / count)
    below = (wealth - quantile(*law, alpha)).clip(max=0) / alpha
    error = math.sqrt(max(probability @ below**2 - (probability @ below) ** 2, 0) / count)
    gap = expected_shortfall(*law, alpha) - expected_shortfall(sample.final_wealth, None, alpha)
    return abs(gap) <= 6 * error + 2e-5 * problem.timeline.scale
