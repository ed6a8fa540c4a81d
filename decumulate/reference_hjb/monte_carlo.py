"""Scores by simulation, with standard errors, for any policy and market."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import torch

from decumulate.envs.rollout import Trajectories, rollout
from decumulate.errors import check_integer, warn
from decumulate.markets import Paths
from decumulate.policies import Policy
from decumulate.policies.checking import check_finite, evaluating
from decumulate.problem import Problem
from decumulate.problem.shortfall import sample_shortfall
from decumulate.reference_hjb.outcome import Outcome, outcome_of

PATHS = 500_000
# Two float32 numbers are kept for each path and policy; this many pairs take under a gigabyte.
MAX_KEPT = 100_000_000
# With fewer paths beyond the quantile, their spread says little of the shortfall's error.
FEWEST_IN_TAIL = 5


class Simulation:
    """One policy's total withdrawals and final wealth on each path."""

    def __init__(self, problem: Problem, totals: np.ndarray, final_wealth: np.ndarray) -> None:
        self.problem, self.totals, self.final_wealth = problem, totals, final_wealth
        self.quantile, shortfall = sample_shortfall(final_wealth, problem.objective.alpha)
        self.outcome: Outcome = outcome_of(
            problem,
            float(totals.mean(dtype=np.float64)),
            shortfall,
            float(final_wealth.mean(dtype=np.float64)),
            float(np.median(final_wealth)),
            float((final_wealth < 0).mean()),
        )

    def standard_error(self, less: "Simulation | None" = None) -> float | None:
        """Of the objective, or of its difference from another policy's on the same paths.

        The objective is the mean reward at W* = the α-quantile. It is flat in W* there, so the
        quantile's own error adds nothing to first order.
        """
        count = len(self.totals)
        if (tail := self.problem.objective.alpha * count) < FEWEST_IN_TAIL:
            warn(
                f"The worst outcomes are only {math.ceil(tail)} of {count} test paths, so these "
                "figures are rough and have no standard error. Give more paths."
            )
            return None
        pieces = self._deviations()
        if less is not None:
            pieces = (a - b for a, b in zip(pieces, less._deviations(), strict=True))
        return math.sqrt(sum(float(piece @ piece) for piece in pieces) / (count * (count - 1)))

    def _deviations(self) -> Iterator[np.ndarray]:
        objective = self.problem.objective
        for start in range(0, len(self.totals), 2**20):
            piece = slice(start, start + 2**20)
            ending = objective.terminal_reward(
                self.final_wealth[piece].astype(float), self.quantile
            )
            earned = objective.withdrawal_weight * self.totals[piece].astype(float)
            yield earned + ending - self.outcome.objective


def follow(policy: Policy, problem: Problem, paths: Paths) -> Trajectories:
    """A policy's trajectories on given paths, in float64 and without gradients."""
    returns = torch.from_numpy(np.ascontiguousarray(paths.returns, np.float64))
    with evaluating(policy):
        return rollout(policy, problem.dynamics, returns, torch.tensor(paths.signals))


def simulate(
    policies: Sequence[Policy], problem: Problem, n_paths: int = PATHS, seed: int = 0
) -> list[Simulation]:
    """Run every policy on the same test paths, a piece at a time."""
    check_integer("paths", n_paths, 2, MAX_KEPT // len(policies))
    weights = torch.from_numpy(problem.scenario.withdrawal_weights)
    # One block, filled as we go: small lasting arrays between the pieces would fragment the heap.
    kept = np.empty((len(policies), 2, n_paths), np.float32)
    count = 0
    for paths in problem.test_paths(n_paths, seed):
        end = count + len(paths)
        if end > kept.shape[-1]:  # a market with its own fixed, larger set of test paths
            kept = np.pad(kept, ((0, 0), (0, 0), (0, end)))
        for policy, (totals, final_wealth) in zip(policies, kept, strict=True):
            done = follow(policy, problem, paths)
            check_finite(policy, None, done.final_wealth)
            totals[count:end], final_wealth[count:end] = (
                weights @ done.withdrawals,
                done.final_wealth,
            )
        count = end
    return [Simulation(problem, *pair) for pair in kept[..., :count]]
