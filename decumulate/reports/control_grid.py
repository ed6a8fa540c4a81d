"""A policy's controls on a grid of dates and wealths, with the scenario's limits applied."""

from dataclasses import dataclass

import numpy as np
import torch

from decumulate.policies import Policy
from decumulate.policies.checking import evaluating
from decumulate.policies.table import wealth_scale
from decumulate.problem import Problem

_MAX_DATES = 121


@dataclass(frozen=True)
class ControlMap:
    """What a policy does, by opening wealth. Signals are held at their mean.

    Attributes:
        wealth: The centres of equal cells from zero up.
        spending: At a yearly rate, shape (dates, wealth), from the first date to the last.
        stock_fraction: The share outside the bond of what is left, up to the last date but one.
    """

    wealth: np.ndarray
    spending: np.ndarray
    stock_fraction: np.ndarray

    @classmethod
    def of(cls, policy: Policy, problem: Problem) -> "ControlMap":
        scenario = problem.scenario
        wealth = (np.arange(200) + 0.5) * wealth_scale(scenario) / 100
        dates = min(scenario.n_periods + 1, _MAX_DATES)
        steps = np.linspace(0, scenario.n_periods, dates).round().astype(int)[:, None]
        signals = None
        if policy.spec.n_signals:
            signals = next(problem.test_paths(1000, seed=0)).signals.mean((0, 1))
        withdrawal = withdrawals_at(policy, problem, wealth, steps, signals)
        left = wealth + scenario.flows[steps] - withdrawal
        weights = weights_at(policy, problem, left[:-1], steps[:-1], signals)
        return cls(wealth, withdrawal / scenario.dt, 1 - weights[..., problem.market.bond_index])


def withdrawals_at(
    policy: Policy,
    problem: Problem,
    wealth: np.ndarray,
    steps: np.ndarray,
    signals: np.ndarray | None = None,
) -> np.ndarray:
    """From opening wealth. `wealth` and `steps` broadcast, and `signals` is one vector."""
    wealth, steps = np.broadcast_arrays(wealth, steps)
    share = _ask(policy, "withdrawal", wealth, steps, signals)[..., 0]
    return problem.dynamics.withdraw(wealth, share, steps)[0]


def weights_at(
    policy: Policy,
    problem: Problem,
    wealth: np.ndarray,
    steps: np.ndarray,
    signals: np.ndarray | None = None,
) -> np.ndarray:
    """For the wealth left after the withdrawal; shape (..., assets)."""
    wealth, steps = np.broadcast_arrays(wealth, steps)
    return problem.dynamics.hold(wealth, _ask(policy, "allocation", wealth, steps, signals))


def _ask(
    policy: Policy, control: str, wealth: np.ndarray, steps: np.ndarray, signals: np.ndarray | None
) -> np.ndarray:
    money, dates = (
        torch.tensor(array.flatten(), device=policy.device) for array in (wealth, steps)
    )
    seen = None if signals is None else money.new_tensor(signals).expand(len(money), -1)
    with evaluating(policy):
        answer = getattr(policy, control)(policy.observe(money, dates, seen))
    return answer.cpu().double().numpy().reshape(*wealth.shape, -1)
