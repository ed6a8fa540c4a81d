"""Exact scores, and where a policy loses value against the optimum."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from decumulate.policies import Policy
from decumulate.problem import Problem
from decumulate.problem.shortfall import ending_value, expected_shortfall, quantile
from decumulate.reference_hjb.backward import stages
from decumulate.reference_hjb.forward import DateLaw, date_laws
from decumulate.reference_hjb.lattice import Lattice, extrapolate, wealth_stencil
from decumulate.reference_hjb.monte_carlo import simulate
from decumulate.reference_hjb.outcome import Outcome
from decumulate.reference_hjb.solver import LOG_STEP, Solution


@dataclass(frozen=True)
class Regret:
    """The value lost at each date and wealth, weighted by the chance of being there.

    Attributes:
        wealth: Evenly spaced centres of the bins of opening wealth; the end bins are open.
        withdrawal, allocation: The loss from each control, shape (dates, bins).
        regained: Regret is measured at the optimum's W*; this much comes back at the policy's own.
    """

    wealth: np.ndarray
    withdrawal: np.ndarray
    allocation: np.ndarray
    regained: float

    @property
    def gap(self) -> float:
        return float(self.withdrawal.sum() + self.allocation.sum() - self.regained)


def exact_outcome(policy: Policy, problem: Problem, log_step: float = LOG_STEP) -> Outcome:
    """Carry the law of wealth forward on two grids, and extrapolate the means."""
    coarse, _ = _means(Lattice(problem, 2 * log_step), policy)
    fine, last = _means(Lattice(problem, log_step), policy)
    objective, total, shortfall = extrapolate(fine, coarse).tolist()
    final, probability = last.invested, last.probability
    ruin = float(probability[final < 0].sum().clip(0, 1))
    timeline = problem.timeline
    years, income = (
        timeline.spending_years,
        float((timeline.spending_weights * timeline.flows).sum()),
    )
    return replace(
        simulate([policy], problem, 20_000)[0].outcome,
        objective=objective,
        total_withdrawals=total,
        mean_withdrawal=total / years,
        mean_draw=(total - income) / years,
        expected_shortfall=shortfall,
        median_final_wealth=quantile(final, probability, 0.5),
        ruin_probability=ruin,
    )


def quick_gap(problem: Problem, optimum: Solution) -> Callable[[Policy], float]:
    """A function for the gap in percent on one coarse grid, whose error mostly cancels."""
    lattice = Lattice(problem, 2 * LOG_STEP)

    def objective(policy: Policy) -> float:
        return float(_means(lattice, policy)[0][0])

    best = objective(optimum.policy)
    return lambda policy: 100 * (best - objective(policy)) / (abs(optimum.objective) or math.nan)


def _means(lattice: Lattice, policy: Policy) -> tuple[np.ndarray, DateLaw]:
    """EW, ES and the mean of W_T on one grid, with the last date's law."""
    problem, total, earned = lattice.problem, 0.0, 0.0
    laws = date_laws(lattice, policy)
    for weight, rate, law in zip(
        problem.timeline.weights, problem._weights[:, 0], laws, strict=True
    ):
        total += weight * (law.probability @ law.withdrawal)
        earned += rate * (law.probability @ law.withdrawal)
    shortfall = expected_shortfall(law.invested, law.probability, problem.objective.alpha)
    return np.array(
        [
            earned + ending_value(problem.objective, law.invested, law.probability)[0],
            total,
            shortfall,
        ]
    ), law


def regret(policy: Policy, problem: Problem, w_star: float, log_step: float = LOG_STEP) -> Regret:
    """The regret against the optimum, whose threshold is `w_star`."""
    centres = problem.timeline.scale * np.linspace(-0.5, 3, 141)
    fine, coarse = (
        _regret_on(Lattice(problem, step), policy, w_star, centres)
        for step in (log_step, 2 * log_step)
    )
    withdrawal, allocation = extrapolate(fine[0], coarse[0])
    return Regret(centres, withdrawal, allocation, float(extrapolate(fine[1], coarse[1])))


def _regret_on(
    lattice: Lattice, policy: Policy, w_star: float, centres: np.ndarray
) -> tuple[np.ndarray, float]:
    problem = lattice.problem
    laws = list(date_laws(lattice, policy))
    losses = np.zeros((2, len(laws), len(centres)))
    for stage in stages(lattice, w_star):
        law = laws[stage.step]
        columns, by_wealth = wealth_stencil(stage.invested, law.invested)
        best = achieved = (stage.continuation[columns] * by_wealth).sum(0)
        if stage.by_fraction is not None:
            rows, by_fraction = lattice.fraction_stencil(law.fraction)
            corners = stage.by_fraction[rows[:, None], columns]
            achieved = (corners * by_fraction[:, None] * by_wealth).sum((0, 1))
        earned = problem._weights[stage.step, 0] * law.withdrawal
        bins = np.searchsorted((centres[1:] + centres[:-1]) / 2, law.wealth)
        for control, loss in enumerate((stage.value - earned - best, best - achieved)):
            losses[control, stage.step] = np.bincount(bins, loss * law.probability, len(centres))
    final, probability, objective = laws[-1].invested, laws[-1].probability, problem.objective
    own = ending_value(objective, final, probability)[0]
    return losses, own - float(probability @ objective.terminal_reward(final, w_star))
