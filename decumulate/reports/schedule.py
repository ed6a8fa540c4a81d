"""A policy of wealth and date as a table that a person can follow, and what following it costs."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from decumulate.files import write_csv
from decumulate.policies import Policy, PolicySpec
from decumulate.policies.table import wealth_nodes, wealth_scale
from decumulate.problem import Problem
from decumulate.reports.control_grid import weights_at, withdrawals_at
from decumulate.reports.sample import Sample

# In units of `wealth_scale`; dense where good plans turn from gambling to safety.
_LEVELS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0, 1.5)
# Spending this near a limit, as a share of the range, counts as at it: sigmoids never arrive.
_NEAR = 0.01


@dataclass(frozen=True)
class Schedule:
    """Withdrawals in two forms, by thresholds and by levels of wealth, and weights by levels.

    Attributes:
        levels: Round wealths: opening for `withdrawals`, after the withdrawal for `weights`.
        minimum_up_to, maximum_from: Opening wealth at each date. The first is infinite where the
            minimum is never left, and the second where the maximum is never kept to.
        withdrawals: Shape (dates, levels).
        weights: Shape (periods, levels, assets), in whole percents.
        by_thresholds: Whether the thresholds come nearer to the policy than the levels do.
    """

    problem: Problem
    levels: np.ndarray
    minimum_up_to: np.ndarray
    maximum_from: np.ndarray
    withdrawals: np.ndarray
    weights: np.ndarray
    by_thresholds: bool

    @classmethod
    def of(cls, policy: Policy, sample: Sample) -> "Schedule":
        problem = sample.problem
        scenario = problem.scenario
        levels = np.array([float(f"{x * wealth_scale(scenario):.2g}") for x in _LEVELS])
        steps = np.arange(scenario.n_periods + 1)
        low, high = np.array([_thresholds(policy, problem, step) for step in steps.tolist()]).T
        withdrawals = withdrawals_at(policy, problem, levels, steps[:, None])
        weights = weights_at(policy, problem, levels, steps[:-1, None]).round(2)
        forms = (cls(problem, levels, low, high, withdrawals, weights, b) for b in (True, False))
        return min(forms, key=lambda form: form._misfit(sample))

    def withdrawal(self, wealth: np.ndarray, step: int) -> np.ndarray:
        """What a reader of the table spends, before the scenario's limits."""
        if not self.by_thresholds:
            return np.interp(wealth, self.levels, self.withdrawals[step])
        limits = self.problem.scenario.withdrawal_limits
        low, high = self.minimum_up_to[step], self.maximum_from[step]
        if math.isinf(high):
            return np.full_like(wealth, limits[0])
        return np.interp(wealth, [low, high], limits)

    def cost(self, sample: Sample) -> tuple[float, float]:
        """The change in yearly spending and in ES when the table stands in for the policy."""
        ours, theirs = Sample.of(_Reader(self), self.problem, sample.paths).outcome, sample.outcome
        return (
            ours.mean_withdrawal - theirs.mean_withdrawal,
            ours.expected_shortfall - theirs.expected_shortfall,
        )

    def write(self, path: Path) -> None:
        """One row for each date. The thresholds are left empty unless they describe the policy."""
        scenario, names = self.problem.scenario, self.problem.market.asset_names
        at = [f"at_{np.format_float_positional(level, trim='-')}" for level in self.levels]
        header = ["step", "year", "cash_flow", "minimum", "maximum"]
        header += ["minimum_up_to_wealth", "maximum_from_wealth"]
        header += [f"withdrawal_{level}" for level in at]
        header += [f"weight_{name}_{level}" for name in names for level in at]
        thresholds = np.column_stack([self.minimum_up_to, self.maximum_from])
        weights = self.weights.swapaxes(1, 2).reshape(scenario.n_periods, -1)
        numbers = np.column_stack(
            [
                scenario.flows,
                np.broadcast_to(scenario.withdrawal_limits, thresholds.shape),
                np.where(np.isfinite(thresholds) & self.by_thresholds, thresholds, np.nan),
                self.withdrawals,
                np.vstack([weights, np.full_like(weights[0], np.nan)]),
            ]
        )
        rows = (
            [step, step // scenario.periods_per_year, *(float(f"{x:.7g}") for x in row)]
            for step, row in enumerate(numbers)
        )
        write_csv(path, header, rows)

    def _misfit(self, sample: Sample) -> float:
        dynamics, total = self.problem.dynamics, 0.0
        for step, wealth in enumerate(sample.wealth[:, :2000]):
            share = dynamics.share_of(wealth, self.withdrawal(wealth, step), step)
            spent = dynamics.withdraw(wealth, share, step)[0]
            total += np.abs(spent - sample.withdrawals[step, :2000]).mean()
        return round(total / self.problem.scenario.max_withdrawal, 9)


class _Reader(Policy):
    """Someone who follows the table, with straight lines between its columns."""

    def __init__(self, schedule: Schedule) -> None:
        super().__init__(PolicySpec.of(schedule.problem, signals=False))
        self.schedule = schedule

    def decide(
        self, wealth: Tensor, step: int, signals: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        table, dynamics, opening = self.schedule, self.spec.dynamics, wealth.numpy()
        share = dynamics.share_of(opening, table.withdrawal(opening, step), step)
        _, left = dynamics.withdraw(opening, share, step)
        row = table.weights[min(step, len(table.weights) - 1)]
        weights = np.column_stack([np.interp(left, table.levels, asset) for asset in row.T])
        return torch.from_numpy(share), torch.from_numpy(weights)


def _thresholds(policy: Policy, problem: Problem, step: int) -> tuple[float, float]:
    """The wealth up to which only the minimum is spent, and from which only the maximum."""
    scenario = problem.scenario
    least, most = scenario.withdrawal_limits
    if least == most:
        return math.inf, math.inf

    def share(wealth: np.ndarray) -> np.ndarray:
        return (withdrawals_at(policy, problem, wealth, np.array(step)) - least) / (most - least)

    # Up to nine times the scale; a network's answers beyond that were never trained.
    wealth = wealth_nodes(scenario, 400).numpy()[:361] - scenario.flows[step]
    shares = share(wealth)
    if shares.max() <= _NEAR:
        return math.inf, math.inf
    leaves, arrives = np.argmax(shares > _NEAR), np.flatnonzero(shares < 1 - _NEAR)[-1] + 1
    before = np.linspace(wealth[leaves - 1], wealth[leaves], 257)
    low = before[np.argmax(np.r_[share(before[1:-1]) > _NEAR, True])]
    if arrives == len(wealth):
        return low, math.inf
    after = np.linspace(wealth[arrives], wealth[arrives - 1], 257)
    high = after[np.argmax(np.r_[share(after[1:-1]) < 1 - _NEAR, True])]
    # The straight line through the two points, carried on to the limits themselves.
    beyond = (high - low) * _NEAR / (1 - 2 * _NEAR)
    return low - beyond, high + beyond
