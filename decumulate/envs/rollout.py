"""Whole trajectories for a batch of paths, differentiable in the policy."""

from dataclasses import dataclass
from typing import Protocol

import torch
from torch import Tensor

from decumulate.problem.dynamics import Dynamics


class Controller(Protocol):
    """What a rollout needs of a policy."""

    def reset(self) -> None: ...

    def decide(self, wealth: Tensor, step: int, signals: Tensor) -> tuple[Tensor, Tensor]: ...


@dataclass(frozen=True)
class Trajectories:
    """What happened on each path, in money.

    Attributes:
        wealth: Opening balances, shape (dates, paths).
        withdrawals: Shape (dates, paths).
        weights: As held, shape (dates, paths, assets).
        final_wealth: After the last withdrawal, shape (paths,).
    """

    wealth: Tensor
    withdrawals: Tensor
    weights: Tensor
    final_wealth: Tensor


def rollout(
    policy: Controller,
    dynamics: Dynamics,
    returns: Tensor,
    signals: Tensor,
    wealth: Tensor | None = None,
) -> Trajectories:
    """Follow a policy along returns and signals shaped as in `Paths`, from the initial wealth."""
    periods = dynamics.scenario.n_periods
    if wealth is None:
        wealth = returns.new_full(returns.shape[1:2], dynamics.scenario.initial_wealth)
    openings, withdrawals, weights = [], [], []
    policy.reset()
    for step in range(periods + 1):
        share, wanted = policy.decide(wealth, step, signals[step])
        done = dynamics.step(wealth, share, wanted, returns[min(step, periods - 1)], step)
        openings.append(wealth)
        withdrawals.append(done.withdrawal)
        weights.append(done.weights)
        wealth = done.wealth
    return Trajectories(
        torch.stack(openings), torch.stack(withdrawals), torch.stack(weights), wealth
    )
