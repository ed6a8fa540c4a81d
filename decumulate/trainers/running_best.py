"""Keeping the best model seen, as judged on one fixed set of paths."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from torch import Tensor

from decumulate.errors import InputError
from decumulate.policies import Policy
from decumulate.problem import Objective
from decumulate.problem.shortfall import sample_shortfall
from decumulate.trainers.engines import Endings


@dataclass(frozen=True)
class Validation:
    objective: float
    total_withdrawals: float
    expected_shortfall: float


class RunningBest:
    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self.value, self.w_star = -math.inf, 0.0
        self.weights: dict[str, Tensor] = {}

    def offer(self, policy: Policy, w_star: float, endings: Endings) -> Validation:
        value = float(self._rewards(endings).mean())
        if math.isfinite(value) and value > self.value:
            self.value, self.w_star, self.weights = value, w_star, _copy_of(policy)
        shortfall = sample_shortfall(endings.final_wealth, self.objective.alpha)[1]
        return Validation(value, float(endings.totals.mean(dtype=float)), shortfall)

    def settle(
        self, policy: Policy, w_star: float, evaluate: Callable[[], Endings], *, strict: bool
    ) -> None:
        """Take `policy`, the last model, as the best unless it is worse.

        Unless `strict`, worse means by over two paired standard errors. Late models differ by
        less than held-out paths can tell, and choosing among them by noise loses accuracy.
        """
        if not self.weights:
            raise InputError(
                f"{type(policy).__name__} gave NaN on some paths throughout training. It must be "
                "finite at any wealth, zero and debt included."
            )
        last_weights, last = _copy_of(policy), self._rewards(evaluate())
        policy.load_state_dict(self.weights)
        lead = self._rewards(evaluate()) - last
        margin = 0 if strict else 2 * lead.std() / math.sqrt(len(lead))
        if lead.mean() <= margin:  # never true of NaN
            self.value, self.w_star, self.weights = float(last.mean()), w_star, last_weights

    def _rewards(self, endings: Endings) -> np.ndarray:
        """Each path's reward at W* = the α-quantile, where their mean is the true objective."""
        final = endings.final_wealth.astype(float)
        quantile = sample_shortfall(final, self.objective.alpha)[0]
        earned = self.objective.withdrawal_weight * endings.totals.astype(float)
        return earned + self.objective.terminal_reward(final, quantile)


def _copy_of(policy: Policy) -> dict[str, Tensor]:
    return {name: value.clone() for name, value in policy.state_dict().items()}
