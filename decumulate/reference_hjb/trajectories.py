"""A policy followed along given paths, date by date, in NumPy."""

from dataclasses import dataclass

import numpy as np
import torch

from decumulate.envs.rollout import rollout
from decumulate.markets import Paths
from decumulate.policies import Policy
from decumulate.policies.asking import check_finite, evaluating
from decumulate.problem import Problem
from decumulate.problem.timeline import Timeline

LARGE_CUT = 0.3
# A smaller shortage, as a share of the timeline's scale, is a policy's rounding in float32.
SPECK = 1e-7


@dataclass(frozen=True)
class Trajectories:
    """Arrays of shape (dates, paths), in money. All are zero where a path is no longer `living`.

    Attributes:
        life: An index into the timeline's life states.
        wealth: The opening balance, of which `deferred` and `exempt` are parts.
        shortage: What the money at hand lacked of the minimum: borrowed, or else unpaid.
        draw: On the deferred account.
        left: Wealth after the flows, spending and tax; so too `left_deferred` and `left_exempt`.
        weights: Those really held, shape (dates, paths, assets).
        final_wealth: W_T, at the last date or at death, shape (paths,).
    """

    living: np.ndarray
    life: np.ndarray
    wealth: np.ndarray
    deferred: np.ndarray
    exempt: np.ndarray
    spending: np.ndarray
    shortage: np.ndarray
    draw: np.ndarray
    tax: np.ndarray
    conversion: np.ndarray
    left: np.ndarray
    left_deferred: np.ndarray
    left_exempt: np.ndarray
    reward: np.ndarray
    weights: np.ndarray
    final_wealth: np.ndarray

    def along(self, table: np.ndarray) -> np.ndarray:
        """One of the timeline's arrays by date and life state, as each path meets it."""
        return np.take_along_axis(table, self.life, 1) * self.living

    def short(self, timeline: Timeline) -> np.ndarray:
        """Where the money did not cover the minimum."""
        return self.shortage > SPECK * timeline.scale

    def large_cuts(self, timeline: Timeline) -> np.ndarray:
        """Where a year's spending is over 30% below the last year's, shape (years, paths).

        As far as the limits fell too, that is no cut.
        """
        starts = np.arange(0, timeline.n_periods + 1, timeline.periods_per_year)
        yearly = [self.spending, self.along(timeline.least), self.along(timeline.most)]
        if timeline.periods_per_year > 1:
            dates = np.add.reduceat(self.living, starts, dtype=float).clip(min=1)
            yearly = [np.add.reduceat(amounts, starts) / dates for amounts in yearly]
        spent, least, most = yearly
        limits = least + most
        kept = (limits[1:] / np.where(limits[:-1] > 0, limits[:-1], 1)).clip(max=1)
        expected = np.minimum(kept * spent[:-1], most[1:])
        return spent[1:] < (1 - LARGE_CUT - 1e-6) * expected  # 70 to 49 is not over 30%


def follow(
    policy: Policy, problem: Problem, paths: Paths, fates: np.ndarray | None = None
) -> Trajectories:
    """A policy's trajectories on given paths, in float64 and without gradients.

    Args:
        fates: Uniform numbers that settle who dies, shape (periods, paths). By default they come
            from a fixed seed.
    """
    timeline = problem.timeline
    if fates is None and timeline.mortal:
        fates = np.random.default_rng(0).random((timeline.n_periods, len(paths)))
    returns = torch.from_numpy(np.ascontiguousarray(paths.returns, np.float64))
    shape = timeline.n_periods + 1, len(paths)
    living, life = np.empty(shape, bool), np.zeros(shape, int)
    amounts, weights = np.zeros((12, *shape)), np.empty((*shape, returns.shape[-1]))
    deaths = None if fates is None else torch.tensor(fates)
    with evaluating(policy):
        dates = rollout(policy, problem, returns, torch.tensor(paths.signals), deaths)
        for step, (state, alive, done, reward) in enumerate(dates):
            paid, left = done.paid, done.paid.left
            living[step], life[step], weights[step] = alive, state.life, done.weights
            parts = (
                *(state.wealth, state.deferred, state.exempt),
                *(paid.spending, paid.shortage, paid.draw, paid.tax, paid.conversion),
                *(left.wealth, left.deferred, left.exempt, reward),
            )
            for row, part in zip(amounts[:, step], parts, strict=True):
                if torch.is_tensor(part):  # the rest are a plain zero
                    row[:] = part.numpy() * living[step] if timeline.mortal else part.numpy()
    final_wealth = problem.dynamics.estate(done.after).numpy()
    check_finite(policy, final_wealth)
    if timeline.mortal:
        weights *= living[..., None]
    return Trajectories(living, life.clip(min=0), *amounts, weights, final_wealth)  # type: ignore[call-arg]
